package datapath

import (
	"fmt"
	"math/big"
	"strings"
)

// BitRate is an exact number of bits a second. The zero value is a rate of zero.
type BitRate struct {
	bits *big.Rat
}

// BitsPerSecond returns a whole rate.
func BitsPerSecond(bits int64) BitRate { return BitRate{big.NewRat(bits, 1)} }

// BitRateOf returns the rate of r bits a second.
func BitRateOf(r *big.Rat) BitRate { return BitRate{orZero(r)} }

var decimalPrefixes = map[byte]int64{'k': 1e3, 'm': 1e6, 'g': 1e9, 't': 1e12}

// ParseBitRate reads a rate with its unit: 8000bit/s, 10Mbit/s, 2.5Gbps or 300kbyte/s. Only zero needs no unit.
func ParseBitRate(text string) (BitRate, error) {
	const forms = "write it like 8000bit/s, 10Mbit/s or 300kbyte/s"
	value, unit, err := splitQuantity(text)
	switch {
	case err != nil && strings.Contains(text, ","):
		return BitRate{}, err
	case err != nil:
		return BitRate{}, fmt.Errorf("%q is not a rate: %s", text, forms)
	case value.Sign() < 0:
		return BitRate{}, fmt.Errorf("the rate %q is negative", text)
	case unit == "" && value.Sign() == 0:
		return BitRate{}, nil
	case unit == "":
		return BitRate{}, fmt.Errorf("the rate %q has no unit, and could mean bits or bytes: %s", text, forms)
	case strings.HasSuffix(unit, "B/s") || strings.HasSuffix(unit, "Bps"):
		return BitRate{}, fmt.Errorf("%q could mean bytes or bits: write bit/s or byte/s", text)
	}
	name := strings.ReplaceAll(strings.ToLower(unit), " ", "")
	if multiple, ok := decimalPrefixes[name[0]]; ok {
		value.Mul(value, big.NewRat(multiple, 1))
		name = name[1:]
	}
	switch strings.NewReplacer("/second", "/s", "/sec", "/s").Replace(name) {
	case "bit/s", "bits/s", "b/s", "bps", "bit":
		return BitRate{value}, nil
	case "byte/s", "bytes/s":
		return BitRate{value.Mul(value, big.NewRat(8, 1))}, nil
	}
	return BitRate{}, fmt.Errorf("%q has the unknown unit %q: %s", text, unit, forms)
}

// Rat returns the bits a second as a new value.
func (r BitRate) Rat() *big.Rat { return orZero(r.bits) }

// Float returns the nearest float, for display and estimates. No colour uses it.
func (r BitRate) Float() float64 {
	f, _ := r.Rat().Float64()
	return f
}

// IsZero reports whether the rate is zero.
func (r BitRate) IsZero() bool { return r.bits == nil || r.bits.Sign() == 0 }

// Cmp returns -1, 0 or 1 as r is below, equal to or above other.
func (r BitRate) Cmp(other BitRate) int { return r.Rat().Cmp(other.Rat()) }

// String returns the exact rate, in a form that ParseBitRate reads.
func (r BitRate) String() string {
	value, prefix := r.Rat(), ""
	for _, next := range []string{"k", "M", "G"} {
		if !r.Rat().IsInt() || value.Cmp(big.NewRat(1000, 1)) < 0 {
			break
		}
		value, prefix = value.Quo(value, big.NewRat(1000, 1)), next
	}
	return formatNumber(value) + " " + prefix + "bit/s"
}

// BytesPerTick returns a rate in the ticks of the clock.
func (c Clock) BytesPerTick(r BitRate) *big.Rat {
	bytes := new(big.Rat).Quo(r.Rat(), big.NewRat(8, 1))
	return bytes.Quo(bytes, c.ticks.Rat())
}

var sizeUnits = map[string]int64{
	"": 1, "B": 1, "byte": 1, "bytes": 1,
	"kB": 1e3, "MB": 1e6, "GB": 1e9, "KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30,
}

// ParseBytes reads a whole number of bytes: 1500, 64kB (64,000) or 64KiB (65,536).
func ParseBytes(text string) (int64, error) {
	const forms = "write bytes like 1500, 64kB (64,000) or 64KiB (65,536)"
	value, unit, err := splitQuantity(text)
	if err != nil {
		if strings.Contains(text, ",") {
			return 0, err
		}
		return 0, fmt.Errorf("%q is not a size: %s", text, forms)
	}
	multiple, ok := sizeUnits[unit]
	if !ok {
		return 0, fmt.Errorf("%q has the unknown or ambiguous unit %q: %s", text, unit, forms)
	}
	if value.Mul(value, big.NewRat(multiple, 1)); value.Sign() < 0 || !value.IsInt() || !value.Num().IsInt64() {
		return 0, fmt.Errorf("%q is not a whole number of bytes from 0 to 2^63", text)
	}
	return value.Num().Int64(), nil
}
