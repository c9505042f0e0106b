package datapath

import (
	"fmt"
	"math/big"
	"strings"
)

// Rate is an exact number of cells a second. The zero value is a rate of zero.
type Rate struct {
	cells *big.Rat
}

const (
	cellBits    = 424
	ponSlotBits = 448
)

// The slot rates of the links that have names.
var (
	STM1   = NewRate(149_760_000, cellBits)
	STM4   = NewRate(599_040_000, cellBits)
	PON155 = NewRate(155_520_000, ponSlotBits)
	PON600 = NewRate(600_000_000, ponSlotBits)
)

var linkNames = map[string]Rate{
	"stm-1": STM1, "stm1": STM1, "oc-3": STM1, "oc3": STM1, "oc-3c": STM1,
	"stm-4": STM4, "stm4": STM4, "oc-12": STM4, "oc12": STM4, "oc-12c": STM4,
	"pon-155": PON155, "pon-600": PON600,
}

// linkNumbers name a link only where a link is asked for; as a rate, 155 is 155 cells a second.
var linkNumbers = map[string]Rate{"155": STM1, "600": STM4, "622": STM4}

// NewRate returns the rate of so many cells in so many seconds.
func NewRate(cells, seconds int64) Rate { return Rate{big.NewRat(cells, seconds)} }

// RateOf returns the rate of r cells a second.
func RateOf(r *big.Rat) Rate { return Rate{orZero(r)} }

// ParseRate reads cells a second (353207, 18720000/53, 10kcps), bits of whole 424-bit cells a second (2Mbit/s,
// 2Mbps) or a link's name.
func ParseRate(text string) (Rate, error) {
	if link, ok := linkNames[strings.ToLower(strings.TrimSpace(text))]; ok {
		return link, nil
	}
	const forms = "write cells a second (353207, 18720000/53), a bit rate (2Mbit/s) or a link (stm-1)"
	value, unit, err := splitQuantity(text)
	if err != nil {
		if strings.Contains(text, ",") {
			return Rate{}, err
		}
		return Rate{}, fmt.Errorf("%q is not a rate: %s", text, forms)
	}
	if strings.HasSuffix(unit, "B/s") || strings.HasSuffix(unit, "Bps") {
		return Rate{}, fmt.Errorf("%q could mean bytes or bits: write bit/s", text)
	}
	scale, ok := rateUnit(strings.ToLower(unit))
	if !ok {
		return Rate{}, fmt.Errorf("%q has the unknown unit %q: %s", text, unit, forms)
	}
	if value.Sign() < 0 {
		return Rate{}, fmt.Errorf("the rate %q is negative", text)
	}
	return Rate{value.Mul(value, scale)}, nil
}

func rateUnit(unit string) (*big.Rat, bool) {
	multiple := int64(1)
	if len(unit) > 1 {
		if m, ok := map[byte]int64{'k': 1e3, 'm': 1e6, 'g': 1e9}[unit[0]]; ok {
			multiple, unit = m, unit[1:]
		}
	}
	switch strings.Replace(strings.ReplaceAll(unit, " ", ""), "/sec", "/s", 1) {
	case "", "cps", "c/s", "cell/s", "cells/s":
		return big.NewRat(multiple, 1), true
	case "bps", "b/s", "bit/s", "bits/s", "bit":
		return big.NewRat(multiple, cellBits), true
	}
	return nil, false
}

// ParseLink reads a link's name (stm-1, 155, oc-3, stm-4, 600, 622, oc-12, pon-155, pon-600) or a rate with a unit.
func ParseLink(text string) (Rate, error) {
	if link, ok := linkNumbers[strings.TrimSpace(text)]; ok {
		return link, nil
	}
	_, bare := ParseNumber(text)
	link, err := ParseRate(text)
	if err != nil || bare == nil || link.IsZero() {
		return Rate{}, fmt.Errorf(
			"unknown link %q: use stm-1, stm-4, pon-155, pon-600, or a rate with its unit such as 96000cps", text)
	}
	return link, nil
}

// LinkName returns the name of the link with this rate, or the rate with its unit. ParseLink reads either.
func (r Rate) LinkName() string {
	for _, name := range []string{"stm-1", "stm-4", "pon-155", "pon-600"} {
		if r.Cmp(linkNames[name]) == 0 {
			return name
		}
	}
	return r.String() + " cells/s"
}

// Rat returns the cells a second as a new value.
func (r Rate) Rat() *big.Rat { return orZero(r.cells) }

// Float returns the nearest float, for display and models. No verdict uses it.
func (r Rate) Float() float64 {
	f, _ := r.Rat().Float64()
	return f
}

// IsZero reports whether the rate is zero.
func (r Rate) IsZero() bool { return r.cells == nil || r.cells.Sign() == 0 }

// Cmp returns -1, 0 or 1 as r is below, equal to or above other.
func (r Rate) Cmp(other Rate) int { return r.Rat().Cmp(other.Rat()) }

// String returns the exact cells a second, in a form that ParseRate reads.
func (r Rate) String() string { return formatNumber(r.Rat()) }
