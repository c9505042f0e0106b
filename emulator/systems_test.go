package emulator_test

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/internal/loop"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

// chopped cuts blocks of the given lengths, in turn.
type chopped struct {
	*source.Mix
	lengths []datapath.Tick
	now     datapath.Tick
}

func (c *chopped) Start(seed uint64) error {
	c.now = 0
	return c.Mix.Start(seed)
}

func (c *chopped) Next(limit datapath.Tick, measured bool) (cells []source.Cell, _ datapath.Tick, err error) {
	c.lengths = append(c.lengths[1:], c.lengths[0])
	cells, c.now, err = c.Mix.Next(min(limit, c.now+c.lengths[0]), measured)
	return cells, c.now, err
}

func runChopped(t failer, text string, lengths ...datapath.Tick) *meter.Result {
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	s, err := scenario.Parse("test", []byte(text))
	must(err)
	plan, err := loop.NewPlan(s)
	must(err)
	rig, err := plan.NewRig(engine.Engine{}, &chopped{Mix: plan.Sources.NewMix(), lengths: lengths})
	must(err)
	aggregator := rig.NewAggregator()
	for i := range plan.Batches {
		batch, err := rig.Run(i, i == plan.Batches-1)
		must(err)
		aggregator.Add(batch)
	}
	result, err := aggregator.Result()
	must(err)
	return result
}

const everySource = `
- {name: a, type: renewal, gaps: {geometric: 10, stages: 2}, frame: {uniform: [1, 4]}}
- {name: b, type: mmpp, count: 2, loads: [0.3, 0, 0.1], matrix: [[0.9, 0.1, 0], [0, 0.9, 0.1], [0.3, 0, 0.7]], clp: 0.3}
- {name: c, type: batch, sizes: [1, 4], load: 0.15, clp: 1}
- {name: d, type: greedy, pcr: 200000, cdvt: 10us, scr: 30000, mbs: 6}
- {name: e, type: onoff, on: 9, off: 30, frame: 5}
- {name: f, type: cbr, period: 23/2}
- {name: g, type: bernoulli, count: 3, load: 0.05, clp: 0.5, frame: 2}`

var everyStage = []string{
	"space, pcr: 60000, cdvt: 30us, capacity: 5",
	"space, sources: [b, e], conformance: vbr.2, pcr: 300000, scr: 50000, mbs: 3",
	"switch, ports: 3, capacity: 3",
	"switch, ports: 2, routing: cell, discipline: pushout, capacity: 2",
	"shared, outlets: 2, capacity: 4, threshold: 2",
	"shared, sources: g, outlets: 2, capacity: 2, policy: optimal, weight: 30",
	"tandem, watch: a, first_only: c, second_only: [b], capacity: 3, first_capacity: 9, given: [0, 2], at_least: [2]",
	"tandem, watch: a, first_only: c, second_only: [b], capacity: 3, routing: bernoulli",
	"tandem, sources: [a, d, f, g], watch: a, first_only: g, capacity: 3, routing: markov",
	"queue, discipline: epd, capacity: 8, threshold: 4",
	"queue, discipline: ppd, capacity: 3",
	"queue, discipline: pushout, capacity: 3",
	"police, leak: 1/13, limit: 1.5, discard_probability: 0.1",
	"police, sources: [e, f], leak: 1/13, limit: 1.5, discard_probability: 0.1",
}

func TestNewStagesIgnoreBlocksThreadsAndEngines(t *testing.T) {
	for i, stage := range everyStage {
		for _, plan := range []string{"replications: 1", "replications: 5"} {
			text := fmt.Sprintf("seed: %d\nduration: 4000\nwarmup: 30\n%s\nsources: %s\npath: [{stage: %s}, {stage: %s}]",
				i, plan, everySource, stage, "switch, name: next, ports: 2, capacity: 2")
			want := run(t, text, emulator.Options{Threads: 1})
			if all := want.Stages[0].All; all.Delivered == 0 {
				t.Errorf("%s: nothing was delivered", stage)
			}
			for name, got := range map[string]*meter.Result{
				"three threads":  run(t, text, emulator.Options{Threads: 3}),
				"another engine": run(t, text, emulator.Options{RunOn: plainEngine}),
				"single slots":   runChopped(t, text, 1),
				"uneven blocks":  runChopped(t, text, 2, 61, 1, 7),
			} {
				if !reflect.DeepEqual(got.Stages, want.Stages) {
					t.Errorf("%s, %s: the result changes with %s", stage, plan, name)
				}
			}
		}
	}
}

