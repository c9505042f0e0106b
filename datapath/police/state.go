package police

import (
	"math"
	"math/big"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
)

// State is one connection's two buckets, by virtual scheduling. The zero value has seen no cell.
// It is not safe for concurrent use, and belongs to one profile until [State.Convert] moves it.
//
// Theoretical arrival times (TAT) count from a base, in units of 1/scale tick, so no remainder is ever lost. The base
// moves only when a cell falls outside the profile's window, which keeps it off the common path.
type State struct {
	base            uint64 // in offset binary, so that zero is the earliest time there is
	peak, sustained int64
}

func offsetBinary(t datapath.Tick) uint64 { return uint64(t) ^ 1<<63 }

// Judge tests a cell against both buckets, then updates them together: a dropped cell charges neither, and a tagged
// one charges only the peak bucket.
func (s *State) Judge(p *Profile, at datapath.Tick, clp cell.CLP) Verdict {
	rule, now := &p.rules[clp&1], offsetBinary(at)
	if now < s.base {
		return Drop // further back than the peak limit reaches from a cell already accepted
	}
	next := *s
	if now-s.base >= rule.Window {
		next.moveBase(p, min(now-p.reach, math.MaxUint64-rule.Window+1))
	}
	elapsed := int64(now - next.base)
	peakNow, sustainedNow := elapsed*rule.Peak.Scale, elapsed*rule.Sustained.Scale
	verdict := Pass
	switch {
	case next.peak-peakNow > rule.Peak.Limit:
		return Drop
	case next.sustained-sustainedNow <= rule.Sustained.Limit:
		next.sustained = max(next.sustained, sustainedNow) + rule.Sustained.Interval
	case rule.OnExcess == Drop:
		return Drop
	default:
		verdict = Tag
	}
	next.peak = max(next.peak, peakNow) + rule.Peak.Interval
	*s = next
	return verdict
}

// moveBase moves the base forward. A TAT that falls behind it stops there, which is exact because no cell before the
// base can pass the peak bucket.
func (s *State) moveBase(p *Profile, base uint64) {
	ticks := base - s.base
	s.base = base
	s.peak = drain(s.peak, ticks, p.rules[0].Peak.Scale)
	s.sustained = drain(s.sustained, ticks, p.rules[0].Sustained.Scale)
}

// drain returns max(0, level - ticks*perTick) without overflow.
func drain(level int64, ticks uint64, perTick int64) int64 {
	if perTick == 0 || ticks > uint64(level/perTick) {
		return 0
	}
	return level - int64(ticks)*perTick
}

// Levels returns how full the buckets are at a time, in ticks: max(0, TAT - at). A cell conforms to a bucket whose
// level is at most its limit. The sustained level is zero where the profile has no such bucket.
func (s *State) Levels(p *Profile, at datapath.Tick) (peak, sustained *big.Rat) {
	elapsed := new(big.Int).SetUint64(offsetBinary(at))
	elapsed.Sub(elapsed, new(big.Int).SetUint64(s.base))
	level := func(tat, scale int64) *big.Rat {
		if tat == 0 {
			return new(big.Rat)
		}
		value := big.NewRat(tat, scale)
		if value.Sub(value, new(big.Rat).SetInt(elapsed)).Sign() < 0 {
			return new(big.Rat)
		}
		return value
	}
	return level(s.peak, p.rules[0].Peak.Scale), level(s.sustained, p.rules[0].Sustained.Scale)
}

// Earliest returns the first tick at which a cell would fail neither bucket. A spacer holds a cell until then.
// It is the least tick for a state that has seen no cell, and stops at the greatest.
func (s *State) Earliest(p *Profile, clp cell.CLP) datapath.Tick {
	rule := &p.rules[clp&1]
	wait := max(ticksUntilConforming(s.peak, rule.Peak), ticksUntilConforming(s.sustained, rule.Sustained))
	return datapath.Tick((s.base + min(wait, math.MaxUint64-s.base)) ^ 1<<63)
}

func ticksUntilConforming(tat int64, bucket Scaled) uint64 {
	if bucket.Scale == 0 || tat <= bucket.Limit {
		return 0
	}
	return uint64((tat - bucket.Limit + bucket.Scale - 1) / bucket.Scale)
}

// Convert moves the state to another profile without refilling it. Each bucket keeps its TAT, rounded up to the new
// profile's unit, so a debt run up under the old contract is still owed.
func (s *State) Convert(from, to *Profile) {
	if s.peak == 0 || from.rules == to.rules {
		return
	}
	// The last accepted cell came no earlier than this, so the base can move here and leave room for the TATs.
	old := &from.rules[0]
	behind := uint64(max(0, s.peak-old.Peak.Interval-old.Peak.Limit) / old.Peak.Scale)
	anchor := s.base + min(behind, math.MaxUint64-s.base)
	base := min(anchor-min(anchor, to.reach), math.MaxUint64-to.rules[0].Window+1)
	shift := new(big.Int).Sub(new(big.Int).SetUint64(s.base), new(big.Int).SetUint64(base))
	s.base = base
	s.peak = rescale(s.peak, shift, old.Peak.Scale, to.rules[0].Peak.Scale)
	s.sustained = rescale(s.sustained, shift, old.Sustained.Scale, to.rules[0].Sustained.Scale)
}

// rescale returns ceil((tat/from + shift) * to), held within what a state can count.
func rescale(tat int64, shift *big.Int, from, to int64) int64 {
	if tat == 0 {
		return 0
	}
	units := new(big.Int).Mul(shift, big.NewInt(from))
	units.Add(units, big.NewInt(tat)).Mul(units, big.NewInt(to))
	units.Add(units, big.NewInt(from-1)).Div(units, big.NewInt(from))
	switch {
	case units.Sign() < 0:
		return 0
	case !units.IsInt64():
		return math.MaxInt64
	}
	return units.Int64()
}
