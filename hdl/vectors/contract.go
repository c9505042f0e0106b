package vectors

import (
	"errors"
	"fmt"
	"math/big"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/hdl/internal/regmap"
)

// Register is one number of a contract, as a core takes it. The offset is its place in cellrig_police_axis.
type Register struct {
	Name   string `json:"name"`
	Offset int    `json:"offset"`
	Value  uint64 `json:"value"`
}

// Registers returns the config's contract as the register values of police, spacer or bucket. It fails if the
// contract does not fit the widths.
func Registers(config Config) ([]Register, error) {
	var registers []Register
	_, err := newSuite(config, func(_ generator, s *Suite) (err error) {
		var values []uint64
		columns := s.layout.Settings
		switch block := s.config.Block; {
		case block == Meter && s.config.Meter == nil:
			return errors.New("there is no profile to print: give at least meter, cir and cbs")
		case block == Meter:
			values, err = meterSettings(s.config.Meter, s.config.Widths)
		case block != Police && block != Spacer && block != Bucket:
			return fmt.Errorf("%s has no contract registers: police, spacer, bucket and meter do", block)
		case s.config.Profile == nil:
			return errors.New("there is no contract to print: give at least pcr")
		case block == Bucket:
			var bucket police.Bucket
			if bucket, err = bucketOf(s.config.Profile); err == nil {
				values, err = bucketSettings(bucket, s.config.Widths)
			}
		default:
			_, values, err = s.enforced(s.config.Profile)
		}
		for i, value := range values {
			registers = append(registers, Register{Name: columns[i].Name, Offset: regmap.Contract()[i].Offset, Value: value})
		}
		return err
	})
	return registers, err
}

func contractColumns(w Widths) []column {
	whole, part := column{Bits: w.TimeBits - 1, digits: 16}, column{Bits: w.FractionBits, digits: 12}
	columns := []column{{Bits: 3, digits: 1}, whole, part, whole, part, part, whole, part, whole, part, part}
	for i, register := range regmap.Contract() {
		columns[i].Name = register.Name
	}
	return columns
}

// longestSpan is the furthest that a time may lie ahead of a counter that wraps, and still be told from one behind.
func longestSpan(w Widths) int64 { return int64(uint64(1)<<(w.TimeBits-1) - 1) }

// spanOf returns interval + limit, rounded up to whole ticks.
func spanOf(b police.Scaled) int64 { return (b.Interval + b.Limit + b.Scale - 1) / b.Scale }

// buckets returns a profile's peak and sustained buckets. One that it lacks is all zero, on a scale of 1.
func buckets(p *police.Profile) [2]police.Scaled {
	rule := p.Rule(0)
	if !p.Conformance().HasSustained() {
		rule.Sustained = police.Scaled{Scale: 1}
	}
	return [2]police.Scaled{rule.Peak, rule.Sustained}
}

// enforced returns the profile that the design makes of p, and the values of [contractColumns].
func (s *Suite) enforced(p *police.Profile) (_ *police.Profile, settings []uint64, err error) {
	if p, _, err = s.design.Round(p); err != nil {
		return nil, nil, err
	}
	settings, err = s.design.ContractSettings(p)
	return p, settings, err
}

// contractText is a contract as the JSON file has it, in ticks.
type contractText struct {
	Conformance string    `json:"conformance"`
	Peak        *gcraText `json:"peak"`
	Sustained   *gcraText `json:"sustained,omitempty"`
}

type gcraText struct {
	Interval string `json:"interval"`
	Limit    string `json:"limit"`
}

func textOf(p *police.Profile) *contractText {
	exact := func(g police.GCRA) *gcraText { return &gcraText{g.Interval.RatString(), g.Limit.RatString()} }
	text := &contractText{Conformance: p.Conformance().String(), Peak: exact(p.Peak())}
	if sustained, ok := p.Sustained(); ok {
		text.Sustained = exact(sustained)
	}
	return text
}

// profileOf builds a built-in contract from the peak interval and limit, and then the sustained ones if any.
// They are this package's own constants, so a wrong one is a bug.
func profileOf(conformance police.Conformance, ticks ...any) *police.Profile {
	var values [4]*big.Rat
	for i, text := range ticks {
		values[i], _ = new(big.Rat).SetString(fmt.Sprint(text))
	}
	p, err := police.NewProfile(conformance,
		police.GCRA{Interval: values[0], Limit: values[1]}, police.GCRA{Interval: values[2], Limit: values[3]})
	if err != nil {
		panic(err)
	}
	return p
}

func fraction(numerator, denominator int64) string { return fmt.Sprint(numerator, "/", denominator) }
