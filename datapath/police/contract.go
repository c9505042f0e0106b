// Package police enforces ATM traffic contracts, exactly.
//
// A [Contract] is what the user writes. A [Profile] is a contract checked and converted to the ticks of one clock;
// any number of connections can share it. A [State] is the three words that one connection needs, and a [Table] holds
// many and judges cells in batches. Only set-up can fail.
//
// Every verdict equals that of the generic cell rate algorithm (GCRA) in exact rational arithmetic, for any int64
// times in any order. Equality conforms, and so does a connection's first cell.
package police

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath"
)

// Verdict is what the policer does with a cell.
type Verdict uint8

// The verdicts.
const (
	Pass Verdict = iota
	Tag          // pass with CLP set to 1
	Drop
)

// String returns pass, tag or drop.
func (v Verdict) String() string { return nameOf([]string{"pass", "tag", "drop"}, v) }

// Conformance is a conformance definition of ATM Forum TM 4.1. In all of them the peak bucket sees every cell, and a
// cell that fails it is dropped.
type Conformance uint8

// The conformance definitions.
const (
	CBR1 Conformance = iota // peak bucket only
	VBR1                    // the sustained bucket sees every cell, and drops
	VBR2                    // the sustained bucket sees CLP=0 cells, and drops
	VBR3                    // the sustained bucket sees CLP=0 cells, and tags
	UBR1                    // peak bucket only
	UBR2                    // peak bucket only; the network may tag any cell, and this policer tags them all
)

var conformanceNames = []string{"cbr.1", "vbr.1", "vbr.2", "vbr.3", "ubr.1", "ubr.2"}

// String returns the name that ParseConformance reads.
func (c Conformance) String() string { return nameOf(conformanceNames, c) }

func nameOf[T ~uint8](names []string, value T) string {
	if int(value) >= len(names) {
		return fmt.Sprintf("unknown(%d)", uint8(value))
	}
	return names[value]
}

// ParseConformance reads a name such as vbr.3, in either case.
func ParseConformance(text string) (Conformance, error) {
	i := slices.Index(conformanceNames, strings.ToLower(strings.TrimSpace(text)))
	if i < 0 {
		return 0, fmt.Errorf("unknown conformance %q: use one of %s", text, strings.Join(conformanceNames, ", "))
	}
	return Conformance(i), nil
}

// HasSustained reports whether the definition has a sustained-rate bucket.
func (c Conformance) HasSustained() bool { return c == VBR1 || c == VBR2 || c == VBR3 }

// Contract is a connection's traffic descriptor. SCR and MBS are zero unless the conformance is VBR.
type Contract struct {
	Conformance Conformance
	PCR         datapath.Rate
	CDVT        datapath.Duration
	SCR         datapath.Rate
	MBS         uint64
}

// ContractText is a contract as typed. An empty field was not given.
type ContractText struct {
	Conformance, PCR, CDVT, SCR, MBS string
}

// Parse reads and checks the contract. The conformance defaults to cbr.1, or to vbr.1 if there is an SCR.
func (t ContractText) Parse() (c Contract, err error) {
	if t.PCR == "" {
		return c, errors.New("the contract has no pcr: give the peak cell rate, such as 10000 or 2Mbit/s")
	}
	if c.PCR, err = datapath.ParseRate(t.PCR); err != nil {
		return c, fmt.Errorf("pcr: %w", err)
	}
	if t.CDVT != "" {
		if c.CDVT, err = datapath.ParseDuration(t.CDVT); err != nil {
			return c, fmt.Errorf("cdvt: %w", err)
		}
	}
	if t.SCR != "" {
		c.Conformance = VBR1
		if c.SCR, err = datapath.ParseRate(t.SCR); err != nil {
			return c, fmt.Errorf("scr: %w", err)
		}
		if c.SCR.IsZero() {
			return c, errors.New("scr is zero: give a rate above zero, or leave it out")
		}
	}
	if t.MBS != "" {
		mbs, err := datapath.ParseNumber(t.MBS)
		if err != nil || !mbs.IsInt() || !mbs.Num().IsUint64() || mbs.Sign() == 0 {
			return c, fmt.Errorf("mbs: %q is not a burst size: give a whole number of cells, at least 1", t.MBS)
		}
		c.MBS = mbs.Num().Uint64()
	}
	if t.Conformance != "" {
		if c.Conformance, err = ParseConformance(t.Conformance); err != nil {
			return c, err
		}
	}
	return c, c.Validate()
}

// Validate reports the first thing that makes the contract meaningless.
func (c Contract) Validate() error {
	switch {
	case c.PCR.Rat().Sign() <= 0:
		return errors.New("pcr is zero: give a peak cell rate above zero")
	case !c.Conformance.HasSustained():
		if !c.SCR.IsZero() {
			return fmt.Errorf("%s has no sustained rate: leave out scr and mbs, or use vbr.1, vbr.2 or vbr.3", c.Conformance)
		}
		if c.MBS != 0 {
			return errors.New("mbs means nothing without scr: give both, with vbr.1, vbr.2 or vbr.3, or neither")
		}
	case c.SCR.Rat().Sign() <= 0:
		return fmt.Errorf("%s needs a sustainable cell rate: give scr and mbs", c.Conformance)
	case c.SCR.Cmp(c.PCR) > 0:
		return fmt.Errorf("scr %s is above pcr %s cells/s: lower scr or raise pcr", c.SCR, c.PCR)
	case c.MBS == 0:
		return errors.New("scr needs a maximum burst size: give mbs, at least 1")
	}
	return nil
}

// Profile checks the contract and converts it to the ticks of a clock.
func (c Contract) Profile(clock datapath.Clock) (*Profile, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	peak := GCRA{Interval: clock.Interval(c.PCR), Limit: clock.Ticks(c.CDVT)}
	if !c.Conformance.HasSustained() {
		return NewProfile(c.Conformance, peak, GCRA{})
	}
	sustained := GCRA{Interval: clock.Interval(c.SCR), Limit: new(big.Rat)}
	sustained.Limit.Sub(sustained.Interval, peak.Interval)
	sustained.Limit.Mul(sustained.Limit, new(big.Rat).SetUint64(c.MBS-1))
	sustained.Limit.Add(sustained.Limit, peak.Limit)
	return NewProfile(c.Conformance, peak, sustained)
}

// String returns the contract on one line, with exact values.
func (c Contract) String() string {
	text := fmt.Sprintf("%s, PCR %s, CDVT %s", c.Conformance, describeRate(c.PCR), c.CDVT)
	if c.Conformance.HasSustained() {
		text += fmt.Sprintf(", SCR %s, MBS %d", describeRate(c.SCR), c.MBS)
	}
	return text
}

func describeRate(r datapath.Rate) string {
	text := r.WithUnit()
	if number, _, _ := strings.Cut(text, " "); strings.Contains(number, "/") {
		return fmt.Sprintf("%s (about %.7g)", text, r.Float())
	}
	return text
}
