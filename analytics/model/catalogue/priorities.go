package catalogue

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
)

func pushout() Model {
	return Model{
		Name:    "pushout",
		Summary: "two loss classes of Markov-modulated Poisson traffic into a pushout buffer",
		Assumptions: "At a full buffer a class 1 cell (CLP=0) removes the youngest class 2 cell. Both classes are " +
			"Poisson, unless q12, q21 and ratio modulate class 1, or generator, rates1 and rates2 modulate both. " +
			"With time=slotted the phase changes at any instant; with stepped only between slots, as in the " +
			"emulator. Delays need time=stepped, or slotted with one phase.",
		Parameters: []Parameter{
			{"capacity", "", "cells held, the one in service or about to be sent included"},
			{"load1", "", "cells per slot of class 1"},
			{"load2", "", "cells per slot of class 2"},
			{"q12", "", "rate per slot from phase 1 to phase 2"},
			{"q21", "", "rate per slot from phase 2 to phase 1"},
			{"ratio", "", "class 1's rate in phase 1 over that in phase 2"},
			{"generator", "", "instead, a list: the n by n rates of phase changes, row by row"},
			{"rates1", "", "a list: class 1's rate in each phase; n more for each further subclass"},
			{"rates2", "", "the same for class 2"},
			{"time", "slotted", "continuous, slotted or stepped"},
			xParameter, epsParameter,
		},
		Quantities: slices.Concat([]Quantity{
			{"loss1", "share of class 1 lost; subclass N is loss1_N"},
			{"loss2", "share of class 2 lost; subclass N is loss2_N"},
			{"loss1_fifo", "class 1 without pushout"},
			{"loss2_fifo", "class 2 without pushout"},
			{"loss1_estimate", "class 1 alone on a slowed link; no bound"},
			{"loss2_estimate", "the rest of the total loss"},
		}, delayQuantities("class1_"), delayQuantities("class2_")),
		Example:  "capacity=16 load1=0.3 load2=0.5",
		evaluate: evaluatePushout,
	}
}

func (c *call) pushoutTraffic() (p model.MMPPPushout) {
	p.Capacity = c.count("capacity")
	if c.has("generator") {
		rates := c.list("generator")
		phases := int(math.Sqrt(float64(len(rates))))
		if phases*phases != len(rates) {
			c.fail("generator has %d entries: n phases need n times n", len(rates))
		}
		p.Generator = slices.Collect(slices.Chunk(rates, phases))
		p.High = slices.Collect(slices.Chunk(c.list("rates1"), phases))
		p.Low = slices.Collect(slices.Chunk(c.list("rates2"), phases))
		return p
	}
	high, low := c.numberIn("load1", 0, maxLoad), c.numberIn("load2", 0, maxLoad)
	p.High, p.Low = [][]float64{{high}}, [][]float64{{low}}
	if c.has("q12") || c.has("q21") || c.has("ratio") {
		q12, q21, ratio := c.numberIn("q12", 1e-12, 1e4), c.numberIn("q21", 1e-12, 1e4), c.numberIn("ratio", 0, 1e12)
		second := high * (q12 + q21) / (q21*ratio + q12)
		p.Generator = [][]float64{{0, q12}, {q21, 0}}
		p.High, p.Low = [][]float64{{ratio * second, second}}, [][]float64{{low, low}}
	}
	return p
}

func evaluatePushout(c *call) {
	p, time := c.pushoutTraffic(), c.choice("time", "continuous", "slotted", "stepped")
	if p.Slotted = time != "continuous"; c.err != nil {
		return
	}
	if time == "stepped" || p.Slotted && p.Generator == nil {
		c.putSteppedPushout(p)
	} else {
		c.putModulatedPushout(p)
	}
	if _, ok := c.result.Values["loss1"]; !ok || !c.wants("loss1_estimate", "loss2_estimate") {
		return
	}
	high, low, err := p.Estimate()
	if c.okOrNote(err, "estimates") {
		c.put("loss1_estimate", high, model.Approximation)
		if low > 0 {
			c.put("loss2_estimate", low, model.Approximation)
		}
	}
}

func (c *call) putModulatedPushout(p model.MMPPPushout) {
	high, low, err := p.Solve()
	if !c.ok(err) {
		return
	}
	for name, class := range map[string]model.ClassLoss{"loss1": high, "loss2": low} {
		if class.Load == 0 {
			continue
		}
		c.exact(name, class.Loss)
		c.exact(name+"_fifo", class.FIFOLoss)
		var losses []float64
		for _, stream := range class.Streams {
			losses = append(losses, stream.Loss)
		}
		if len(losses) > 1 {
			c.putNumbered(name+"_", losses, model.Exact)
		}
	}
}

func (c *call) putSteppedPushout(p model.MMPPPushout) {
	if len(p.High) > 1 || len(p.Low) > 1 {
		c.fail("subclasses need time=slotted or time=continuous")
	}
	q, fifoLoss, err := p.SolveStepped()
	if !c.ok(err) {
		return
	}
	c.putClasses(q.Flows)
	for class, name := range []string{"loss1_fifo", "loss2_fifo"} {
		if q.Flows[class].Load > 0 {
			c.exact(name, fifoLoss[class])
		}
	}
}

