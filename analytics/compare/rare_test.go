package compare_test

import (
	"fmt"
	"reflect"
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/rare"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// rareSystems each have a source x whose exact loss is below 1e-9.
var rareSystems = map[string][2]string{
	"poisson":    {"{name: x, type: poisson, load: 0.6}", "capacity: 22"},
	"light load": {"{name: x, type: poisson, load: 0.05}", "capacity: 6"},
	"onoff":      {"{name: x, type: onoff, on: 5, off: 50}, {type: poisson, load: 0.3}", "capacity: 42"},
	"mmpp":       {"{name: x, type: mmpp, count: 2, loads: [0.5, 0.1], sojourn: [10, 50]}", "capacity: 40"},
	"pushout":    {"{name: x, type: poisson, load: 0.3}, {type: poisson, load: 0.4, clp: 1}", "capacity: 18, discipline: pushout"},
	"ldoll":      {"{name: x, type: bernoulli, count: 4, load: 0.12, clp: 0.5}", "capacity: 14, discipline: ldoll, threshold: 4"},
}

func split(t *testing.T, system [2]string, seed int, options rare.Options) *compare.Comparison {
	s, err := scenario.Parse("test", fmt.Appendf(nil, "{seed: %d, duration: 1e4, sources: [%s], path: [{stage: queue, %s}]}",
		seed, system[0], system[1]))
	if err != nil {
		t.Fatal(err)
	}
	result, err := emulator.Run(t.Context(), s, emulator.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if err := rare.Measure(t.Context(), s, result, options); err != nil {
		t.Fatal(err)
	}
	return compare.New(s, result)
}

func TestSplittingAgreesWithExactLosses(t *testing.T) {
	for name, system := range rareSystems {
		row, _ := split(t, system, 1, rare.Options{Precision: 0.2}).Find("queue", "x", "loss")
		if row.Verdict != compare.Agrees || !(row.Predicted < 1e-9) || !(row.High < 1.21*row.Measured) {
			t.Errorf("%s: %+v", name, row)
		}
	}
}

func TestLongBurstsAreMeasuredWithinASmallBudget(t *testing.T) {
	for _, system := range [][2]string{
		{"{name: x, type: onoff, count: 4, on: 5000, off: 95000, peak: 0.3}", "capacity: 100"},
		{"{name: x, type: mmpp, count: 3, loads: [0.4, 0.01], sojourn: [500, 50000]}, {type: poisson, load: 0.02}", "capacity: 60"},
	} {
		row, _ := split(t, system, 1, rare.Options{Precision: 0.2, Budget: 1e8}).Find("queue", "x", "loss")
		if row.Verdict != compare.Agrees || !(row.Predicted < 2e-5) || !(row.High < 1.21*row.Measured) {
			t.Errorf("%s: %+v", system[0], row)
		}
	}
}

func TestSplittingDoesNotDependOnThreads(t *testing.T) {
	one := split(t, rareSystems["light load"], 1, rare.Options{Threads: 1})
	three := split(t, rareSystems["light load"], 1, rare.Options{Threads: 3})
	a, _ := one.Find("queue", "x", "loss")
	b, _ := three.Find("queue", "x", "loss")
	if a != b || !reflect.DeepEqual(one.Splitting, three.Splitting) {
		t.Errorf("%+v\n%+v", a, b)
	}
}
