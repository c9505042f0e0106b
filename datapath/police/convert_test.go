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

// With whole intervals and limits nothing is rounded, so the twin need only keep its TATs.
func TestAChangeOfContractKeepsTheDebt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		whole := func(low, high int64) *big.Rat { return big.NewRat(rapid.Int64Range(low, high).Draw(t, "ticks"), 1) }
		table, _ := police.NewTable(1, police.Drop)
		twin := slowPolicer{conformance: police.VBR3}
		now := rapid.SampledFrom([]datapath.Tick{math.MinInt64, -200, 0, math.MaxInt64 - 3000}).Draw(t, "start")
		for range 5 {
			twin.peak.GCRA = police.GCRA{Interval: whole(1, 20), Limit: whole(0, 60)}
			twin.sustained.GCRA = police.GCRA{Interval: whole(20, 80), Limit: whole(60, 400)}
			profile, err := police.NewProfile(twin.conformance, twin.peak.GCRA, twin.sustained.GCRA)
			if err != nil || table.Set(0, profile) != nil {
				t.Fatal(err)
			}
			for range rapid.IntRange(0, 20).Draw(t, "cells") {
				now += datapath.Tick(rapid.IntRange(0, 30).Draw(t, "gap"))
				arrival := police.Arrival{Time: now, CLP: cell.CLP(rapid.IntRange(0, 1).Draw(t, "clp"))}
				var got [1]police.Verdict
				if err := table.Judge([]police.Arrival{arrival}, got[:]); err != nil {
					t.Fatal(err)
				}
				if want := twin.judge(now, arrival.CLP); got[0] != want {
					t.Fatalf("at %d: %v, want %v", now, got[0], want)
				}
			}
		}
	})
}
