package catalogue

import (
	"slices"

	"github.com/cellrig/cellrig/analytics/internal/search"
	"github.com/cellrig/cellrig/analytics/model"
)

const randomOrder = "A slot's cells are stored in random order, and then one cell is sent."

// maxLoad is far into overload, and keeps the distribution of a batch short.
const maxLoad = 100

func batchFIFO() Model {
	return Model{
		Name:        "batch-fifo",
		Summary:     "independent batches of cells into a FIFO",
		Assumptions: randomOrder + " Batches are Poisson, or binomial with inputs, or follow the list in batch.",
		Parameters: []Parameter{
			{"load", "", "cells per slot"},
			{"inputs", "", "Bernoulli inputs that share the load"},
			{"batch", "", "instead, a list: the probabilities of 0, 1, ... cells"},
			capacityParameter, xParameter, epsParameter,
		},
		Quantities: slices.Concat(flowQuantities("", "cells"), contentQuantities, []Quantity{
			{"content_variance", "cells squared"},
			{"delay_variance_formula", "by Awater's formula, from the content"},
			{"delay_variance_estimate", "by its short form, exact for geometric batches"},
		}, lossFromTailQuantities),
		Example:  "inputs=4 load=0.8 capacity=40 eps=1e-6",
		evaluate: evaluateBatchFIFO,
	}
}

func evaluateBatchFIFO(c *call) {
	var batch model.PMF
	switch {
	case c.has("batch"):
		batch = c.list("batch")
	case c.has("inputs"):
		inputs := c.numberIn("inputs", 1, 1e9)
		batch = model.Binomial(c.count("inputs"), c.numberIn("load", 0, min(inputs, maxLoad))/inputs)
	default:
		batch = model.Poisson(c.numberIn("load", 0, maxLoad))
	}
	capacity := c.capacity()
	q, err := model.FIFO{Capacity: capacity, Sources: []model.Source{model.Batches(batch)}}.Solve()
	if !c.ok(err) {
		return
	}
	c.putFlow("", q.All)
	c.putContent(q.Content)
	c.exact("content_variance", q.Content.Variance())
	load := q.All.Load
	if capacity != model.Unlimited {
		if load < 1 { // with independent slots, the loss fixes the unlimited tail
			c.putLossFromTail(load*q.All.Loss/(1-load+load*q.All.Loss), load)
		}
		return
	}
	var behind, pairsBehind float64 // the first two factorial moments of the cells behind one in its batch
	for n, p := range batch {
		behind += p * float64(n) * float64(n-1) / (2 * load)
		pairsBehind += p * float64(n) * float64(n-1) * float64(n-2) / (3 * load)
	}
	short := (q.Content.Variance() - batch.Variance()*q.All.Delay.Mean()) / (load * load)
	c.put("delay_variance_estimate", short, model.Approximation)
	if load >= 1e-3 { // below that its difference of variances is mostly rounding
		c.exact("delay_variance_formula", max(short-(pairsBehind-2*behind*behind)/load, 0))
	}
}

func newCall() Model {
	return Model{
		Name:    "new-call",
		Summary: "a bursty call that joins Poisson traffic in a FIFO",
		Assumptions: randomOrder + " The call is on/off with geometric periods (stay_on and stay_off, or on and " +
			"off), or has independent gaps between its cells. Give background, target or both.",
		Parameters: []Parameter{
			{"stay_on", "", "P(an ON slot follows an ON slot)"},
			{"stay_off", "", "P(an OFF slot follows an OFF slot)"},
			{"on", "", "instead of stay_on: the mean ON period in slots"},
			{"off", "", "instead of stay_off: the mean OFF period in slots"},
			{"peak", "1", "P(a cell in an ON slot)"},
			{"calls", "1", "such on/off calls, taken together"},
			{"smoothing", "1", "lengthens ON and lowers peak by this factor, keeping ON + OFF"},
			{"gaps", "", "instead of on/off, a list: slots from one cell to the next"},
			{"weights", "", "a list: how common each gap is; equal if left out"},
			{"background", "", "cells per slot of other traffic"},
			capacityParameter, xParameter, epsParameter,
			{"target", "", "the call's loss at max_background"},
		},
		Quantities: slices.Concat([]Quantity{{"call_load", "cells per slot"}},
			flowQuantities("call_", "the call's cells"), flowQuantities("background_", "other cells"),
			contentQuantities, []Quantity{{"max_background", "most background at which call_loss meets the target"}}),
		Example:  "on=10 off=100 background=0.4 capacity=51",
		evaluate: evaluateNewCall,
	}
}

