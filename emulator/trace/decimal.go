package trace

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/datapath"
)

var powersOfTen = func() (powers [20]uint64) {
	powers[0] = 1
	for i := 1; i < len(powers); i++ {
		powers[i] = 10 * powers[i-1]
	}
	return powers
}()

// timeUnits has the digits by which each unit exceeds a nanosecond.
var timeUnits = map[string]int{
	"ns": 0, "nsec": 0, "nanoseconds": 0,
	"us": 3, "µs": 3, "μs": 3, "usec": 3, "microseconds": 3,
	"ms": 6, "msec": 6, "milliseconds": 6,
	"s": 9, "sec": 9, "secs": 9, "seconds": 9, "epoch": 9,
}

// parseDecimal returns text times 10^shift, rounded to the nearest whole number. No float is involved: one would lose
// the nanoseconds of a Unix time.
func parseDecimal(text string, shift int) (datapath.Tick, error) {
	const roundedFrom = 11 // spreadsheets show numbers of 12 digits as 1.23457E+11, and save them so
	mantissa, negative := strings.CutPrefix(text, "-")
	exponent := 0
	if e := strings.IndexAny(mantissa, "eE"); e >= 0 {
		n, err := strconv.ParseInt(mantissa[e+1:], 10, 8)
		if err != nil {
			return 0, notATime(text)
		}
		mantissa, exponent = mantissa[:e], int(n)
	}
	whole, fraction, _ := strings.Cut(mantissa, ".")
	if len(whole)+len(fraction) == 0 {
		return 0, notATime(text)
	}
	if exponent >= roundedFrom && len(fraction) > 1 && len(fraction) < exponent {
		return 0, fmt.Errorf("%.40q has lost its last digits, as a spreadsheet does to long numbers: "+
			"save the column as text", text)
	}
	var value uint64
	kept := len(whole) + exponent + shift // digits before the point
	for i := range max(kept, len(whole)+len(fraction)) {
		var digit uint64
		if i < len(whole) {
			digit = uint64(whole[i] - '0')
		} else if i-len(whole) < len(fraction) {
			digit = uint64(fraction[i-len(whole)] - '0')
		}
		switch {
		case digit > 9:
			return 0, notATime(text)
		case i < kept && value > math.MaxInt64/10:
			return 0, outOfRange(text)
		case i < kept:
			value = value*10 + digit
		case i == kept && digit >= 5:
			value++
		}
	}
	if value > math.MaxInt64 {
		return 0, outOfRange(text)
	}
	if negative {
		return -datapath.Tick(value), nil
	}
	return datapath.Tick(value), nil
}

func notATime(text string) error { return fmt.Errorf("%.40q is not a decimal number", text) }

func outOfRange(text string) error {
	return fmt.Errorf("%.40q is more than the 292 years that nanoseconds count: check the column's unit", text)
}

// slotScale is the length of a slot in nanoseconds, as a fraction.
type slotScale struct {
	nanoseconds, slots uint64
}

func newSlotScale(link datapath.Rate) (*slotScale, error) {
	length := datapath.Nanoseconds(link).Interval(link)
	if !length.Num().IsUint64() || length.Cmp(big.NewRat(1, 1)) < 0 {
		return nil, errors.New("the link's slots cannot be told in nanoseconds: give a slower or rounder --link")
	}
	return &slotScale{length.Num().Uint64(), length.Denom().Uint64()}, nil
}

func (s *slotScale) time(slot uint64) (datapath.Tick, bool) {
	time, ok := scaleRounded(slot, s.nanoseconds, s.slots)
	return datapath.Tick(time), ok
}

func (s *slotScale) slot(time datapath.Tick) datapath.Tick {
	slot, _ := scaleRounded(uint64(time), s.slots, s.nanoseconds)
	return datapath.Tick(slot)
}
