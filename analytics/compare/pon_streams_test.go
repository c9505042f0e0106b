package compare_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator"
)

func TestBothMACsArePredictedForAnyTerminals(t *testing.T) {
	const (
		poisson = "{name: s, type: poisson, count: 32, load: 0.02}"
		// The bursts are short, so that a short run has many backlogs and any seed gives much the same CDV.
		bursty  = "{name: s, type: onoff, count: 32, on: 50, off: 200, peak: 0.1}"
		polling = pollingKeys + ", "
	)
	for _, c := range []struct{ sources, keys, metrics string }{
		{poisson, "terminals: 32", "mean_access cdv"},
		{poisson, "terminals: 32, round_trip: 0", "mean_access cdv"},
		{poisson, "terminals: 32, capacity: 6", "loss mean_access cdv"},
		{"{name: s, type: poisson, count: 32, load: 0.02, pcr: 15Mbit/s}", "terminals: 32", "mean_access cdv"},
		{"{name: s, type: cbr, count: 235, period: 300, terminal: 0-79}", "terminals: 81", "mean_access cdv"},
		{bursty, "terminals: 32, faults: {lose_request: 0.2, lose_cell: 0.01}", "loss mean_access cdv"},
		{bursty, "terminals: 32, capacity: 8", "loss"},
		{bursty, polling + "round_trip: 50", "mean_access cdv"},
		{bursty, polling + "capacity: 8", "loss mean_access cdv"},
		{"{name: s, type: cbr, count: 100, period: 150}", polling + "round_trip: 0", "mean_access cdv"},
		{"{name: s, type: poisson, count: 32, load: 0.04}", polling + "capacity: 32", "loss mean_access"},
	} {
		got := compareWith(emulator.Engine{}, 1, ponText(5e5, c.sources, c.keys, ""))
		for metric := range strings.FieldsSeq(c.metrics) {
			source := map[bool]string{true: "all", false: "s"}[metric == "mean_access"]
			if row := ponRow(t, got, source, metric); row.Model != "pon-access" || !(row.Ratio > 1/1.5 && row.Ratio < 1.5) {
				t.Errorf("%s, %s: %+v", c.sources, c.keys, row)
			}
		}
		if len(got.Curves) == 0 || len(got.Curves[0].Delay) == 0 {
			t.Errorf("%s, %s: no predicted curve", c.sources, c.keys)
		}
	}
}

// The spaced terminal waits many times longer than the others, so a wrong assignment of connections would show.
func TestEachTerminalGetsItsOwnPrediction(t *testing.T) {
	const sources = "{type: poisson, count: 3, load: 0.05}, {type: poisson, load: 0.01, pcr: 20000}, " +
		"{type: cbr, count: 5, period: 500, terminal: 5-6}"
	got := compareWith(emulator.Engine{}, 1, ponText(1e6, sources, "terminals: 8, round_trip: 0", ""))
	for _, terminal := range []int{0, 1, 2, 3, 5, 6} {
		if row := ponRow(t, got, fmt.Sprint("terminal ", terminal), "mean_access"); !(row.Ratio > 0.5 && row.Ratio < 2) {
			t.Errorf("%+v", row)
		}
	}
}

func TestATraceOnOneTerminalIsPredicted(t *testing.T) {
	source := burstyTrace(t.TempDir(), 1, 50_000, 2, 10, 2, 100)
	meanDelay := func(source string) compare.Row {
		return ponRow(t, compareWith(emulator.Engine{}, 1, fmt.Sprintf("{sources: [%s, {type: poisson, count: 8, load: 0.04}], "+
			"path: [{stage: pon, terminals: 8, round_trip: 0}]}", source)), "t", "mean_delay")
	}
	if row := meanDelay(strings.Replace(source, "}", ", terminal: 3}", 1)); !(row.Ratio > 0.5 && row.Ratio < 2) {
		t.Errorf("%+v", row)
	}
	if row := meanDelay(source); row.Predicted.Known() || !strings.Contains(row.Note, "several terminals") {
		t.Errorf("%+v", row)
	}
}
