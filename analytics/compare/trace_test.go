package compare_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator"
)

// burstyTrace writes bursts of geometric length on some connections, and returns it as a source named t.
func burstyTrace(folder string, seed uint64, cells, connections int, burst, spacing, silence float64) string {
	random := rand.New(rand.NewPCG(seed, 1))
	var text strings.Builder
	text.WriteString("slot,vpi,vci,clp\n")
	at, vci, clp := 0.0, 32, 0
	for range cells {
		if at += spacing; random.Float64()*burst < 1 {
			at, vci, clp = at+silence*random.ExpFloat64(), 32+random.IntN(connections), random.IntN(2)
		}
		fmt.Fprintf(&text, "%d,0,%d,%d\n", int(at), vci, clp)
	}
	file := filepath.Join(folder, "trace.csv")
	if err := os.WriteFile(file, []byte(text.String()), 0o600); err != nil {
		panic(err)
	}
	return fmt.Sprintf("{name: t, type: trace, file: %q}", file)
}

func TestTheEnvelopeBoundsEveryDelay(t *testing.T) {
	folder := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		between := func(low, high int) int { return rapid.IntRange(low, high).Draw(t, "n") }
		sources := burstyTrace(folder, uint64(between(0, 1e6)), between(1, 300), between(1, 3), float64(between(1, 30)),
			float64(between(0, 30))/10, float64(between(1, 200)))
		if between(0, 1) == 0 {
			sources += ", {type: poisson, load: 0.4, clp: 0.5}"
		}
		pcr := between(30_000, 350_000)
		stage := rapid.SampledFrom([]string{
			"queue", "queue, discipline: pushout", "queue, discipline: ldoll, threshold: 2",
			"queue, discipline: partial-sharing, threshold: 2",
			fmt.Sprintf("space, pcr: %d, cdvt: %dns", pcr, between(0, 3)*between(0, 4000)),
			fmt.Sprintf("space, pcr: %d, cdvt: %dns, scr: %d, mbs: %d, conformance: vbr.%d", pcr, between(0, 3)*between(0, 2000),
				pcr*between(3, 10)/10, between(1, 9), between(1, 3)),
		}).Draw(t, "stage")
		c := compareWith(emulator.Engine{}, 1, fmt.Sprintf("{sources: [%s], path: [{name: s, capacity: %d, stage: %s}]}",
			sources, between(2, 24), stage))
		row, _ := c.Find("s", "t", "max_delay")
		if row.Measured.Known() && (row.Kind != model.Bound || row.Verdict != compare.Agrees) {
			t.Fatalf("%+v", row)
		}
		if stage == "queue" && len(c.Scenario.Sources) == 1 && row.Measured != row.Predicted {
			t.Fatalf("a FIFO reaches its bound: %+v", row)
		}
	})
}

func TestATraceKeepsItsBurstsInThePrediction(t *testing.T) {
	source := burstyTrace(t.TempDir(), 1, 100_000, 1, 40, 0.5, 150)
	for stage, metrics := range map[string][]string{
		"queue, capacity: 64":                  {"loss", "loss_clp0", "loss_clp1", "mean_delay", "cdv"},
		"police, pcr: 150000, cdvt: 200 slots": {"loss"},
		"police, pcr: 350000, cdvt: 1ms, scr: 100000, mbs: 9, conformance: vbr.3": {"tagged_share"},
		"space, pcr: 150000, capacity: 128":                                       {"loss", "mean_delay", "cdv"},
	} {
		c := compareWith(emulator.Engine{}, 1, fmt.Sprintf("{sources: [%s], path: [{name: s, stage: %s}]}", source, stage))
		for _, metric := range metrics {
			if row, _ := c.Find("s", "t", metric); row.Model != "block-chain" || row.Ratio < 0.5 || row.Ratio > 2 {
				t.Errorf("%s: %+v", stage, row)
			}
		}
	}
}

func TestATraceIsPredictedFromEndToEnd(t *testing.T) {
	c := compareWith(emulator.Engine{}, 1, fmt.Sprintf(`{sources: [%s], path: [{stage: police, pcr: 300000, cdvt: 100 slots},
 {stage: space, pcr: 150000, capacity: 64}, {stage: queue, capacity: 2}]}`, burstyTrace(t.TempDir(), 1, 50_000, 3, 40, 0.5, 150)))
	for _, metric := range []string{"loss", "mean_delay"} {
		if row, _ := c.Find("path", "t", metric); !(row.Ratio > 0.5 && row.Ratio < 2) {
			t.Errorf("%+v", row)
		}
	}
	if row, _ := c.Find("path", "t", "max_delay"); row.Kind != model.Bound || row.Verdict != compare.Agrees || row.Ratio < 0.8 {
		t.Errorf("%+v", row)
	}
}
