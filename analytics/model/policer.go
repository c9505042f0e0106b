package model

import (
	"fmt"
	"math/big"
)

// GCRA is a policer that passes one cell per Interval, up to Limit early. A cell exactly on the limit passes.
type GCRA struct {
	Interval, Limit *big.Rat
}

func (g GCRA) validate() error {
	return firstError(above("interval", g.Interval, 0), notBelow("limit", g.Limit, 0))
}

// MaxBurst returns the most cells that pass in a row when they come spacing apart: 1 for a slotted link's full rate.
func (g GCRA) MaxBurst(spacing *big.Rat) (int64, error) {
	if err := firstError(g.validate(), notBelow("spacing", spacing, 0)); err != nil {
		return 0, err
	}
	if !less(spacing, g.Interval) {
		return 0, fmt.Errorf("an interval of %s passes any number of cells that are %s apart: it must be longer",
			g.Interval.RatString(), spacing.RatString())
	}
	burst := add(floor(div(g.Limit, sub(g.Interval, spacing))), whole(1)).Num()
	return burst.Int64(), require(burst.IsInt64(), "%w: the burst is over 2^63 cells; reduce the limit", ErrTooLarge)
}

// PolicerResponse is a constant-rate source into a GCRA that discards. All times share one unit.
type PolicerResponse struct {
	GCRA
	Period *big.Rat
	// Phase puts the source on a slotted link, where cell k arrives in slot ceil(Phase + k*Period). With nil it arrives
	// at k*Period exactly.
	Phase *big.Rat
}

// Response is exact.
type Response struct {
	Throughput    *big.Rat // cells passed per unit of time, in the long run
	FirstDiscard  int64    // the number of cells before the first discard; 0 if there is none
	FirstReaction *big.Rat // the time from the first cell to the first discard; nil if there is none
	MeanReaction  *big.Rat // the mean time between discards; nil if they do not go on
}

// Solve returns the response.
func (p PolicerResponse) Solve() (r Response, err error) {
	if err = firstError(p.validate(), above("period", p.Period, 0)); err != nil {
		return r, err
	}
	if p.Phase != nil {
		err = firstError(notBelow("phase", p.Phase, 0), notBelow("on a slotted link, period", p.Period, 1))
		if err != nil {
			return r, err
		}
	}
	if p.Phase == nil || p.Period.IsInt() {
		r, err = p.solveRegular()
	} else {
		r, err = p.solveSlotted()
	}
	if err == nil && less(r.Throughput, inverse(p.Period)) {
		r.MeanReaction = inverse(sub(inverse(p.Period), r.Throughput))
	}
	return r, err
}

func (p PolicerResponse) solveRegular() (Response, error) {
	if !less(p.Period, p.Interval) {
		return Response{Throughput: inverse(p.Period)}, nil
	}
	first, err := p.MaxBurst(p.Period)
	r := Response{Throughput: inverse(p.Interval), FirstDiscard: first, FirstReaction: mul(whole(first), p.Period)}
	if less(p.Limit, p.Period) {
		// The pattern repeats once a cell is passed at or after its theoretical time, which forgets the past.
		lateness := sub(mul(ceil(div(p.Interval, p.Period)), p.Period), p.Interval)
		passed := firstMultipleBelow(lateness, p.Period, sub(p.Period, p.Limit))
		r.Throughput = div(passed, mul(p.Period, ceil(div(mul(passed, p.Interval), p.Period))))
	}
	return r, err
}

// firstMultipleBelow returns the least m >= 1 with (m*step mod modulus) < bound, by Euclid's algorithm on the closest
// multiples so far on either side of 0.
func firstMultipleBelow(step, modulus, bound *big.Rat) *big.Rat {
	m, over, other, under := whole(1), step, whole(0), modulus
	for !less(over, bound) {
		k := sub(ceil(div(under, over)), whole(1))
		other, under = add(other, mul(k, m)), sub(under, mul(k, over))
		k = floor(div(over, under))
		if enough := add(floor(div(sub(over, bound), under)), whole(1)); less(enough, k) {
			k = enough
		}
		m, over = add(m, mul(k, other)), sub(over, mul(k, under))
	}
	return m
}

// slottedRun is a source and its policer in whole units of 1/scale slot.
type slottedRun struct {
	scale, period, interval, limit int64
	state                          slottedState
	cells, passed, slots           int64
}

