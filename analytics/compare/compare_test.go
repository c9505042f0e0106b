package compare_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func compareWith(engine emulator.Engine, seed int, text string) *compare.Comparison {
	s, err := scenario.Parse("test", []byte(text), scenario.Setting{Key: "seed", Value: fmt.Sprint(seed)})
	if err != nil {
		log.Fatal(err)
	}
	result, err := emulator.Run(context.Background(), s, emulator.Options{Engine: engine, Threads: 1})
	if err != nil {
		log.Fatal(err)
	}
	return compare.New(s, result)
}

// exactSystems each have a source x, whose loss and delay some model gives exactly.
var exactSystems = map[string]string{
	"batch-fifo": `{duration: 1e5, sources: [{name: x, type: poisson, load: 0.9}], path: [{stage: queue, capacity: 12}]}`,
	"new-call": `{duration: 2e5, sources: [{name: x, type: onoff, on: 10, off: 90}, {type: poisson, load: 0.5}],
 path: [{stage: queue, capacity: 16}]}`,
	"periodic": `{duration: 6e4, sources: [{name: x, type: cbr, count: 48, period: 60}], path: [{stage: queue, capacity: 5}]}`,
	"pushout": `{duration: 1e5, sources: [{name: x, type: poisson, load: 0.6}, {type: bernoulli, count: 2, load: 0.15, clp: 1}],
 path: [{stage: queue, discipline: pushout, capacity: 8}]}`,
}

func TestIntervalsCoverTheExactValue(t *testing.T) {
	const seeds = 200
	for name, text := range exactSystems {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			covered, alarms := map[string]int{"loss": 0, "mean_delay": 0, "delay_variance": 0}, 0
			for seed := 1; seed <= seeds; seed++ {
				c := compareWith(emulator.Engine{}, seed, text)
				alarms += min(1, c.Count(compare.Differs))
				for metric := range covered {
					row, _ := c.Find("queue", "x", metric)
					if row.Model != name || row.Kind != model.Exact {
						t.Fatalf("%s is predicted by %q, %s", metric, row.Model, row.Kind)
					}
					if row.Low <= row.Predicted && row.Predicted <= row.High {
						covered[metric]++
					}
				}
			}
			t.Logf("covered %v of %d; %d runs differ", covered, seeds, alarms)
			for metric, n := range covered {
				if n < seeds*9/10 {
					t.Errorf("%s: %d of %d intervals cover the exact value", metric, n, seeds)
				}
			}
			if alarms > seeds/100 {
				t.Errorf("%d of %d correct runs differ", alarms, seeds)
			}
		})
	}
}

func TestAQueueOneCellTooSmallDiffers(t *testing.T) {
	short := emulator.Engine{NewServer: func(config buffer.Config) (buffer.Server, error) {
		config.Capacity--
		return buffer.NewLink(config)
	}}
	for name, text := range exactSystems {
		text = strings.NewReplacer("e5", "e7", "e4", "e5").Replace(text)
		for want, engine := range map[compare.Verdict]emulator.Engine{compare.Agrees: {}, compare.Differs: short} {
			if row, _ := compareWith(engine, 1, text).Find("queue", "x", "loss"); row.Verdict != want {
				t.Errorf("%s: %+v, want %s", name, row, want)
			}
		}
	}
}

func TestNoLossGivesAnUpperLimit(t *testing.T) {
	c := compareWith(emulator.Engine{}, 1, `{duration: 1e5, sources: [{name: x, type: cbr, period: 10},
 {type: poisson, load: 0.1}], path: [{stage: queue, capacity: 8}]}`)
	row, _ := c.Find("queue", "x", "loss")
	if row.Verdict != compare.TooFewEvents || row.Measured != 0 || row.Low != 0 || row.High < 2.9e-4 || row.High > 3e-4 ||
		!(row.Predicted > 0) {
		t.Errorf("%+v", row)
	}
}

func TestJSONKeepsMissingNumbers(t *testing.T) {
	data, err := json.Marshal(compareWith(emulator.Engine{}, 1, exactSystems["batch-fifo"]))
	if err != nil {
		t.Fatal(err)
	}
	var back compare.Comparison
	if err := json.Unmarshal(data, &back); err != nil {
		t.Fatal(err)
	}
	if row, _ := back.Find("queue", "x", "offered"); !(row.Measured > 80_000) || row.Predicted.Known() || row.Verdict != compare.NoModel {
		t.Errorf("%+v", row)
	}
}

func ExampleNew() {
	s, err := scenario.Parse("example", []byte(`
duration: 1e6 slots
sources: [{name: voice, type: cbr, count: 48, period: 60}]
path: [{stage: queue, capacity: 5}]`))
	if err != nil {
		log.Fatal(err)
	}
	result, err := emulator.Run(context.Background(), s, emulator.Options{})
	if err != nil {
		log.Fatal(err)
	}
	loss, _ := compare.New(s, result).Find("queue", "voice", "loss")
	fmt.Printf("%s predicts %.5f: %s\n", loss.Model, loss.Predicted, loss.Verdict)
	// Output: periodic predicts 0.01717: agrees
}