func anyContract(t *rapid.T) string {
	pcr := rapid.IntRange(5000, 340000).Draw(t, "pcr")
	text := fmt.Sprintf("pcr: %d, cdvt: %dus", pcr, rapid.IntRange(0, 300).Draw(t, "cdvt"))
	if rapid.Bool().Draw(t, "vbr") {
		text += fmt.Sprintf(", scr: %d, mbs: %d", rapid.IntRange(4000, pcr).Draw(t, "scr"),
			rapid.IntRange(1, 20).Draw(t, "mbs"))
	}
	return text
}

func TestGreedyAndSpacedCellsConform(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		contract := anyContract(t)
		result := run(t, fmt.Sprintf(`{duration: 3000, warmup: 0, replications: 2,
 sources: [{name: g, type: greedy, count: 2, %s}, {name: p, type: poisson, load: 0.2}],
 path: [{stage: space, sources: p, capacity: 9, %[1]s}, {stage: police, %[1]s}]}`, contract), emulator.Options{})
		if all := result.Stages[1].All; all.Offered == 0 || all.Dropped > 0 {
			t.Fatalf("%d of %d cells were dropped", all.Dropped, all.Offered)
		}
	})
}

func seriesOf(t failer, stage meter.Stage, subject, metric string) *meter.Series {
	at := slices.IndexFunc(stage.Series,
		func(s *meter.Series) bool { return s.Subject == subject && s.Metric == metric })
	if at < 0 {
		t.Fatal("no series", subject, metric)
	}
	return stage.Series[at]
}

func TestTrialBucketsEqualRealPolicers(t *testing.T) {
	const text = `{duration: 2e4, warmup: 99, sources: [{name: x, type: poisson, count: 2, load: 0.3}],
 path: [{stage: police, splash: 5, leak: 2, limit: %s}]}`
	trials := run(t, fmt.Sprintf(text, "20, discard_probability: 0.1"), emulator.Options{}).Stages[0]
	for _, limit := range []string{"0", "7", "20"} {
		want := run(t, fmt.Sprintf(text, limit), emulator.Options{}).Stages[0].All.Loss.Estimate().Value
		if got := seriesOf(t, trials, "x", "loss_at_limit_"+limit).Ratio.Estimate().Value; got != want || want == 0 {
			t.Errorf("limit %s: the trial loses %g, and a policer %g", limit, got, want)
		}
	}
}

// With room for one cell, a cell is lost just when the other source sends too and comes first.
func TestFrameLossByHand(t *testing.T) {
	const lost = 0.4 / 2
	for _, c := range []struct {
		frame, discipline string
		good              float64
	}{
		{"1", "fifo", 1 - lost},
		// Both cells get through, and the receiver is between frames: the latest cell that it got was a last one.
		{"2", "fifo", (1 - lost) * (1 - lost) * (1 - lost) / (1 - lost*lost)},
		// Here a frame that loses its first cell leaves the receiver as it was.
		{"2", "ppd", (1 - lost) * (1 - lost) * (1 - lost)},
	} {
		stage := run(t, fmt.Sprintf(`{duration: 6e5, sources: [{name: x, type: bernoulli, load: 0.5, frame: %s},
 {type: bernoulli, load: 0.4}], path: [{stage: queue, capacity: 1, discipline: %s}]}`, c.frame, c.discipline),
			emulator.Options{}).Stages[0]
		for metric, want := range map[string]float64{"frame_loss": 1 - c.good, "goodput": 0.5 * c.good} {
			estimate := seriesOf(t, stage, "x", metric).Ratio.Estimate()
			if low, high := estimate.Interval(0.9999); !(low <= want && want <= high) || high-low > 0.02 {
				t.Errorf("frames of %s, %s: %s is %g to %g, want %g", c.frame, c.discipline, metric, low, high, want)
			}
		}
	}
}

// Many replications without warm-up see only the first slots, which must already be typical.
func TestNewSourcesStartInTheirSteadyState(t *testing.T) {
	text := "duration: 6e4\nreplications: 2e4\nwarmup: 0\nsources: " + everySource + "\npath: [{stage: police, pcr: 1}]"
	s, err := scenario.Parse("test", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	for i, flow := range run(t, text, emulator.Options{}).Stages[0].Flows {
		want := 6e4 * s.Sources[i].Traffic.MeanLoad() * float64(s.Sources[i].Count)
		if math.Abs(float64(flow.Offered)-want) > 8*math.Sqrt(want) { // four deviations, if cells come in fours
			t.Errorf("%s sent %d cells, want about %.0f", flow.Source, flow.Offered, want)
		}
	}
}
