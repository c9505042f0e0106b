// Package marker colours packets as the three-colour markers of RFC 2697, RFC 2698, RFC 4115 and MEF 10 do, exactly.
//
// A [Contract] is what the user writes. A [Profile] is a contract checked and converted to the ticks of one clock. A
// [State] is the three words that one flow needs, and a [Table] holds many and marks packets in batches.
//
// Every colour equals that of the algorithm in exact rational arithmetic, after any idle gap. Buckets start full, and a
// level equal to the packet's length is enough. A packet earlier than its flow's latest is taken at that latest time.
package marker

import (
	"errors"
	"fmt"
	"strings"

	"github.com/cellrig/cellrig/datapath"
)

// Contract is a bandwidth profile. A rate or size that its algorithm does not have is zero.
type Contract struct {
	Algorithm     Algorithm
	CIR, EIR, PIR datapath.BitRate
	CBS, EBS, PBS int64 // bytes
	ColorAware    bool
	Coupling      bool // MEF's CF: tokens that the committed bucket has no room for go to the excess bucket
	Refill        Refill
	Count         Count
	ColorField    Field
	Overhead      int // bytes added to those of Count; may be negative
}

// ContractText is a contract as typed. An empty field was not given.
type ContractText struct {
	Meter, CIR, EIR, PIR, CBS, EBS, PBS, Refill, Count, ColorField string
	ColorAware, Coupling                                           bool
	Overhead                                                       int
}

// maxOverhead is far above any encapsulation, and keeps a counted length within 32 bits.
const maxOverhead = 1 << 16

// Parse reads and checks the contract.
func (t ContractText) Parse() (c Contract, err error) {
	switch c, err = t.ParsePart(); {
	case t.Meter == "":
		return c, fmt.Errorf("the profile names no meter: give --meter with one of %s", strings.Join(algorithmNames, ", "))
	case err != nil:
		return c, err
	case t.CIR == "" || t.CBS == "":
		return c, fmt.Errorf("%s needs cir and cbs, such as --cir 10Mbit/s --cbs 15000", c.Algorithm)
	}
	return c, c.Validate()
}

// ParsePart reads the fields that were given, for a job that needs less than a whole contract.
func (t ContractText) ParsePart() (c Contract, err error) {
	c = Contract{ColorAware: t.ColorAware, Coupling: t.Coupling, Overhead: t.Overhead}
	if t.Meter != "" {
		if c.Algorithm, err = ParseAlgorithm(t.Meter); err != nil {
			return c, err
		}
	}
	for _, err := range []error{
		parseField(&c.CIR, "cir", t.CIR, datapath.ParseBitRate), parseField(&c.CBS, "cbs", t.CBS, datapath.ParseBytes),
		parseField(&c.EIR, "eir", t.EIR, datapath.ParseBitRate), parseField(&c.EBS, "ebs", t.EBS, datapath.ParseBytes),
		parseField(&c.PIR, "pir", t.PIR, datapath.ParseBitRate), parseField(&c.PBS, "pbs", t.PBS, datapath.ParseBytes),
		parseField(&c.Refill, "refill", t.Refill, ParseRefill), parseField(&c.Count, "count", t.Count, ParseCount),
		parseField(&c.ColorField, "color-field", t.ColorField, ParseField),
	} {
		if err != nil {
			return c, err
		}
	}
	return c, c.validateOverhead()
}

func (c Contract) validateOverhead() error {
	if c.Overhead < -maxOverhead || c.Overhead > maxOverhead {
		return fmt.Errorf("overhead %d is outside -%d..%[2]d bytes", c.Overhead, maxOverhead)
	}
	return nil
}

