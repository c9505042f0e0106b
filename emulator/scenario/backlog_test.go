package scenario_test

import (
	"math"
	"math/big"
	"testing"

	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func TestBacklogIntervalIsThatOfASpacer(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		unit := rapid.Int64Range(1, 40).Draw(t, "unit")
		profile, err := police.NewProfile(police.CBR1, police.GCRA{
			Interval: big.NewRat(rapid.Int64Range(unit, 9*unit).Draw(t, "interval"), unit),
			Limit:    big.NewRat(rapid.Int64Range(0, 2*unit).Draw(t, "limit"), unit)}, police.GCRA{})
		if err != nil {
			t.Fatal(err)
		}
		const cells = 10_000
		var spacer police.Spacer
		var last datapath.Tick
		for range cells + 1 {
			last = spacer.Release(profile, 0, 0)
		}
		if got := (scenario.Space{Profile: profile}).BacklogInterval(); math.Abs(got*cells-float64(last)) > 3 {
			t.Fatalf("%g slots, but %d cells took %d", got, cells, last)
		}
	})
}