func partialSharing() Model {
	return Model{
		Name:        "partial-sharing",
		Summary:     "two loss classes of Poisson traffic into a FIFO with a CLP threshold",
		Assumptions: randomOrder + " A class 2 cell (CLP=1) that finds threshold cells or more is refused.",
		Parameters: []Parameter{
			{"capacity", "", "cells held, the one about to be sent included"},
			{"threshold", "", "cells from which class 2 is refused"},
			{"load1", "", "cells per slot of class 1"},
			{"load2", "", "cells per slot of class 2"},
			xParameter, epsParameter,
		},
		Quantities: slices.Concat([]Quantity{{"loss1", "share of class 1 lost"}, {"loss2", "share of class 2 lost"}},
			delayQuantities("class1_"), delayQuantities("class2_")),
		Example: "capacity=16 threshold=12 load1=0.3 load2=0.5",
		evaluate: func(c *call) {
			high := model.Batches(model.Poisson(c.numberIn("load1", 0, maxLoad)))
			low := model.Batches(model.Poisson(c.numberIn("load2", 0, maxLoad)))
			low.CLP = 1
			q, _, err := model.PartialSharing{Capacity: c.count("capacity"), Threshold: c.count("threshold"),
				Sources: []model.Source{high, low}}.SolveBySource()
			if c.ok(err) {
				c.putClasses(q.Flows)
			}
		},
	}
}

func (c *call) putClasses(flows []model.Flow) {
	for class, number := range []string{"1", "2"} {
		if flows[class].Load > 0 {
			c.exact("loss"+number, flows[class].Loss)
			c.putDelay("class"+number+"_", flows[class].Delay)
		}
	}
}

func ldoll() Model {
	return Model{
		Name:    "ldoll",
		Summary: "low-delay and low-loss cells in one buffer",
		Assumptions: "Each input brings at most one cell a slot. Low-delay (LD) cells are sent first while fewer " +
			"than threshold low-loss (LL) cells wait. LL cells push out the newest LD cells.",
		Parameters: []Parameter{
			{"capacity", "", "cells held, the one about to be sent included"},
			{"threshold", "", "LL cells from which that class goes first"},
			{"inputs", "", "Bernoulli inputs that share the load"},
			{"load", "", "cells per slot"},
			{"ld_share", "", "P(a cell is LD)"},
			xParameter, epsParameter,
		},
		Quantities: slices.Concat(
			flowQuantities("ld_", "LD cells"), []Quantity{{"ld_delay_variance_estimate", "by Awater's formula"}},
			flowQuantities("ll_", "LL cells"), []Quantity{{"ll_delay_variance_estimate", "the same; about 10% low"}},
			contentQuantities),
		Example: "capacity=40 threshold=20 inputs=4 load=0.8 ld_share=0.5",
		evaluate: func(c *call) {
			q, err := model.LDOLL{Capacity: c.count("capacity"), Threshold: c.count("threshold"),
				Inputs: c.count("inputs"), Load: c.number("load"), LDShare: c.number("ld_share")}.Solve()
			if !c.ok(err) {
				return
			}
			c.putContent(q.Content)
			for class, prefix := range []string{"ll_", "ld_"} {
				if c.putFlow(prefix, q.Flows[class]); q.Flows[class].Load > 0 {
					c.put(prefix+"delay_variance_estimate", q.VarianceEstimates[class], model.Approximation)
				}
			}
		},
	}
}

func sharedLDOLL() Model {
	return Model{
		Name:    "shared-ldoll",
		Summary: "an LDOLL buffer shared by several outlets, with a threshold or the optimal policy",
		Assumptions: "Each cell goes to a uniformly chosen outlet. A full buffer drops an LD cell if it has one, " +
			"at the fullest outlet. Give threshold for the myopic policy, or weight alone for the one of least cost.",
		Parameters: []Parameter{
			{"capacity", "", "cells held for all outlets"},
			{"outlets", "", "number of outlets"},
			{"inputs", "", "number of inputs"},
			{"input_load", "", "P(a cell at one input in a slot)"},
			{"ld_share", "", "P(a cell is LD)"},
			{"threshold", "", "an outlet's LL cells from which that class goes first"},
			{"weight", "", "the cost of losing every LL cell, in slots of LD delay"},
		},
		Quantities: []Quantity{
			{"ld_delay", "slots in the buffer, per LD cell offered"},
			{"ld_loss", "share of LD cells lost"},
			{"ll_loss", "share of LL cells lost"},
			{"cost", "ld_delay + weight ll_loss"},
		},
		Example: "capacity=4 outlets=2 inputs=4 input_load=0.4 ld_share=0.5 weight=100",
		evaluate: func(c *call) {
			s := model.SharedLDOLL{Capacity: c.count("capacity"), Outlets: c.count("outlets"),
				Inputs: c.count("inputs"), InputLoad: c.number("input_load"), LDShare: c.number("ld_share")}
			var p model.Policy
			var err error
			if c.has("weight") && !c.has("threshold") {
				p, err = s.Optimal(c.number("weight"))
			} else {
				p, err = s.Myopic(c.count("threshold"))
			}
			if !c.ok(err) {
				return
			}
			c.exact("ld_delay", p.LDDelay)
			c.exact("ld_loss", p.LDLoss)
			c.exact("ll_loss", p.LLLoss)
			if c.has("weight") {
				c.exact("cost", p.LDDelay+c.numberIn("weight", 0, 1e12)*p.LLLoss)
			}
		},
	}
}
