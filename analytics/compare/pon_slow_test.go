//go:build slow

package compare_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func TestAnyPONHasSoundPredictionsOrAReason(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pick := func(choices ...string) string { return rapid.SampledFrom(choices).Draw(t, "choice") }
		source := func() string {
			return fmt.Sprintf("{count: %s, type: %s%s}", pick("1", "3", "40"),
				pick("poisson, load: 0.02", "poisson, load: 1e-7", "cbr, period: 1", "cbr, period: 333/7", "cbr, period: 1000000",
					"onoff, on: 3, off: 90", "onoff, on: 1e5, off: 1e7, peak: 0.3", "greedy, pcr: 9000, scr: 900, mbs: 20"),
				pick("", "", ", pcr: 30000", ", clp: 0.4", ", clp: 1", ", terminal: 0"))
		}
		s, err := scenario.Parse("test", []byte(ponText(1e5, source()+", "+source(), strings.Join([]string{
			pick("terminals: 1", "terminals: 20", "terminals: 8192"), pick("minislots: 1", "minislots: 14"),
			pick("round_trip: 0", "round_trip: 90", "round_trip: 60000"), pick("capacity: 1", "capacity: 30", "capacity: 3000"),
			pick("mac: request-permit", "poll_period: 2", "mac: request-polling, poll_period: 9"),
			pick("discipline: fifo", "discipline: pushout"),
			pick("faults: {}", "faults: {lose_request: 1}", "faults: {lose_permit: 0.5, silent: {terminal: 0, for: 99, every: 100}}"),
		}, ", "), "")))
		if err != nil {
			t.Skip(err)
		}
		for _, r := range compare.Predict(s).Rows {
			sound := r.Predicted >= 0 && !math.IsInf(float64(r.Predicted), 0) && (r.Metric != "loss" || r.Predicted <= 1)
			if (r.Metric == "loss" || r.Metric == "mean_delay" || r.Metric == "cdv") && !sound && !strings.Contains(r.Note, "the faults") {
				t.Fatalf("%+v", r)
			}
		}
	})
}
