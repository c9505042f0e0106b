//go:build slow

package compare_test

import (
	"maps"
	"testing"

	"github.com/cellrig/cellrig/emulator/rare"
)

// slowSystems have phases that last long enough to be tilted.
var slowSystems = map[string][2]string{
	"long bursts": {"{name: x, type: onoff, count: 7, on: 2000, off: 98000, peak: 0.16}", "capacity: 40"},
	"slow mmpp": {"{name: x, type: mmpp, count: 4, loads: [0.33, 0.05, 0.01], " +
		"matrix: [[0.998, 0, 0.002], [0.0005, 0.9995, 0], [0, 0.000005, 0.999995]]}, {type: bernoulli, count: 2, load: 0.01}",
		"capacity: 100"},
}

// make rare-coverage runs this, since it takes minutes.
func TestSplittingCoverage(t *testing.T) {
	const seeds = 100
	systems := maps.Clone(rareSystems)
	maps.Copy(systems, slowSystems)
	for name, system := range systems {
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
