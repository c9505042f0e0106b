package police

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/cellrig/cellrig/datapath"
)

// ContractText is a contract as typed. An empty field was not given.
type ContractText struct {
	Conformance, PCR, CDVT, SCR, MBS string
	// PCR0 is a second, lower peak rate for the cells with CLP=0. Their excess is dropped under cbr.2 and tagged under
	// cbr.3 (RFC 2514's atmClpNoTaggingNoScr and atmClpTaggingNoScr).
	PCR0 string
}

// KeyError is a fault in one value of a contract.
type KeyError struct {
	Key string // conformance, pcr, pcr0, cdvt, scr or mbs
	Err error  // its message names the value
}

func (e *KeyError) Error() string { return e.Err.Error() }

// Unwrap returns the fault.
func (e *KeyError) Unwrap() error { return e.Err }

func keyErrorf(key, format string, args ...any) error {
	return &KeyError{key, fmt.Errorf(format, args...)}
}

// Text returns the contract with exact values, as Parse reads them.
func (c Contract) Text() ContractText {
	t := ContractText{Conformance: c.Conformance.String(), PCR: c.PCR.String(), CDVT: c.CDVT.String()}
	if c.Conformance.HasSustained() {
		t.SCR, t.MBS = c.SCR.String(), strconv.FormatUint(c.MBS, 10)
	}
	return t
}

// Parse reads and checks the contract. The conformance defaults to cbr.1, to vbr.1 if there is an SCR, and to cbr.2 if
// there is a PCR0. Two peak rates become the equal vbr.2 or vbr.3 contract, with SCR = PCR0 and MBS 1.
//
// Switches list an SCR and MBS of 0 where there is none, so that is what a 0 means beside a CBR or UBR conformance,
// and what two of them mean anywhere. A fault in one value is a [KeyError].
func (t ContractText) Parse() (c Contract, err error) {
	if t.PCR == "" {
		return c, errors.New("the contract has no pcr: give the peak cell rate, such as 10000 or 2Mbit/s")
	}
	if c.PCR, err = datapath.ParseRate(t.PCR); err != nil {
		return c, keyErrorf("pcr", "pcr: %w", err)
	}
	if t.CDVT != "" {
		if c.CDVT, err = datapath.ParseDuration(t.CDVT); err != nil {
			return c, keyErrorf("cdvt", "cdvt: %w", err)
		}
	}
	if err := t.parseSustained(&c); err != nil {
		return c, err
	}
	if name := squeeze(t.Conformance); name == "cbr2" || name == "cbr3" || t.PCR0 != "" && !isZeroRate(t.PCR0) {
		return t.withSecondPeak(c)
	}
	switch {
	case t.Conformance != "":
		if c.Conformance, err = ParseConformance(t.Conformance); err != nil {
			err = &KeyError{"conformance", err}
		}
	case !c.SCR.IsZero():
		c.Conformance = VBR1
	case t.SCR != "" && (t.MBS == "" || c.MBS != 0):
		err = keyErrorf("scr", "scr is zero: give a rate above zero, or leave it out")
	}
	if err != nil {
		return c, err
	}
	if t.MBS != "" && c.MBS == 0 && !c.SCR.IsZero() {
		return c, notABurstSize(t.MBS)
	}
	return c, c.Validate()
}

func isZeroRate(text string) bool {
	rate, err := datapath.ParseRate(text)
	return err == nil && rate.IsZero()
}

func notABurstSize(text string) error {
	return keyErrorf("mbs", "mbs: %q is not a burst size: give a whole number of cells, at least 1", text)
}

func (t ContractText) parseSustained(c *Contract) (err error) {
	if t.SCR != "" {
		if c.SCR, err = datapath.ParseRate(t.SCR); err != nil {
			return keyErrorf("scr", "scr: %w", err)
		}
		if c.SCR.IsZero() {
			c.SCR = datapath.Rate{}
		}
	}
	if t.MBS != "" {
		mbs, err := datapath.ParseNumber(t.MBS)
		if err != nil || !mbs.IsInt() || !mbs.Num().IsUint64() {
			return notABurstSize(t.MBS)
		}
		c.MBS = mbs.Num().Uint64()
	}
	return nil
}

func (t ContractText) withSecondPeak(c Contract) (_ Contract, err error) {
	switch squeeze(t.Conformance) {
	case "", "cbr", "cbr2":
		c.Conformance = VBR2
	case "cbr3":
		c.Conformance = VBR3
	default:
		return c, keyErrorf("pcr0", "%s has one peak rate: leave out pcr0, or use cbr.2 or cbr.3", t.Conformance)
	}
	switch {
	case !c.SCR.IsZero() || c.MBS != 0:
		return c, errors.New("a contract with two peak rates has no scr or mbs: give pcr and pcr0 alone")
	case t.PCR0 == "" || isZeroRate(t.PCR0):
		return c, keyErrorf("conformance", "%s needs a peak rate for the cells with CLP=0: give pcr0", t.Conformance)
	}
	if c.SCR, err = datapath.ParseRate(t.PCR0); err != nil {
		return c, keyErrorf("pcr0", "pcr0: %w", err)
	}
	if c.SCR.Cmp(c.PCR) > 0 {
		return c, keyErrorf("pcr0", "pcr0 %s is above pcr %s cells/s: lower pcr0 or raise pcr", c.SCR, c.PCR)
	}
	c.MBS = 1
	return c, c.Validate()
}
