package datapath

import (
	"fmt"
	"math/big"
	"strings"
)

// Duration is an exact length of time, in seconds or in slots. A [Clock] turns it into ticks.
// The zero value is no time.
type Duration struct {
	amount  *big.Rat
	inSlots bool
}

// DurationOfSeconds returns a duration of so many seconds.
func DurationOfSeconds(seconds *big.Rat) Duration { return Duration{amount: orZero(seconds)} }

var picosecondsIn = map[string]int64{
	"ps": 1, "psec": 1, "picosecond": 1,
	"ns": 1e3, "nsec": 1e3, "nanosec": 1e3, "nanosecond": 1e3,
	"us": 1e6, "µs": 1e6, "μs": 1e6, "usec": 1e6, "µsec": 1e6, "μsec": 1e6, "microsec": 1e6, "microsecond": 1e6,
	"ms": 1e9, "msec": 1e9, "millisec": 1e9, "millisecond": 1e9,
	"s": 1e12, "sec": 1e12, "second": 1e12,
	"min": 60e12, "minute": 60e12, "h": 3600e12, "hr": 3600e12, "hour": 3600e12,
}

// ParseDuration reads a time such as 250us, 1.5ms, 10s or 40 slots. Only zero may go without a unit.
func ParseDuration(text string) (Duration, error) {
	const forms = "write it like 250us, 1.5ms, 10s or 40slots"
	value, unit, err := splitQuantity(text)
	if err != nil {
		if strings.Contains(text, ",") {
			return Duration{}, err
		}
		return Duration{}, fmt.Errorf("%q is not a time: %s", text, forms)
	}
	if value.Sign() < 0 {
		return Duration{}, fmt.Errorf("the time %q is negative", text)
	}
	unit = strings.ToLower(unit)
	if len([]rune(unit)) > 2 {
		unit = strings.TrimSuffix(unit, "s")
	}
	picoseconds, known := picosecondsIn[unit]
	switch {
	case known:
		return Duration{amount: value.Mul(value, big.NewRat(picoseconds, 1e12))}, nil
	case unit == "slot":
		return Duration{amount: value, inSlots: true}, nil
	case unit != "":
		return Duration{}, fmt.Errorf("the time %q has an unknown unit: %s", text, forms)
	case value.Sign() != 0:
		return Duration{}, fmt.Errorf("the time %q has no unit: %s", text, forms)
	}
	return Duration{}, nil
}

// IsZero reports whether the duration is no time.
func (d Duration) IsZero() bool { return d.amount == nil || d.amount.Sign() == 0 }

// String returns the exact duration, in a form that ParseDuration reads.
func (d Duration) String() string {
	switch {
	case d.IsZero():
		return "0"
	case d.inSlots:
		return formatNumber(d.amount) + " slots"
	}
	value := orZero(d.amount)
	for _, unit := range []string{"s", "ms", "us"} {
		if value.Cmp(big.NewRat(1, 1)) >= 0 {
			return formatNumber(value) + unit
		}
		value.Mul(value, big.NewRat(1000, 1))
	}
	return formatNumber(value) + "ns"
}
