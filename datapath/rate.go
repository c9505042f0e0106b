package datapath

import (
	"fmt"
	"math/big"
	"regexp"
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

// The other links that have names. Their cells fill the payload: 30 of E1's 32 time slots and T1's 24 (G.804), 530 of
// the 537 bytes in E3's frame (G.832), and SDH's C-4-Xc. DS3 carries 12 cells in each PLCP frame of 125 us, or is
// filled directly, less one bit in 85.
var (
	e1        = NewRate(1_920_000, cellBits)
	t1        = NewRate(1_536_000, cellBits)
	e3        = NewRate(33_920_000, cellBits)
	ds3       = NewRate(96_000, 1)
	ds3Direct = NewRate(44_736_000*84, 85*cellBits)
	stm16     = NewRate(16*149_760_000, cellBits)
	stm64     = NewRate(64*149_760_000, cellBits)
)

// linkNames has the names without their hyphens.
var linkNames = map[string]Rate{
	"stm1": STM1, "oc3": STM1, "oc3c": STM1, "sts3c": STM1,
	"stm4": STM4, "stm4c": STM4, "oc12": STM4, "oc12c": STM4, "sts12c": STM4,
	"stm16": stm16, "stm16c": stm16, "oc48": stm16, "oc48c": stm16, "sts48c": stm16,
	"stm64": stm64, "stm64c": stm64, "oc192": stm64, "oc192c": stm64, "sts192c": stm64,
	"e1": e1, "t1": t1, "ds1": t1, "e3": e3, "ds3": ds3, "t3": ds3, "ds3plcp": ds3, "ds3direct": ds3Direct,
	"pon155": PON155, "pon600": PON600,
}

var hyphens = strings.NewReplacer("-", "", "_", "", " ", "")

func namedLink(text string) (Rate, bool) {
	link, ok := linkNames[hyphens.Replace(strings.ToLower(strings.TrimSpace(text)))]
	return link, ok
}

// linkNumbers name a link only where a link is asked for; as a rate, 155 is 155 cells a second.
var linkNumbers = map[string]Rate{"155": STM1, "600": STM4, "622": STM4}

// NewRate returns the rate of so many cells in so many seconds.
func NewRate(cells, seconds int64) Rate { return Rate{big.NewRat(cells, seconds)} }

// RateOf returns the rate of r cells a second.
func RateOf(r *big.Rat) Rate { return Rate{orZero(r)} }

// ParseRate reads cells a second (353207, 18720000/53, 10kcps), bits of whole 424-bit cells a second (2Mbit/s,
// 2Mbps), bits of their 384-bit payloads a second (2Mbit/s payload) or a link's name.
func ParseRate(text string) (Rate, error) {
	if link, ok := namedLink(text); ok {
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
	if bytesUnit.MatchString(unit) {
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

// bytesUnit matches MB/s, MBps and Mbyte/s however the second is spelt. MBit/s and MBPS are bits.
var bytesUnit = regexp.MustCompile(`^(?i:[kmg]i?)? ?(?:B ?(?:ps|/|per|$)|(?i:byte|octet))`)

// perSecond is the ways to end a rate's unit.
var perSecond = regexp.MustCompile(`(?:/|per)s(?:ec(?:ond)?)?$`)

func rateUnit(unit string) (*big.Rat, bool) {
	multiple, bits := int64(1), int64(cellBits)
	if rest, ok := strings.CutSuffix(unit, "payload"); ok {
		const payloadBits = 48 * 8
		unit, bits = strings.TrimRight(rest, " /-_"), payloadBits
	}
	if len(unit) > 1 {
		if m, ok := map[byte]int64{'k': 1e3, 'm': 1e6, 'g': 1e9}[unit[0]]; ok {
			multiple, unit = m, unit[1:]
		}
	}
	switch perSecond.ReplaceAllString(strings.ReplaceAll(unit, " ", ""), "/s") {
	case "", "cps", "c/s", "cell/s", "cells/s":
		return big.NewRat(multiple, 1), bits == cellBits
	case "bps", "b/s", "bit/s", "bits/s", "bit":
		return big.NewRat(multiple, bits), true
	}
	return nil, false
}

// ParseLink reads a link's name (such as stm-1, 155, oc-3, stm-4, 622, stm-16, e1, t1, e3, ds3 or pon-155) or a rate
// with a unit.
func ParseLink(text string) (Rate, error) {
	if link, ok := linkNumbers[strings.TrimSpace(text)]; ok {
		return link, nil
	}
	_, bare := ParseNumber(text)
	link, err := ParseRate(text)
	if err != nil || bare == nil || link.IsZero() {
		return Rate{}, fmt.Errorf(
			"unknown link %q: use stm-1, stm-4, stm-16, stm-64, e1, t1, e3, ds3, pon-155, pon-600, "+
				"or a rate with its unit such as 96000cps", text)
	}
	return link, nil
}

// LinkName returns the name of the link with this rate, or the rate with its unit. ParseLink reads either.
func (r Rate) LinkName() string {
	for _, name := range []string{"stm-1", "stm-4", "stm-16", "stm-64", "e1", "t1", "pon-155", "pon-600"} {
		if link, _ := namedLink(name); r.Cmp(link) == 0 {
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
