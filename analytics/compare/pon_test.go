package compare_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator"
)

const (
	pollingStations = "{name: s, type: poisson, count: 32, load: 0.025}"
	pollingKeys     = "mac: request-polling, terminals: 32, minislots: 8, poll_period: 7"
)

func ponText(slots float64, sources, keys, after string) string {
	return fmt.Sprintf("{link: pon-600, duration: %.0f, sources: [%s], path: [{stage: pon, %s}, %s]}",
		slots, sources, keys, after)
}

func ponRow(t *testing.T, c *compare.Comparison, source, metric string) compare.Row {
	t.Helper()
	row, ok := c.Find("pon", source, metric)
	if !ok {
		t.Fatalf("no row for %s of %s", metric, source)
	}
	return row
}

func TestPollingAgreesWithTheExactLaw(t *testing.T) {
	for _, c := range []struct{ sources, keys string }{
		{pollingStations, pollingKeys + ", round_trip: 0"},
		{pollingStations, pollingKeys + ", round_trip: 133"},
		{"{name: s, type: poisson, count: 6, load: 0.1}",
			"mac: request-polling, terminals: 3, poll_period: 4, round_trip: 4"},
	} {
		got := compareWith(emulator.Engine{}, 1, ponText(2e6, c.sources, c.keys, ""))
		for _, name := range []string{
			"s mean_delay", "s delay_variance", "s delay_p99", "all mean_polling", "all mean_queueing",
		} {
			source, metric, _ := strings.Cut(name, " ")
			if row := ponRow(t, got, source, metric); row.Kind != model.Exact || row.Verdict != compare.Agrees {
				t.Errorf("%s: %+v", c.keys, row)
			}
		}
		if got.Count(compare.Differs) > 0 {
			t.Errorf("%s: some rows differ", c.keys)
		}
	}
}

// Many runs this short hold no long backlog, so their tails are light and look precise.
func TestALightTailInAShortRunIsNoDifference(t *testing.T) {
	for seed := 1; seed <= 8; seed++ {
		got := compareWith(emulator.Engine{}, seed, ponText(5e5, pollingStations, pollingKeys+", round_trip: 0", ""))
		if row := ponRow(t, got, "s", "delay_p999"); row.Verdict == compare.Differs {
			t.Errorf("seed %d: %+v", seed, row)
		}
	}
}

func TestALineTerminationThatPollsLateDiffers(t *testing.T) {
	late := emulator.Engine{NewScheduler: func(c mac.Config) (mac.Scheduler, error) {
		c.BlockPeriod++
		return mac.NewLineTermination(c)
	}}
	got := compareWith(late, 1, ponText(1e6, pollingStations, pollingKeys+", round_trip: 0", ""))
	if row := ponRow(t, got, "all", "mean_polling"); row.Verdict != compare.Differs {
		t.Errorf("%+v", row)
	}
}

func TestPollingOutsideTheModelIsApproximate(t *testing.T) {
	const near = pollingKeys + ", round_trip: 0"
	for _, c := range []struct{ sources, keys, note string }{
		{"{type: cbr, count: 32, period: 40}", near, "plain FIFO"},
		{pollingStations, pollingKeys + ", round_trip: 3", "round trip"},
		{pollingStations, near + ", faults: {lose_request: 0.1}", "plain FIFO"},
		{pollingStations, near + ", permit_capacity: 12", "refused requests"},
		{pollingStations, near + ", capacity: 3", "plain FIFO"},
		{"{type: poisson, count: 20, load: 0.04}", near, "plain FIFO"},
	} {
		row := ponRow(t, compareWith(emulator.Engine{}, 1, ponText(1e5, c.sources, c.keys, "")), "all", "mean_access")
		if row.Verdict != compare.Approximate || row.Ratio == 0 || !strings.Contains(row.Note, c.note) {
			t.Errorf("%s: %+v", c.keys, row)
		}
	}
}

// The figures are Blondia's for a period of 300 and 10 Mbit/s: a busy period of 183, and 8 of them before a request.
func TestRequestPermitStaysFarBelowThePapersFigures(t *testing.T) {
	const sources = "{type: cbr, count: 235, period: 300, terminal: 0-79}, " +
		"{type: onoff, on: 500, off: 500, peak: 0.0176, terminal: 80}"
	c := compareWith(emulator.Engine{}, 1, ponText(5e5, sources, "terminals: 81", ""))
	for metric, published := range map[string]float64{"max_busy_period": 183, "max_reaction": 8 * 184, "buffer_peak": 29} {
		row := ponRow(t, c, "all", metric)
		// The paper's phases are continuous. Slotted ones lengthen a busy period by 2%.
		if math.Abs(float64(row.Predicted)/published-1) > 0.025 || row.Verdict != compare.Approximate || row.Ratio >= 1 {
			t.Errorf("%+v", row)
		}
	}
	// Every slot carries a cell or a request block.
	cells := ponRow(t, c, "all", "delivered").Measured / 5e5
	if blocks := ponRow(t, c, "all", "request_block_share").Measured; math.Abs(float64(cells+blocks)-1) > 1e-3 {
		t.Errorf("%v of the slots have cells, and %v request blocks", cells, blocks)
	}
}

func TestFairnessIsJainsIndex(t *testing.T) {
	const sources = "{type: poisson, load: 0.1}, {type: poisson, load: 0.01, pcr: 20000}"
	c := compareWith(emulator.Engine{}, 1, ponText(2e5, sources, "terminals: 3", ""))
	a, b := ponRow(t, c, "terminal 0", "mean_access").Measured, ponRow(t, c, "terminal 1", "mean_access").Measured
	want := (a + b) * (a + b) / (2 * (a*a + b*b))
	if got := ponRow(t, c, "all", "fairness").Measured; math.Abs(float64(got-want)) > 1e-12 || got > 0.7 {
		t.Errorf("fairness is %v for access delays of %v and %v", got, a, b)
	}
	least, most := ponRow(t, c, "poisson2", "min_delay").Measured, ponRow(t, c, "poisson2", "max_delay").Measured
	if got := ponRow(t, c, "terminal 1", "max_cdv").Measured; got != most-least {
		t.Errorf("the CDV is %v for delays from %v to %v", got, least, most)
	}
}

func TestNeededCDVTIsTheLeastThatPassesEveryCell(t *testing.T) {
	police := func(cdvt compare.Number) *compare.Comparison {
		// A fixed plan keeps the cells the same, whatever the CDVT.
		return compareWith(emulator.Engine{}, 1, "{warmup: 0, replications: 4, "+ponText(1e5,
			"{name: s, type: cbr, count: 80, period: 201/2}", "terminals: 27",
			fmt.Sprintf("{stage: police, pcr: 18750000/1407, cdvt: %v slots}", cdvt))[1:])
	}
	needed, _ := police(0).Find("police", "s", "cdvt_needed")
	enough, _ := police(needed.Measured).Find("police", "s", "dropped")
	short, _ := police(needed.Measured-1).Find("police", "s", "dropped")
	if enough.Measured != 0 || short.Measured == 0 {
		t.Errorf("a CDVT of %v slots drops %v cells, and one slot less drops %v",
			needed.Measured, enough.Measured, short.Measured)
	}
}
