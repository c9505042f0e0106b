package text

import (
	"fmt"
	"math/big"
	"regexp"
	"strings"

	"github.com/cellrig/cellrig/datapath"
)

// Measure is the kind of quantity in a column, which decides the units that its heading may give.
type Measure uint8

// The measures.
const (
	Plain Measure = iota // no unit
	Time
	Rate
	Size  // in bytes
	Cells // a number of them
)

// Percent is the name of the unit of a rate that is a share of the link's.
const Percent = "%"

// Unit is that of a column's bare numbers, such as 10us. The zero value is none.
type Unit struct {
	Name  string   // as package datapath reads it; "bytes", "cells" or Percent
	scale *big.Rat // of the named unit; nil is 1
	err   error    // why the heading was not understood
}

// Given reports whether the heading has a unit that is understood.
func (u Unit) Given() bool { return u.Name != "" }

var (
	unitPreamble = regexp.MustCompile(`(?i)^(?:in |units? of |units? |multiples of |of |an? )+`)
	unitScale    = regexp.MustCompile(`(?i)^([x×*] ?)?(\d+(?:[.,]\d+)?(?:/\d+)?|tenths?|hundredths?|tens|hundreds|thousands) ?`)
	percentWords = regexp.MustCompile(`(?i)^(?:%|pct|percent|percentage)(?: (?:of )?(?:the )?(?:link|line|port)(?: rate)?)?$`)
	scaleWords   = map[string]string{
		"tenth": "0.1", "tenths": "0.1", "hundredth": "0.01", "hundredths": "0.01",
		"tens": "10", "hundreds": "100", "thousands": "1000",
	}
	// A kilobyte is left out: it is 1000 or 1024 bytes.
	bitsIn = map[string]int64{
		"B": 8, "byte": 8, "octet": 8, "bit": 1, "kbit": 1e3, "mbit": 1e6, "kib": 8 << 10, "mib": 8 << 20,
	}
)

// parseUnit reads a unit whose brackets and underscores have become blanks.
func parseUnit(measure Measure, typed string) Unit {
	if typed == "" {
		return Unit{}
	}
	unknown := Unit{err: fmt.Errorf("the heading's unit %q is unknown", typed)}
	if measure == Plain {
		return unknown
	}
	var u Unit
	name := unitPreamble.ReplaceAllString(typed, "")
	if parts := unitScale.FindStringSubmatch(name); parts != nil {
		number, isWord := scaleWords[strings.ToLower(parts[2])]
		if !isWord {
			number = strings.Replace(parts[2], ",", ".", 1)
		}
		scale, err := datapath.ParseNumber(number)
		name = unitPreamble.ReplaceAllString(name[len(parts[0]):], "")
		if err != nil || scale.Sign() == 0 || IsAmbiguous(number) || name == "" && parts[1] == "" && !isWord {
			return unknown
		}
		u.scale = scale
	}
	lower := strings.ToLower(name)
	switch measure {
	case Time:
		if _, err := datapath.ParseDuration("1 " + name); err == nil && startsWithLetter(name) {
			u.Name = lower
		}
	case Rate:
		u.Name, u.err = rateUnit(name)
	case Size:
		if bits := max(bitsIn[name], bitsIn[strings.TrimSuffix(lower, "s")]); bits > 0 {
			u.Name, u.scale = "bytes", u.times(big.NewRat(bits, 8))
		}
	case Cells:
		if lower == "cell" || lower == "cells" {
			u.Name = "cells"
		}
	}
	if u.Name == "" && u.err == nil {
		return unknown
	}
	return u
}

func rateUnit(name string) (string, error) {
	if percentWords.MatchString(name) {
		return Percent, nil
	}
	if name == "" {
		return "cells/s", nil
	}
	// In kbit_s and cells_per_second, what stood for the stroke is now a blank.
	name = strings.NewReplacer(" per ", "/", " Per ", "/", " / ", "/", " ", "/").Replace(name)
	if _, err := datapath.ParseRate("1 " + name); err != nil {
		return "", fmt.Errorf("the heading's unit: %w", err)
	}
	if !startsWithLetter(name) {
		return "", nil
	}
	return name, nil
}

func (u Unit) equals(other Unit) bool {
	return u.Name == other.Name && u.times(big.NewRat(1, 1)).Cmp(other.times(big.NewRat(1, 1))) == 0
}

func (u Unit) times(value *big.Rat) *big.Rat {
	if u.scale != nil {
		value.Mul(value, u.scale)
	}
	return value
}

// isUnit reports whether a field is nothing but a unit of the measure.
func isUnit(measure Measure, field string) bool {
	if measure == Plain || !startsWithLetter(field) && field != Percent || len(field) > len("cells per second") {
		return false
	}
	u := parseUnit(measure, field)
	return u.Given() && (u.scale == nil || measure == Size)
}

// IsUnit reports whether a field is nothing but a unit that the column's values could have.
func (h *Heading) IsUnit(field string) bool { return isUnit(h.measure, field) }

// IsBare reports whether a value is a number with no unit of its own.
func IsBare(value string) bool {
	return value != "" && !isNotDigit(rune(value[len(value)-1])) && !startsWithLetter(value)
}

// Quantity gives a bare number the unit of its column, in a form that package datapath reads. Sizes and counts of
// cells stay bare, and other values are left as they are.
func (h *Heading) Quantity(value string) (string, error) {
	u := h.Unit
	if !IsBare(value) {
		if h.measure != Size && h.measure != Cells {
			return value, nil
		}
		sign, number, rest := cutNumber(value)
		if u = parseUnit(h.measure, strings.TrimSpace(rest)); !u.Given() {
			return value, nil
		}
		value = sign + number
	}
	if u.err != nil {
		return "", fmt.Errorf("%w; rename the column %.40q, or give each value its unit", u.err, h.Text)
	}
	if u.scale != nil && (!u.scale.IsInt() || u.scale.Num().BitLen() > 1) {
		number, err := datapath.ParseNumber(value)
		if err != nil {
			return "", err
		}
		value = u.times(number).RatString()
	}
	if h.measure == Time || h.measure == Rate {
		value += u.Name
	}
	return value, nil
}