// slottedState is taken as a cell arrives.
type slottedState struct {
	rounding int64 // how far the slot lies after the cell's ideal time
	early    int64 // how far it lies before the theoretical arrival time, or 0
}

func (r *slottedRun) judge() (passed bool) {
	if passed = r.state.early <= r.limit; passed {
		r.state.early += r.interval
		r.passed++
	}
	gap := (r.period - r.state.rounding + r.scale - 1) / r.scale
	r.state = slottedState{r.state.rounding + gap*r.scale - r.period, max(r.state.early-gap*r.scale, 0)}
	r.cells, r.slots = r.cells+1, r.slots+gap
	return passed
}

// solveSlotted runs the cells until the state repeats, which Brent's method finds without keeping them.
func (p PolicerResponse) solveSlotted() (Response, error) {
	const maxCells = 1 << 27
	units, err := commonUnits(whole(1), p.Period, p.Interval, p.Limit, sub(ceil(p.Phase), p.Phase))
	if err = firstError(err, within("on a slotted link, period", toFloat(p.Period), 1, 1e10)); err != nil {
		return Response{}, err
	}
	run := slottedRun{scale: units[0], period: units[1], interval: units[2], limit: units[3],
		state: slottedState{rounding: units[4]}}
	var r Response
	neverRests := less(p.Period, p.Interval) && !less(p.Limit, add(p.Period, whole(1)))
	for mark := run; run.cells < maxCells; {
		if cells, slots := run.cells, run.slots; !run.judge() && r.FirstReaction == nil {
			r.FirstDiscard, r.FirstReaction = cells, whole(slots)
			if neverRests {
				r.Throughput = inverse(p.Interval)
				return r, nil
			}
		}
		if run.state == mark.state {
			r.Throughput = big.NewRat(run.passed-mark.passed, run.slots-mark.slots)
			return r, nil
		}
		if run.cells > 2*mark.cells {
			mark = run
		}
	}
	return r, fmt.Errorf("%w: the discards do not repeat within %d cells; use fractions with smaller denominators",
		ErrTooLarge, maxCells)
}

// SafetyMargin is Dirksen's constant-rate source whose cells are each delayed by 0 to Jitter slots, in order, before a
// leaky bucket. An accepted cell adds 1 to the bucket's level.
type SafetyMargin struct {
	Period *big.Rat // slots, above 1
	Jitter int
	Leak   *big.Rat // per slot, from 1/Period to 1
}

// BucketLimit returns the exact least limit on the level at which no cell is ever discarded. Divided by Leak it is the
// limit of the equal GCRA.
func (s SafetyMargin) BucketLimit() (*big.Rat, error) {
	err := firstError(above("period", s.Period, 1), within("jitter", s.Jitter, 0, 1e9), above("leak", s.Leak, 0))
	if err != nil {
		return nil, err
	}
	err = firstError(
		require(!less(s.Leak, inverse(s.Period)), "%w: a leak of %s is below the source's rate; it must be at least %s",
			ErrUnstable, s.Leak.RatString(), inverse(s.Period).RatString()),
		require(!less(whole(1), s.Leak), "leak is %s: it must be at most 1", s.Leak.RatString()),
		require(s.Period.Denom().BitLen() <= 20, "%w: the denominator of the period must be below 2^20", ErrTooLarge))
	if err != nil {
		return nil, err
	}
	// The level rises while the cells are adjacent. After that, one cycle of the rounding to slots holds its peak.
	jitter, one := big.NewInt(int64(s.Jitter)), big.NewInt(1)
	n := floor(div(whole(int64(s.Jitter)), sub(s.Period, whole(1)))).Num()
	var highest, level, slot big.Int
	for range 2*s.Period.Denom().Int64() + 2 {
		slot.Sub(slot.Div(slot.Mul(n, s.Period.Num()), s.Period.Denom()), jitter)
		if slot.Cmp(n) < 0 {
			slot.Set(n)
		}
		if level.Sub(level.Mul(n, s.Leak.Denom()), slot.Mul(&slot, s.Leak.Num())).Cmp(&highest) > 0 {
			highest.Set(&level)
		}
		n.Add(n, one)
	}
	return new(big.Rat).SetFrac(&highest, s.Leak.Denom()), nil
}
