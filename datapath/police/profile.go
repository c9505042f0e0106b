package police

import (
	"errors"
	"fmt"
	"math"
	"math/big"

	"github.com/cellrig/cellrig/datapath/cell"
)

// GCRA is the two parameters of one bucket, in ticks.
type GCRA struct {
	Interval, Limit *big.Rat
}

// Scaled is a bucket in whole units of 1/Scale tick, where Scale is the denominator of its interval.
//
// A bucket's level at a whole tick is always a whole number of these units, so rounding the limit down to one changes
// no verdict.
type Scaled struct {
	Scale, Interval, Limit int64
}

// Rule is a profile as cells of one CLP meet it: all the integers that a verdict needs.
type Rule struct {
	// Window is how far from its base a connection's state can count without overflow, in ticks.
	Window uint64
	Peak   Scaled
	// Sustained has scale and interval 0 where the cell does not meet that bucket. Its limit is then the largest
	// int64, or -1 if every such cell is tagged.
	Sustained Scaled
	// OnExcess is the verdict for a cell that passes the peak bucket and fails the sustained one.
	OnExcess Verdict
	_        [64]byte // rounds the size up to a power of two, so that indexing by CLP is a shift
}

// Profile is a checked contract in the ticks of one clock. It never changes, so goroutines may share it.
type Profile struct {
	rules           [2]Rule
	reach           uint64
	conformance     Conformance
	peak, sustained GCRA
}

// maxUnits bounds every scaled quantity, so that a time, a limit and an interval can be added without overflow.
const maxUnits = 1 << 61

// NewProfile builds a profile from bucket parameters in ticks. The sustained bucket is read only for VBR.
// It refuses parameters that cannot be held exactly.
func NewProfile(conformance Conformance, peak, sustained GCRA) (*Profile, error) {
	if conformance > UBR2 {
		return nil, fmt.Errorf("unknown conformance %d", conformance)
	}
	scaledPeak, err := peak.scale()
	if err != nil {
		return nil, fmt.Errorf("peak bucket: %w", err)
	}
	p := &Profile{conformance: conformance, peak: peak.clone()}
	unseen := Scaled{Limit: math.MaxInt64}
	first := Rule{Peak: scaledPeak, Sustained: unseen, OnExcess: Drop}
	if conformance.HasSustained() {
		if first.Sustained, err = sustained.scale(); err != nil {
			return nil, fmt.Errorf("sustained bucket: %w", err)
		}
		p.sustained = sustained.clone()
	}
	first.Window = uint64(2 * maxUnits / max(first.Peak.Scale, first.Sustained.Scale))
	p.reach = uint64(scaledPeak.Limit/scaledPeak.Scale) + 1
	if p.reach > first.Window/2 {
		return nil, fmt.Errorf("the peak limit (CDVT) cannot be held exactly beside these rates: "+
			"the supported range is 0 to %d ticks", first.Window/2-1)
	}
	if conformance == VBR3 || conformance == UBR2 {
		first.OnExcess = Tag
	}
	p.rules = [2]Rule{first, first}
	if conformance != VBR1 {
		p.rules[1].Sustained = unseen
	}
	if conformance == UBR2 {
		p.rules[0].Sustained.Limit = -1
	}
	return p, nil
}

func (g GCRA) clone() GCRA {
	if g.Interval == nil {
		return GCRA{}
	}
	return GCRA{Interval: new(big.Rat).Set(g.Interval), Limit: new(big.Rat).Set(g.Limit)}
}

func (g GCRA) scale() (Scaled, error) {
	if g.Interval == nil || g.Interval.Sign() <= 0 {
		return Scaled{}, errors.New("the interval must be above zero")
	}
	if g.Limit == nil || g.Limit.Sign() < 0 {
		return Scaled{}, errors.New("the limit must be zero or more")
	}
	scale, interval := g.Interval.Denom(), g.Interval.Num()
	if scale.BitLen() > 48 || interval.BitLen() > 60 {
		return Scaled{}, fmt.Errorf("the interval of %s ticks cannot be held exactly: the supported range is a "+
			"numerator below 2^60 and a denominator below 2^48; use a rounder or less extreme rate", g.Interval.RatString())
	}
	limit := new(big.Int).Mul(g.Limit.Num(), scale)
	limit.Quo(limit, g.Limit.Denom())
	if limit.BitLen() > 61 {
		return Scaled{}, fmt.Errorf("the limit of %s ticks cannot be held exactly: at this rate the supported range is "+
			"0 to %d ticks; lower the burst size or the tolerance", g.Limit.FloatString(0), (maxUnits-1)/scale.Int64())
	}
	return Scaled{Scale: scale.Int64(), Interval: interval.Int64(), Limit: limit.Int64()}, nil
}

// Conformance returns the conformance definition.
func (p *Profile) Conformance() Conformance { return p.conformance }

// Peak returns the exact parameters of the peak bucket.
func (p *Profile) Peak() GCRA { return p.peak.clone() }

// Sustained returns the exact parameters of the sustained bucket, and whether there is one.
func (p *Profile) Sustained() (GCRA, bool) { return p.sustained.clone(), p.conformance.HasSustained() }

// Rule returns the integers that judge cells of one CLP, for engines that mirror [State.Judge].
func (p *Profile) Rule(clp cell.CLP) Rule { return p.rules[clp&1] }
