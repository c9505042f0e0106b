//go:build slow

package compare_test

import (
	"strings"
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator"
)

const heavyLoad = `{duration: 2e6, sources: [{name: a, type: poisson, load: 0.995}], path: [{name: s, stage: queue, capacity: 500}]}`

// hardCases have intervals that are easy to get wrong. The true value is the exact model's, or else a long run's.
var hardCases = map[string]struct {
	text    string
	longRun bool
}{
	"long bursts": {text: longBursts},
	"heavy load":  {text: heavyLoad},
	"full spacer": {text: fullSpacer},
	"pon with cbr": {longRun: true, text: `{link: pon-600, duration: 1e6, path: [{name: s, stage: pon}],
 sources: [{name: a, type: cbr, count: 235, period: 300, terminal: 0-79}]}`},
	"pon with bursts": {longRun: true, text: `{link: pon-600, duration: 1e6, path: [{name: s, stage: pon, terminals: 32}],
 sources: [{name: a, type: onoff, count: 32, on: 1000, off: 3000, peak: 0.1}]}`},
}

func TestHardIntervalsCoverOrAreWithheld(t *testing.T) {
	const seeds = 40
	for name, c := range hardCases {
		truth := compareWith(emulator.Engine{}, 0, strings.Replace(c.text, "duration: 1e6", "duration: 1e8", 1))
		shown, covered := map[string]int{}, map[string]int{}
		for seed := 1; seed <= seeds; seed++ {
			for _, row := range compareWith(emulator.Engine{}, seed, c.text).Rows {
				if row.Verdict == compare.Differs {
					t.Errorf("%s, seed %d: %+v", name, seed, row)
				}
				want := row.Predicted
				if long, _ := truth.Find(row.Stage, row.Source, row.Metric); c.longRun {
					want = long.Measured
				}
				if row.Source == "a" && row.High.Known() && (c.longRun || row.Kind == model.Exact) {
					if shown[row.Metric]++; row.Low <= want && want <= row.High {
						covered[row.Metric]++
					}
				}
			}
		}
		t.Logf("%s: shown %v, covering %v", name, shown, covered)
		for metric, n := range shown {
			if missed := n - covered[metric]; float64(missed) > 0.15*seeds {
				t.Errorf("%s: %d of %d intervals of %s miss", name, missed, n, metric)
			}
		}
	}
}
