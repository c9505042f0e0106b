package catalogue

import (
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
)

func outputSwitch() Model {
	return Model{
		Name:    "switch",
		Summary: "an output-queued switch with on/off inlets",
		Assumptions: "ON periods have the mean burstiness/(1-load) and OFF periods burstiness/load, both geometric. " +
			"Each burst, or each cell, picks an outlet uniformly. The closed forms are for routing by burst; their " +
			"bounds are plausible, not proved. The exact chain takes up to about 16 ports.",
		Parameters: []Parameter{
			{"ports", "", "inlets, and outlets"},
			{"load", "", "cells per slot at each inlet"},
			{"burstiness", "", "1 for independent slots; at least load and 1-load"},
			{"routing", "burst", "burst or cell"},
			capacityParameter, xParameter, epsParameter,
		},
		Quantities: slices.Concat(flowQuantities("", "cells"), contentQuantities, []Quantity{
			{"loss_estimate1", "from tail_coefficient_bound1"},
			{"loss_estimate2", "from tail_coefficient_bound2"},
			{"pole", "P(n cells) tends to coefficient/pole^n"},
			{"tail_coefficient", "that coefficient"},
			{"tail_coefficient_bound1", "the tighter bound on it"},
			{"tail_coefficient_bound2", "the simpler bound"},
			{"mean_content_bound1", "the tighter bound, for an unlimited buffer"},
			{"mean_content_bound2", "the simpler bound"},
		}),
		Example:  "ports=4 load=0.4 burstiness=2 capacity=40",
		evaluate: evaluateSwitch,
	}
}

func evaluateSwitch(c *call) {
	s := model.Switch{Ports: c.count("ports"), Load: c.number("load"), Burstiness: c.number("burstiness"),
		ByCell: c.choice("routing", "burst", "cell") == "cell"}
	capacity := c.capacity()
	bounds, boundsErr := s.Bounds()
	if boundsErr == nil {
		c.exact("pole", bounds.Pole)
		c.putNumbered("tail_coefficient_bound", bounds.Coefficients[:], model.Bound)
		c.putNumbered("mean_content_bound", bounds.MeanContents[:], model.Bound)
		if estimates := bounds.LossEstimates(capacity); capacity != model.Unlimited && capacity > 0 {
			c.putNumbered("loss_estimate", estimates[:], model.Approximation)
		}
	}
	needsChain := func(name string) bool {
		_, known := c.result.Values[name]
		return !known && name != "tail_coefficient"
	}
	asked := c.has("x") || c.has("eps")
	if asked || len(c.wanted) == 0 || slices.ContainsFunc(c.wanted, needsChain) {
		q, err := s.Solve(capacity)
		if boundsErr != nil || asked || capacity == 0 {
			c.ok(err)
		}
		if c.okOrNote(err, "exact values") {
			c.putFlow("", q.All)
			c.putContent(q.Content)
		}
	}
	if boundsErr == nil && c.wants("tail_coefficient") {
		if coefficient, err := s.Coefficient(); c.okOrNote(err, "tail_coefficient") {
			c.exact("tail_coefficient", coefficient)
		}
	}
}

func tandem() Model {
	return Model{
		Name:    "tandem",
		Summary: "a connection through two queues, with traffic that joins and crosses",
		Assumptions: "The first queue has no limit. Other traffic comes from 7 Bernoulli inputs at each queue. Cells " +
			"leaving the first queue are routed at random, so each figure for the second approximates a network " +
			"that routes by connection.",
		Parameters: []Parameter{
			{"vc", "", "the connection's load, at most 0.5"},
			{"join", "", "load that passes both queues with it"},
			{"cross", "", "load that passes only one queue, at each of them"},
			{"capacity", "", "cells held in the second queue"},
			{"routing", "markov", "markov or bernoulli"},
			{"first_wait", "", "count only cells that waited so long in the first queue"},
			xParameter,
		},
		Quantities: []Quantity{
			{"loss", "share of the connection's cells lost"},
			{"wait_at_least", "P(x or more cells ahead there), lost cells included"},
			{"mean_first_wait", "slots"},
			{"mean_second_wait", "slots, of delivered cells"},
		},
		Example: "vc=0.1 join=0.3 cross=0.4 capacity=40 x=20",
		evaluate: func(c *call) {
			t := model.Tandem{VC: c.number("vc"), Join: c.number("join"), Cross: c.number("cross"),
				Capacity: c.count("capacity"), Markov: c.choice("routing", "markov", "bernoulli") == "markov"}
			solve := t.Solve
			if c.has("first_wait") {
				solve = func() (model.TandemWaits, error) { return t.SolveGiven(c.count("first_wait")) }
			}
			w, err := solve()
			if !c.ok(err) {
				return
			}
			c.put("loss", w.Loss, model.Approximation)
			if c.has("x") {
				c.put("wait_at_least", w.Second.Tail(c.count("x")-1), model.Approximation)
			}
			c.exact("mean_first_wait", w.First.Mean())
			delivered := w.Second[:min(len(w.Second), t.Capacity)]
			c.put("mean_second_wait", delivered.Mean()/delivered.Tail(-1), model.Approximation)
		},
	}
}
