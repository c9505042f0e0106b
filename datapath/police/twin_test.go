package police_test

import (
	"math"
	"math/big"
	"testing"

	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

// slowBucket is the GCRA as the textbooks give it, in exact rationals.
type slowBucket struct {
	police.GCRA
	tat *big.Rat // nil before the first cell
}

func (b *slowBucket) conforms(t *big.Rat) bool {
	return b.tat == nil || new(big.Rat).Add(t, b.Limit).Cmp(b.tat) >= 0
}

func (b *slowBucket) charge(t *big.Rat) {
	if b.tat == nil || b.tat.Cmp(t) < 0 {
		b.tat = t
	}
	b.tat = new(big.Rat).Add(b.tat, b.Interval)
}

type slowPolicer struct {
	conformance     police.Conformance
	peak, sustained slowBucket
}

func (p *slowPolicer) judge(at datapath.Tick, clp cell.CLP) police.Verdict {
	t := new(big.Rat).SetInt64(int64(at))
	if !p.peak.conforms(t) {
		return police.Drop
	}
	verdict := police.Pass
	switch seen := p.conformance == police.VBR1 || p.conformance.HasSustained() && clp == 0; {
	case seen && p.sustained.conforms(t):
		p.sustained.charge(t)
	case seen && p.conformance != police.VBR3:
		return police.Drop
	case seen, p.conformance == police.UBR2 && clp == 0:
		verdict = police.Tag
	}
	p.peak.charge(t)
	return verdict
}

// edges returns, for each bucket, the tick at or just before which a cell starts to conform.
func (p *slowPolicer) edges() (ticks []datapath.Tick) {
	for _, b := range []slowBucket{p.peak, p.sustained} {
		if b.tat != nil {
			edge := new(big.Rat).Sub(b.tat, b.Limit)
			if whole := new(big.Int).Div(edge.Num(), edge.Denom()); whole.IsInt64() {
				ticks = append(ticks, datapath.Tick(whole.Int64()))
			}
		}
	}
	return ticks
}

func ofAnySize(t *rapid.T, least int64, maxBits int, label string) int64 {
	return rapid.Int64Range(least, 1<<rapid.IntRange(1, maxBits).Draw(t, label+" bits")).Draw(t, label)
}

func anyGCRA(t *rapid.T) police.GCRA {
	return police.GCRA{
		Interval: big.NewRat(ofAnySize(t, 1, 59, "interval"), ofAnySize(t, 1, 47, "interval denominator")),
		Limit:    big.NewRat(ofAnySize(t, 0, 60, "limit"), ofAnySize(t, 1, 40, "limit denominator")),
	}
}

func anyProfile(t *rapid.T) (*police.Profile, *slowPolicer) {
	for {
		slow := &slowPolicer{conformance: police.Conformance(rapid.IntRange(0, 5).Draw(t, "conformance")),
			peak: slowBucket{GCRA: anyGCRA(t)}, sustained: slowBucket{GCRA: anyGCRA(t)}}
		if profile, err := police.NewProfile(slow.conformance, slow.peak.GCRA, slow.sustained.GCRA); err == nil {
			return profile, slow
		}
	}
}

func saturatingAdd(t datapath.Tick, step int64) datapath.Tick {
	sum := new(big.Int).Add(big.NewInt(int64(t)), big.NewInt(step))
	switch {
	case sum.IsInt64():
		return datapath.Tick(sum.Int64())
	case step < 0:
		return math.MinInt64
	}
	return math.MaxInt64
}

// nextTime favours the ticks on either side of a limit, where a fault would show.
func nextTime(t *rapid.T, now datapath.Tick, slow *slowPolicer) datapath.Tick {
	switch choice, edges := rapid.IntRange(0, 9).Draw(t, "step"), slow.edges(); {
	case choice < 6 && len(edges) > 0:
		return saturatingAdd(rapid.SampledFrom(edges).Draw(t, "edge"), rapid.Int64Range(-1, 1).Draw(t, "offset"))
	case choice == 9:
		return saturatingAdd(now, -ofAnySize(t, 0, 62, "back"))
	}
	return saturatingAdd(now, ofAnySize(t, 0, 62, "gap"))
}

func TestVerdictsEqualExactRationals(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for range 10 {
			profile, slow := anyProfile(t)
			var state police.State
			now := datapath.Tick(rapid.Int64().Draw(t, "start"))
			for i := range 40 {
				now = nextTime(t, now, slow)
				clp := cell.CLP(rapid.IntRange(0, 1).Draw(t, "clp"))
				if got, want := state.Judge(profile, now, clp), slow.judge(now, clp); got != want {
					t.Fatalf("cell %d at %d: %v, want %v", i, now, got, want)
				}
			}
		}
	})
}