func parseField[T any](field *T, name, text string, parse func(string) (T, error)) (err error) {
	if text == "" {
		return nil
	}
	if *field, err = parse(text); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// Text returns the contract as [ContractText.Parse] reads it.
func (c Contract) Text() ContractText {
	t := ContractText{Meter: c.Algorithm.String(), CIR: c.CIR.String(), CBS: fmt.Sprint(c.CBS),
		Refill: c.Refill.String(), Count: c.Counted().String(), ColorField: c.Field().String(),
		ColorAware: c.ColorAware, Coupling: c.Coupling, Overhead: c.Overhead}
	switch c.Algorithm {
	case RFC2697:
		t.EBS = fmt.Sprint(c.EBS)
	case RFC2698:
		t.PIR, t.PBS = c.PIR.String(), fmt.Sprint(c.PBS)
	default:
		t.EIR, t.EBS = c.EIR.String(), fmt.Sprint(c.EBS)
	}
	return t
}

// Validate reports the first thing that makes the contract meaningless.
func (c Contract) Validate() error {
	switch {
	case c.Algorithm > MEF || c.Refill > Stepped || c.Count > CountWire || c.ColorField > FieldDEI:
		return errors.New("the profile has an unknown algorithm, refill, count or colour field")
	case min(c.CBS, c.EBS, c.PBS) < 0 || min(c.CIR.Rat().Sign(), c.EIR.Rat().Sign(), c.PIR.Rat().Sign()) < 0:
		return errors.New("the profile has a negative rate or size")
	case c.validateOverhead() != nil:
		return c.validateOverhead()
	case c.Coupling && c.Algorithm != MEF:
		return fmt.Errorf("%s has no coupling flag: leave it out, or use mef", c.Algorithm)
	case c.Algorithm == RFC2698:
		return c.validatePeak()
	case !c.PIR.IsZero() || c.PBS != 0:
		return fmt.Errorf("%s has no peak bucket: leave out pir and pbs, or use rfc2698", c.Algorithm)
	case c.CBS == 0 && c.EBS == 0:
		return errors.New("cbs and ebs are both 0, so every packet would be red: give one the size of a packet or more")
	case c.Algorithm == RFC2697 && !c.EIR.IsZero():
		return errors.New("rfc2697 has one rate: leave out eir, or use rfc4115 or mef")
	case c.Algorithm == RFC2697 && c.CIR.IsZero():
		return errors.New("cir is zero: rfc2697 needs a rate above zero")
	case c.Algorithm != RFC2697 && c.CBS == 0 && !c.CIR.IsZero():
		return errors.New("cir is above zero but cbs is 0: give cbs the size of a packet or more")
	case c.EBS == 0 && !c.EIR.IsZero():
		return errors.New("eir is above zero but ebs is 0: give ebs the size of a packet or more")
	}
	return nil
}

func (c Contract) validatePeak() error {
	switch {
	case !c.EIR.IsZero() || c.EBS != 0:
		return errors.New("rfc2698 has no excess bucket: give pir and pbs in the place of eir and ebs, or use rfc4115")
	case c.CIR.IsZero() || c.PIR.IsZero() || c.CBS == 0 || c.PBS == 0:
		return errors.New("rfc2698 needs cir, cbs, pir and pbs, all above zero")
	case c.PIR.Cmp(c.CIR) < 0:
		return fmt.Errorf("pir %s is below cir %s: the peak rate includes the committed rate", c.PIR, c.CIR)
	}
	return nil
}

// Second returns the rate and size of the bucket that yellow packets draw on: the peak bucket of RFC 2698, and
// otherwise the excess bucket.
func (c Contract) Second() (datapath.BitRate, int64) {
	if c.Algorithm == RFC2698 {
		return c.PIR, c.PBS
	}
	return c.EIR, c.EBS
}

// Coupled reports whether the committed bucket overflows into the excess bucket.
func (c Contract) Coupled() bool { return c.Coupling || c.Algorithm == RFC2697 }

// Warnings names each bucket that can never hold a packet of the largest length.
func (c Contract) Warnings(largest int64) (warnings []string) {
	for _, b := range []struct {
		name, outcome string
		size          int64
	}{{"cbs", "never green", c.CBS}, {"ebs", "never yellow", c.EBS}, {"pbs", "always red", c.PBS}} {
		if b.size > 0 && b.size < largest {
			warnings = append(warnings, fmt.Sprintf("%s %d is below the largest packet, of %d bytes: such a packet is %s",
				b.name, b.size, largest, b.outcome))
		}
	}
	return warnings
}

// String returns the contract on one line, with exact values.
func (c Contract) String() string {
	t := c.Text()
	parts := []string{t.Meter}
	for _, field := range [][2]string{
		{"CIR", t.CIR}, {"CBS", t.CBS}, {"EIR", t.EIR}, {"EBS", t.EBS}, {"PIR", t.PIR}, {"PBS", t.PBS},
	} {
		if field[1] != "" {
			parts = append(parts, field[0]+" "+field[1])
		}
	}
	if c.Coupling {
		parts = append(parts, "coupled")
	}
	if c.ColorAware {
		parts = append(parts, "colour-aware")
	}
	if c.Refill == Stepped {
		parts = append(parts, "stepped")
	}
	return strings.Join(parts, ", ")
}
