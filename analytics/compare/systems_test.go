package compare_test

import (
	"fmt"
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator"
)

// The examples show each model on its own system. These are the borders, where a prediction must change its kind.
func TestKindsAreHonest(t *testing.T) {
	const (
		tandem = "renewal, gaps: {geometric: 10, stages: 2}}, {name: a, type: bernoulli, count: 7, load: 0.1}, " +
			"{name: b, type: bernoulli, count: 7, load: 0.1"
		twoQueues = "tandem, watch: x, first_only: a, second_only: b, capacity: 4, routing: "
		none      = model.Kind("")
	)
	for _, c := range []struct {
		source, stage, subject, metric string
		want                           model.Kind
	}{
		{"cbr, period: 27/10, count: 3", "police, splash: 2.9, leak: 1, limit: 3", "x", "mean_first_reaction",
			model.Exact},
		{"cbr, count: 20, rate: 10100", "police, pcr: 10000, cdvt: 110us", "x", "mean_first_reaction", model.Exact},
		{"cbr, period: 10", "police, splash: 11, leak: 1, limit: 9", "x", "throughput", model.Exact},
		{"cbr, period: 12, count: 11", "queue, capacity: 99}, {stage: police, leak: 1/12, limit: 10/12", "x",
			"dropped", model.Exact},
		{"cbr, period: 12, count: 11", "queue, capacity: 99}, {stage: police, leak: 1/12, limit: 9/12", "x", "dropped",
			none},
		{"cbr, period: 20, count: 10}, {type: cbr, period: 100, count: 30", "queue, capacity: 40", "all", "mean_delay",
			model.Bound},
		{"greedy, count: 9, pcr: 14.976Mbit/s, cdvt: 27 slots", "queue, capacity: 9", "x", "loss", model.Bound},
		{"greedy, count: 9, pcr: 14.976Mbit/s, cdvt: 27 slots", "queue, capacity: 9", "x", "mean_delay",
			model.Approximation},
		{"onoff, count: 4, on: 1, off: 1", "switch, ports: 4, capacity: 2", "x", "loss", model.Approximation},
		{"onoff, count: 2, on: 1, off: 1}, {type: poisson, load: 0.1", "queue, capacity: 2", "x", "loss",
			model.Approximation},
		{"onoff, count: 3, on: 5, off: 5", "switch, ports: 4, capacity: 2", "x", "loss", model.Approximation},
		{"onoff, count: 3, on: 5, off: 5, clp: 0.3", "switch, ports: 2, routing: cell, discipline: pushout, capacity: 4", "x", "loss_clp0", model.Exact},
		{"renewal, count: 2, gaps: [2, 4]", "queue, capacity: 1", "x", "loss", model.Approximation},
		{"renewal, count: 2, gaps: [2, 5]", "queue, capacity: 1", "x", "loss", model.Exact},
		{"mmpp, count: 3, loads: [0.9, 0], sojourn: [10, 20], clp: 0.4",
			"queue, discipline: partial-sharing, capacity: 9, threshold: 4", "x", "loss_clp0", model.Exact},
		{"poisson, load: 0.8, clp: 0.4", "queue, discipline: ldoll, capacity: 6, threshold: 4", "x", "loss_clp1",
			model.Approximation},
		{"bernoulli, count: 4, load: 0.2", "queue, capacity: 200", "x", "variance_formula", model.Exact},
		{"bernoulli, count: 4, load: 0.4, clp: 0.5", "shared, outlets: 2, capacity: 4, threshold: 2", "x", "loss_clp0",
			model.Exact},
		{tandem, twoQueues + "bernoulli", "x", "second_loss", model.Exact},
		{tandem, twoQueues + "connection", "x", "second_loss", model.Approximation},
	} {
		text := fmt.Sprintf("{duration: 2e5, sources: [{name: x, type: %s}], path: [{stage: %s}]}", c.source, c.stage)
		got := compareWith(emulator.Engine{}, 1, text)
		last := got.Scenario.Path[len(got.Scenario.Path)-1].Name
		row, _ := got.Find(last, c.subject, c.metric)
		judged := c.want == model.Exact || c.want == model.Bound
		if row.Metric == "" || row.Kind != c.want || judged && row.Verdict != compare.Agrees ||
			got.Count(compare.Differs) > 0 {
			t.Errorf("%s: %d rows differ; want %q, got %+v", text, got.Count(compare.Differs), c.want, row)
		}
	}
}

// Each of these weights has another optimal policy, which the emulator and the model must both find.
func TestOptimalPoliciesAgree(t *testing.T) {
	before := compare.Number(1)
	for _, weight := range []int{3, 15, 35, 100, 300} {
		got := compareWith(emulator.Engine{}, 1, fmt.Sprintf(`{duration: 2e5,
 sources: [{name: x, type: bernoulli, count: 4, load: 0.4, clp: 0.5}],
 path: [{stage: shared, outlets: 2, capacity: 4, policy: optimal, weight: %d}]}`, weight))
		row, _ := got.Find("shared", "x", "loss_clp0")
		if row.Verdict != compare.Agrees || got.Count(compare.Differs) > 0 || !(row.Predicted < 0.9*before) {
			t.Errorf("weight %d: %d rows differ; %+v", weight, got.Count(compare.Differs), row)
		}
		before = row.Predicted
	}
}