func evaluateNewCall(c *call) {
	solve, capacity := c.newCallSolver(), c.capacity()
	if c.has("background") || !c.has("target") {
		q, err := solve(capacity, model.Poisson(c.numberIn("background", 0, maxLoad)))
		if !c.ok(err) {
			return
		}
		c.exact("call_load", q.Flows[0].Load)
		c.putFlow("call_", q.Flows[0])
		c.putFlow("background_", q.Flows[1])
		c.putContent(q.Content)
	}
	if !c.has("target") {
		return
	}
	target := c.numberIn("target", 1e-90, 0.5)
	if capacity == model.Unlimited {
		c.fail("a target for the loss needs a finite capacity")
	}
	meets := func(background float64) bool {
		if c.err != nil {
			return false
		}
		q, err := solve(capacity, model.Poisson(background))
		return c.ok(err) && q.Flows[0].Loss <= target
	}
	if !meets(0) {
		c.fail("the call alone loses more than %v: raise the capacity or the target", target)
	}
	c.exact("max_background", search.Boundary(0, 4, 32, meets))
}

// meanPeriod reads a period as its mean or as the probability of staying in it.
func (c *call) meanPeriod(name string) float64 {
	if c.has("stay_" + name) {
		return 1 / (1 - c.numberIn("stay_"+name, 0, 1-1e-12))
	}
	return c.numberIn(name, 1, 1e12)
}

func (c *call) newCallSolver() func(capacity int, background model.PMF) (model.Queue, error) {
	if c.has("gaps") {
		gaps := c.gaps()
		return func(capacity int, background model.PMF) (model.Queue, error) {
			return model.NewCall{Capacity: capacity, Gaps: gaps, Background: background}.Solve()
		}
	}
	on, off := c.meanPeriod("on"), c.meanPeriod("off")
	factor := c.numberIn("smoothing", 1, max(1+(off-1)/on, 1))
	source, err := model.OnOff(c.count("calls"), on*factor, max(off-on*(factor-1), 1), c.number("peak")/factor)
	c.ok(err)
	return func(capacity int, background model.PMF) (model.Queue, error) {
		return model.FIFO{Capacity: capacity, Sources: []model.Source{source, model.Batches(background)}}.Solve()
	}
}

func (c *call) gaps() map[int64]float64 {
	lengths := c.list("gaps")
	weights := slices.Repeat([]float64{1}, len(lengths))
	if c.has("weights") {
		weights = c.list("weights")
	}
	if len(weights) != len(lengths) || slices.Min(weights) < 0 {
		c.fail("weights needs one number, 0 or more, for each of the %d gaps", len(lengths))
		return nil
	}
	gaps := map[int64]float64{}
	for i, length := range lengths {
		gaps[int64(c.whole("a gap", length))] += weights[i]
	}
	return gaps
}

func finiteBuffer() Model {
	return Model{
		Name:    "finite-buffer",
		Summary: "the loss of a finite queue beside three estimates from the unlimited one",
		Assumptions: "Time is continuous and the load is below 1. Below, t is the chance that an arrival finds the " +
			"unlimited queue at or beyond the capacity. No estimate is a bound.",
		Parameters: []Parameter{
			{"queue", "", "D/Ek/1, D/M/c or M/G/c"},
			{"load", "", "of each server"},
			{"waiting_places", "", "without the servers"},
			{"stages", "", "k, for D/Ek/1"},
			{"servers", "", "c, for the other two"},
			{"scv", "", "service variance over squared mean, for M/G/c; from 0.5"},
		},
		Quantities: []Quantity{
			{"loss", "share of arrivals lost"},
			{"loss_estimate1", "t"},
			{"loss_estimate2", "P(exactly the capacity, given no more)"},
			{"loss_estimate3", "(1-load) t / (1 - load t)"},
		},
		Example: "queue=D/Ek/1 stages=4 load=0.8 waiting_places=8",
		evaluate: func(c *call) {
			queue := c.choice("queue", "D/Ek/1", "D/M/c", "M/G/c")
			f := model.FiniteBuffer{Load: c.number("load"), WaitingPlaces: c.count("waiting_places")}
			var l model.LossEstimates
			var err error
			switch queue {
			case "D/Ek/1":
				l, err = f.DEk1(c.count("stages"))
			case "D/M/c":
				l, err = f.DMc(c.count("servers"))
			case "M/G/c":
				l, err = f.MGc(c.count("servers"), c.number("scv"))
			}
			if c.ok(err) {
				c.exact("loss", l.Loss)
				c.putNumbered("loss_estimate", l.Estimates[:], model.Approximation)
			}
		},
	}
}
