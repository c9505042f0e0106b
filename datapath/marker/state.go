package marker

import (
	"math/big"
	"math/bits"

	"github.com/cellrig/cellrig/datapath"
)

// State is one flow's two buckets. The zero value has seen no packet, and both are full. It belongs to one profile,
// and is not safe for concurrent use.
type State struct {
	latest uint64 // in offset binary, so that zero is the earliest time there is
	// What each bucket lacks of its size, in units. A stepped bucket can be above its size by part of a byte.
	committed, second int64
}

func offsetBinary(t datapath.Tick) uint64 { return uint64(t) ^ 1<<63 }

// Mark refills the buckets, and returns the colour of a packet that counts so many bytes.
func (s *State) Mark(p *Profile, at datapath.Tick, length uint32, in Color) Color {
	r := &p.rule
	s.refill(r, at)
	if !r.ColorAware {
		in = Green
	}
	cost := int64(min(length, r.Longest)) * r.Scale
	green := in == Green && s.committed+cost <= r.Committed.Size
	yellow := in < Red && s.second+cost <= r.Second.Size
	switch {
	case green && !r.Peak:
		s.committed += cost
		return Green
	case !yellow:
		return Red
	case green:
		s.committed += cost
		s.second += cost
		return Green
	}
	s.second += cost
	return Yellow
}

func (s *State) refill(r *Rule, at datapath.Tick) {
	now := max(offsetBinary(at), s.latest)
	elapsed := now - s.latest
	at = datapath.Tick(now ^ 1<<63)
	committedFull, secondFull := -r.Committed.phase(at, r.Scale), -r.Second.phase(at, r.Scale)
	if *s == (State{}) {
		s.committed, s.second = committedFull, secondFull
	}
	committed := s.committed - r.Committed.gain(elapsed)
	second := s.second - r.Second.gain(elapsed)
	if r.Coupled {
		second -= max(0, committedFull-committed)
	}
	*s = State{now, max(committed, committedFull), max(second, secondFull)}
}

func (b *Bucket) gain(elapsed uint64) int64 { return int64(min(elapsed, b.Fill)) * b.Rate }

// phase returns the units that a stepped bucket has gained since its last whole byte.
func (b *Bucket) phase(at datapath.Tick, scale int64) int64 {
	if b.Fraction == 0 {
		return 0
	}
	ticks := int64(at)
	if ticks < 0 {
		ticks = ticks%scale + scale
	}
	high, low := bits.Mul64(uint64(ticks), uint64(b.Fraction))
	_, rest := bits.Div64(high, low, uint64(scale)) // Fraction < scale, so the quotient fits
	return int64(rest)
}

// Levels returns the bytes that each bucket would hold at a time. It does not change the state.
func (s *State) Levels(p *Profile, at datapath.Tick) (committed, second *big.Rat) {
	r, then := &p.rule, *s
	then.refill(r, at)
	level := func(units int64) *big.Rat {
		if p.contract.Refill == Stepped {
			return big.NewRat(units/r.Scale, 1)
		}
		return big.NewRat(units, r.Scale)
	}
	return level(r.Committed.Size - then.committed), level(r.Second.Size - then.second)
}
