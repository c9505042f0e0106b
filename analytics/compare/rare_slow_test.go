//go:build slow

package compare_test

import (
	"testing"

	"github.com/cellrig/cellrig/emulator/rare"
)

// make rare-coverage runs this, since it takes minutes.
func TestSplittingCoverage(t *testing.T) {
	const seeds = 100
	for name, system := range rareSystems {
		t.Run(name, func(t *testing.T) {
			covered, sum := 0, 0.0
			for seed := 1; seed <= seeds; seed++ {
				row, _ := split(t, system, seed, rare.Options{}).Find("queue", "x", "loss")
				if sum += float64(row.Measured / row.Predicted); row.Low <= row.Predicted && row.Predicted <= row.High {
					covered++
				}
			}
			t.Logf("%d of %d intervals cover the exact loss; the mean ratio is %.3f", covered, seeds, sum/seeds)
			if 100*covered < 85*seeds {
				t.Errorf("fewer than 85%% cover it")
			}
		})
	}
}
