package model

import (
	"math/big"
	"math/rand/v2"
	"testing"
)

// policeCells applies the definition of the GCRA, and returns the first cell discarded and the cells passed.
func policeCells(g GCRA, cells int64, arrival func(k int64) *big.Rat) (first, passed int64) {
	theoretical := arrival(0)
	for k := range cells {
		at := arrival(k)
		switch {
		case !less(add(at, g.Limit), theoretical):
			if less(theoretical, at) {
				theoretical = at
			}
			theoretical, passed = add(theoretical, g.Interval), passed+1
		case first == 0:
			first = k
		}
	}
	return first, passed
}

func TestPolicerResponseEqualsTheDefinition(t *testing.T) {
	const cells = 1500
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 80 {
		period := big.NewRat(10+random.Int64N(60), 10)
		p := PolicerResponse{Period: period, GCRA: GCRA{
			Interval: add(period, big.NewRat(random.Int64N(30)-2, 7)), Limit: big.NewRat(random.Int64N(24), 3)}}
		arrival := func(k int64) *big.Rat { return mul(whole(k), period) }
		if i%2 == 0 {
			p.Phase = big.NewRat(random.Int64N(4), 4)
			arrival = func(k int64) *big.Rat { return ceil(add(p.Phase, mul(whole(k), period))) }
		}
		got := must(p.Solve())
		first, passed := policeCells(p.GCRA, cells, arrival)
		if got.FirstDiscard != first || first > 0 && got.FirstReaction.Cmp(sub(arrival(first), arrival(0))) != 0 {
			t.Errorf("%+v: got %+v, but cell %d is the first discarded", p, got, first)
		}
		near(t, "cells passed", toFloat(mul(got.Throughput, period))*cells, float64(passed), 8/float64(passed))
	}
}

func TestFirstMultipleBelowEqualsSearch(t *testing.T) {
	for modulus := int64(1); modulus < 22; modulus++ {
		for step := range modulus {
			for bound := int64(1); bound <= modulus; bound++ {
				want := int64(1)
				for want*step%modulus >= bound {
					want++
				}
				if got := firstMultipleBelow(whole(step), whole(modulus), whole(bound)); got.Cmp(whole(want)) != 0 {
					t.Fatalf("step %d mod %d below %d: got %v, want %d", step, modulus, bound, got, want)
				}
			}
		}
	}
}

func TestBucketLimitIsTheLeastThatPassesTheWorstStream(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 100 {
		s := SafetyMargin{Period: big.NewRat(8+random.Int64N(30), 7), Jitter: random.IntN(6)}
		s.Leak = add(inverse(s.Period), mul(sub(whole(1), inverse(s.Period)), big.NewRat(random.Int64N(4), 4)))
		worst := func(k int64) *big.Rat {
			return whole(max(k+int64(s.Jitter), floor(mul(whole(k), s.Period)).Num().Int64()))
		}
		g := GCRA{Interval: inverse(s.Leak), Limit: div(must(s.BucketLimit()), s.Leak)}
		if first, _ := policeCells(g, 80, worst); first != 0 {
			t.Errorf("%+v: limit %v discards cell %d", s, g.Limit, first)
		}
		g.Limit = sub(g.Limit, big.NewRat(1, 1e6))
		if first, _ := policeCells(g, 80, worst); first == 0 && g.Limit.Sign() > 0 {
			t.Errorf("%+v: limit %v would do", s, g.Limit)
		}
	}
}
