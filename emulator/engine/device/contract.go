package device

import (
	"cmp"
	"fmt"
	"math/big"
	"math/bits"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/internal/format"
)

// contractFields are the settings that hold a contract. Each time is whole ticks, and a fraction over the scale.
var contractFields = slices.Concat(
	[]Field{{Name: "conformance", Names: []string{"cbr.1", "vbr.1", "vbr.2", "vbr.3", "ubr.1", "ubr.2"}}},
	numbers("peak_interval", "peak_interval_fraction", "peak_limit", "peak_limit_fraction", "peak_scale",
		"sustained_interval", "sustained_interval_fraction", "sustained_limit", "sustained_limit_fraction",
		"sustained_scale"))

var bucketNames = [2]string{"peak", "sustained"}

func bucketsOf(p *police.Profile) []police.GCRA {
	if sustained, ok := p.Sustained(); ok {
		return []police.GCRA{p.Peak(), sustained}
	}
	return []police.GCRA{p.Peak()}
}

// mapProfile returns the profile with every interval and limit changed.
func mapProfile(p *police.Profile, change func(ticks *big.Rat) *big.Rat) (*police.Profile, error) {
	var changed [2]police.GCRA
	for i, b := range bucketsOf(p) {
		changed[i] = police.GCRA{Interval: change(b.Interval), Limit: change(b.Limit)}
	}
	return police.NewProfile(p.Conformance(), changed[0], changed[1])
}

// Rescale returns a profile in ticks of which so many make one of the old.
func Rescale(p *police.Profile, ticksPerTick *big.Rat) (*police.Profile, error) {
	return mapProfile(p, func(ticks *big.Rat) *big.Rat { return ticks.Mul(ticks, ticksPerTick) })
}

// units returns a time in units of the last fraction bit.
func (l Limits) units(ticks *big.Rat) *big.Int {
	n, d := new(big.Int).Lsh(ticks.Num(), uint(l.FixedPoint.Fraction)), ticks.Denom()
	switch l.Rounding {
	case Nearest:
		n.Add(n, new(big.Int).Rsh(d, 1))
	case Up:
		n.Add(n, d).Sub(n, big.NewInt(1))
	}
	return n.Quo(n, d)
}

// Round returns the profile that the design enforces when it is given p, in its own ticks. If that is another, the note
// says by how much its rates differ.
func (l Limits) Round(p *police.Profile) (enforced *police.Profile, note string, err error) {
	if l.Conformances != nil && !slices.Contains(l.Conformances, p.Conformance()) {
		return nil, "", &LimitError{"the contract", "conformances", p.Conformance().String(), join(l.Conformances, ",")}
	}
	if l.FixedPoint == (FixedPoint{}) {
		return p, "", nil
	}
	var notes []string
	one := new(big.Int).Lsh(big.NewInt(1), uint(l.FixedPoint.Fraction))
	round := func(ticks *big.Rat) *big.Rat { return new(big.Rat).SetFrac(l.units(ticks), one) }
	for i, b := range bucketsOf(p) {
		need := max(l.units(b.Interval).BitLen(), l.units(b.Limit).BitLen()) - l.FixedPoint.Fraction
		switch interval := round(b.Interval); {
		case need > l.FixedPoint.Whole:
			return nil, "", &LimitError{
				fmt.Sprintf("a %s interval of %s ticks with a limit of %s", bucketNames[i], b.Interval.FloatString(1),
					b.Limit.FloatString(1)),
				"fixed-point", FixedPoint{need, l.FixedPoint.Fraction}.String(), l.FixedPoint.String()}
		case interval.Sign() == 0:
			return nil, "", fmt.Errorf("the %s interval of %s ticks rounds to zero in fixed-point %s: lower the rate",
				bucketNames[i], b.Interval.RatString(), l.FixedPoint)
		case interval.Cmp(b.Interval) != 0:
			excess := new(big.Rat).Sub(b.Interval, interval)
			share, _ := excess.Quo(excess, interval).Float64()
			notes = append(notes, fmt.Sprintf("the %s rate %s ppm too %s", bucketNames[i],
				format.Number(1e6*max(share, -share)), map[bool]string{true: "high", false: "low"}[share > 0]))
		}
	}
	if notes != nil {
		note = fmt.Sprintf("fixed-point %s, rounded %s, makes %s", l.FixedPoint,
			strings.Replace(l.Rounding.String(), "nearest", "to nearest", 1), strings.Join(notes, " and "))
	}
	enforced, err = mapProfile(p, round)
	return enforced, note, err
}

// ContractSettings returns a profile that [Limits.Round] gave as the words of a reset. In fixed point the scale is
// always the same power of two.
func (l Limits) ContractSettings(p *police.Profile) ([]uint64, error) {
	words, rule := []uint64{uint64(p.Conformance())}, p.Rule(0)
	buckets := [2]police.Scaled{rule.Peak, rule.Sustained}
	if !p.Conformance().HasSustained() {
		buckets[1] = police.Scaled{Scale: 1}
	}
	if l.FixedPoint != (FixedPoint{}) {
		for i, b := range bucketsOf(p) {
			buckets[i] = police.Scaled{Scale: 1 << l.FixedPoint.Fraction,
				Interval: l.units(b.Interval).Int64(), Limit: l.units(b.Limit).Int64()}
		}
	}
	for i, b := range buckets {
		span := (b.Interval + b.Limit + b.Scale - 1) / b.Scale
		if err := cmp.Or(
			within("fraction-bits", bits.Len64(uint64(b.Scale)), l.FractionBits,
				"the %s interval of %d/%d ticks", bucketNames[i], b.Interval, b.Scale),
			// Half of a counter's range tells a time that lies ahead from one that has passed.
			within("time-bits", bits.Len64(uint64(span))+1, l.TimeBits,
				"the %s interval and limit span %d ticks, which", bucketNames[i], span),
		); err != nil {
			return nil, err
		}
		for _, value := range []int64{b.Interval / b.Scale, b.Interval % b.Scale, b.Limit / b.Scale, b.Limit % b.Scale, b.Scale} {
			words = append(words, uint64(value))
		}
	}
	return words, nil
}
