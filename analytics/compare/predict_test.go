package compare_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func parse(t *testing.T, text string) *scenario.Scenario {
	t.Helper()
	s, err := scenario.Parse("test.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

const policedLab = `sources: [{name: a, type: onoff, count: 6, on: 1ms, off: 3ms, peak: 0.3}, {name: b, type: cbr, count: 20, rate: 2.31Mbit/s}],
 path: [{stage: police, sources: [a], conformance: vbr.3, pcr: 50Mbit/s, cdvt: 250us, scr: 13Mbit/s, mbs: 100},
 {stage: queue, discipline: pushout, capacity: 40}]`

func TestPredictionsComeFromTheScenarioAlone(t *testing.T) {
	predicted := compare.Predict(parse(t, "{seed: 5, duration: 1e9, "+policedLab+"}"))
	for _, measured := range compareWith(emulator.Engine{}, 1, "{seed: 9, duration: 1e5, "+policedLab+"}").Rows {
		if !measured.Predicted.Known() || measured.Metric == "max_delay" {
			continue
		}
		row, _ := predicted.Find(measured.Stage, measured.Source, measured.Metric)
		if row.Predicted != measured.Predicted || row.Kind != measured.Kind || row.Measured.Known() {
			t.Errorf("without a run %+v, and in one %+v", row, measured)
		}
	}
	if row, _ := predicted.Find("queue", "a", "loss_clp1"); !(row.Predicted > 0) {
		t.Errorf("the tagged cells have no loss: %+v", row)
	}
}

func TestAPolicerAfterAQueueIsPredictedOrSaysWhyNot(t *testing.T) {
	const system = `{duration: 3e5, sources: [{name: a, type: cbr, period: 7}, {type: poisson, load: 0.5}],
 path: [{stage: queue, capacity: 400}, {stage: police, sources: [a], pcr: %d, cdvt: %s}]}`
	c := compareWith(emulator.Engine{}, 1, fmt.Sprintf(system, 45000, "250us"))
	if row, _ := c.Find("police", "a", "loss"); !(math.Abs(row.Ratio-1) < 0.05) {
		t.Errorf("a tenth too fast, with ample tolerance: %+v", row)
	}
	c = compare.Predict(parse(t, fmt.Sprintf(system, 51000, "5us")))
	if row, _ := c.Find("police", "a", "loss"); row.Predicted.Known() || !strings.Contains(row.Note, "jitter") {
		t.Errorf("%+v", row)
	}
}

// The run is of a far smaller buffer than the scenario that it is set beside.
func TestAFarOffApproximationIsFlagged(t *testing.T) {
	const system = "{duration: 2e5, sources: [{name: a, type: cbr, count: 55, rate: 2.31Mbit/s}], path: [{stage: queue, capacity: %d}]}"
	right := compareWith(emulator.Engine{}, 1, fmt.Sprintf(system, 4))
	wrong := compare.New(parse(t, fmt.Sprintf(system, 14)), right.Result)
	if row, _ := wrong.Find("queue", "a", "loss"); !row.FarOff || !strings.Contains(strings.Join(wrong.Warnings, ""), "10 times off") {
		t.Errorf("%+v, with warnings %q", row, wrong.Warnings)
	}
	if slices.ContainsFunc(right.Rows, func(r compare.Row) bool { return r.FarOff }) {
		t.Errorf("the right scenario is flagged: %q", right.Warnings)
	}
}

func TestLossByCapacityFollowsThePredictions(t *testing.T) {
	for text, tolerance := range map[string]float64{
		"{sources: [{name: a, type: poisson, load: 0.6}, {type: poisson, load: 0.3, clp: 1}], path: [{stage: queue, discipline: pushout, capacity: 12}]}": 1e-9,
		"{" + policedLab + "}": 1,
	} {
		s := parse(t, text)
		c := compare.Predict(s)
		row, _ := c.Find("queue", "a", "loss")
		curve := c.LossByCapacity("queue")
		if curve.Exact != (tolerance < 1) || len(curve.Capacities) != 5 {
			t.Fatalf("%+v", curve)
		}
		for _, i := range []int{1, 4} {
			edited, _ := s.WithCapacity(len(s.Path)-1, curve.Capacities[i])
			want, _ := compare.Predict(edited).Find("queue", "a", "loss")
			if got := curve.Losses(row)[i]; !(math.Abs(math.Log2(got/float64(want.Predicted))) <= tolerance/4) {
				t.Errorf("at %d cells the curve has %g, and the prediction is %g", curve.Capacities[i], got, want.Predicted)
			}
		}
	}
}
