package profile

import (
	"errors"
	"math/big"

	"github.com/cellrig/cellrig/datapath"
)

// mixed is a number of ticks with a remainder, whose scale is that of its reference clock.
type mixed struct {
	whole     datapath.Tick
	remainder int64
}

func (m mixed) exceeds(other mixed) bool {
	return m.whole > other.whole || m.whole == other.whole && m.remainder > other.remainder
}

// referenceClock measures 1-point CDV exactly. It is a GCRA that accepts every cell, so the most by which a cell is
// early is the least limit with which a policer would accept them all.
type referenceClock struct {
	interval, due, maxEarly mixed
	scale                   int64
	started                 bool
}

// newReferenceClock is for so many cells, whose times count from zero and stay below longestSpan.
func newReferenceClock(interval *big.Rat, cells uint64) (referenceClock, error) {
	whole, remainder := new(big.Int).QuoRem(interval.Num(), interval.Denom(), new(big.Int))
	if interval.Denom().BitLen() > 62 || !whole.IsUint64() || whole.Uint64() >= 2*longestSpan/cells+1 {
		return referenceClock{}, errors.New("the rate is too extreme for so many cells: give a higher or rounder one")
	}
	return referenceClock{
		interval: mixed{datapath.Tick(whole.Int64()), remainder.Int64()}, scale: interval.Denom().Int64(),
	}, nil
}

// add returns how early a cell is, which is negative if it is late.
func (r *referenceClock) add(at datapath.Tick) mixed {
	if !r.started {
		r.due.whole, r.started = at, true
	}
	early := mixed{r.due.whole - at, r.due.remainder}
	if early.whole < 0 {
		r.due = mixed{whole: at}
	} else if early.exceeds(r.maxEarly) {
		r.maxEarly = early
	}
	r.due.whole += r.interval.whole
	if r.due.remainder += r.interval.remainder; r.due.remainder >= r.scale {
		r.due = mixed{r.due.whole + 1, r.due.remainder - r.scale}
	}
	return early
}

func (r *referenceClock) float(m mixed) float64 {
	return float64(m.whole) + float64(m.remainder)/float64(r.scale)
}

// leastLimit returns the most by which a cell has been early, in ticks.
func (r *referenceClock) leastLimit() *big.Rat {
	limit := big.NewRat(r.maxEarly.remainder, r.scale)
	return limit.Add(limit, big.NewRat(int64(r.maxEarly.whole), 1))
}

func ceiling(v *big.Rat) *big.Int {
	floor := new(big.Int).Div(v.Num(), v.Denom())
	if v.IsInt() {
		return floor
	}
	return floor.Add(floor, big.NewInt(1))
}