func TestTableEqualsExactRationals(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for range 5 {
			const unknown = police.Drop
			table, _ := police.NewTable(8, unknown)
			twins := make([]*slowPolicer, rapid.IntRange(1, 4).Draw(t, "connections"))
			for c := range twins {
				var profile *police.Profile
				profile, twins[c] = anyProfile(t)
				if err := table.Set(police.Connection(c), profile); err != nil {
					t.Fatal(err)
				}
			}
			var cells []police.Arrival
			var want []police.Verdict
			now, strangers, c := datapath.Tick(rapid.Int64().Draw(t, "start")), uint64(0), 0
			for range rapid.IntRange(0, 100).Draw(t, "cells") {
				if rapid.IntRange(0, 3).Draw(t, "stay") == 0 {
					c = rapid.IntRange(0, len(twins)).Draw(t, "connection")
				}
				clp, verdict := cell.CLP(rapid.IntRange(0, 1).Draw(t, "clp")), unknown
				if c < len(twins) {
					now = nextTime(t, now, twins[c])
					verdict = twins[c].judge(now, clp)
				} else {
					strangers++
				}
				cells, want = append(cells, police.Arrival{Time: now, Connection: police.Connection(c), CLP: clp}), append(want, verdict)
			}
			got, cut := make([]police.Verdict, len(cells)), rapid.IntRange(0, len(cells)).Draw(t, "cut")
			if table.Judge(cells[:cut], got) != nil || table.Judge(cells[cut:], got[cut:]) != nil {
				t.Fatal("Judge failed")
			}
			for i := range want {
				if got[i] != want[i] {
					t.Fatalf("cell %d, %+v: %v, want %v", i, cells[i], got[i], want[i])
				}
			}
			if table.Unknown() != strangers {
				t.Fatalf("%d unknown cells, want %d", table.Unknown(), strangers)
			}
		}
	})
}

func TestVirtualSchedulingEqualsLeakyBucket(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		profile, slow := anyProfile(t)
		bucket, err := profile.Peak().Bucket()
		if err != nil {
			t.Fatal(err)
		}
		if profile, err = bucket.Profile(); err != nil {
			t.Fatal(err)
		}
		slow.conformance = police.CBR1
		var scheduling police.State
		var leaky police.BucketState
		now := datapath.Tick(rapid.Int64().Draw(t, "start"))
		for range 60 {
			now = nextTime(t, now, slow)
			want := slow.judge(now, 0)
			if a, b := scheduling.Judge(profile, now, 0), leaky.Judge(bucket, now); a != want || b != want {
				t.Fatalf("at %d: virtual scheduling %v, leaky bucket %v, want %v", now, a, b, want)
			}
		}
	})
}

func TestSpacerReleasesAtTheFirstConformingTick(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		small := func(label string) police.GCRA {
			return police.GCRA{Interval: big.NewRat(ofAnySize(t, 1, 8, label), ofAnySize(t, 1, 3, label)),
				Limit: big.NewRat(ofAnySize(t, 0, 9, label), ofAnySize(t, 1, 3, label))}
		}
		slow := slowPolicer{conformance: police.VBR2, peak: slowBucket{GCRA: small("peak")},
			sustained: slowBucket{GCRA: small("sustained")}}
		profile, err := police.NewProfile(slow.conformance, slow.peak.GCRA, slow.sustained.GCRA)
		if err != nil {
			t.Fatal(err)
		}
		var spacer police.Spacer
		var arrival, want datapath.Tick
		for range 20 {
			arrival += datapath.Tick(ofAnySize(t, 0, 8, "gap"))
			clp := cell.CLP(rapid.IntRange(0, 1).Draw(t, "clp"))
			for want = max(want, arrival); slow.judge(want, clp) != police.Pass; {
				want++
			}
			if got := spacer.Release(profile, arrival, clp); got != want {
				t.Fatalf("released at %d, want %d", got, want)
			}
		}
	})
}
