package catalogue

import (
	"math/big"

	"github.com/cellrig/cellrig/analytics/model"
)

func gcra() Model {
	return Model{
		Name:        "gcra",
		Summary:     "the longest burst that a GCRA passes",
		Assumptions: "The policer starts at rest. A cell exactly on the limit passes. Give limit or burst.",
		Parameters: []Parameter{
			{"interval", "", "slots per cell at the contracted rate"},
			{"limit", "", "tolerance in slots"},
			{"burst", "", "cells that must pass in a row"},
			{"spacing", "1", "slots between the cells of a burst"},
		},
		Quantities: []Quantity{
			{"max_burst", "most cells that pass in a row"},
			{"least_limit", "least limit that passes such a burst"},
		},
		Example: "interval=4 limit=6",
		evaluate: func(c *call) {
			g, spacing := model.GCRA{Interval: c.fraction("interval")}, c.fraction("spacing")
			step := new(big.Rat).Sub(g.Interval, spacing)
			if c.has("burst") && !c.has("limit") {
				cells := c.whole("burst", c.numberIn("burst", 1, 1e9))
				g.Limit = new(big.Rat).Mul(new(big.Rat).Abs(step), big.NewRat(int64(cells-1), 1))
			} else {
				g.Limit = c.fraction("limit")
			}
			if burst, err := g.MaxBurst(spacing); c.ok(err) {
				c.exact("max_burst", float64(burst))
				c.exact("least_limit", float(step.Mul(step, big.NewRat(burst-1, 1))))
			}
		},
	}
}

func policerResponse() Model {
	return Model{
		Name:    "policer-response",
		Summary: "what a GCRA does to a constant-rate source that is too fast",
		Assumptions: "The policer discards, and starts at rest. On a slotted link cell k arrives in slot " +
			"ceil(phase + k period).",
		Parameters: []Parameter{
			{"period", "", "slots between the source's cells"},
			{"interval", "", "slots per cell at the contracted rate"},
			{"limit", "", "tolerance in slots"},
			{"time", "slotted", "slotted or continuous"},
			{"phase", "0", "the ideal time of the first cell, if slotted"},
		},
		Quantities: []Quantity{
			{"throughput", "cells passed per slot, in the long run"},
			{"loss", "share of cells discarded, in the long run"},
			{"first_discard", "cells before the first discard"},
			{"first_reaction_time", "slots from the first cell to the first discard"},
			{"mean_reaction_time", "mean slots between discards"},
		},
		Example: "period=9 interval=10 limit=5",
		evaluate: func(c *call) {
			p := model.PolicerResponse{Period: c.fraction("period"),
				GCRA: model.GCRA{Interval: c.fraction("interval"), Limit: c.fraction("limit")}}
			if c.choice("time", "slotted", "continuous") == "slotted" {
				p.Phase = c.fraction("phase")
			}
			r, err := p.Solve()
			if !c.ok(err) {
				return
			}
			c.exact("throughput", float(r.Throughput))
			c.exact("loss", 0)
			if r.FirstReaction == nil {
				c.note("no cell is ever discarded")
				return
			}
			c.exact("first_discard", float64(r.FirstDiscard))
			c.exact("first_reaction_time", float(r.FirstReaction))
			if r.MeanReaction != nil {
				c.exact("mean_reaction_time", float(r.MeanReaction))
				c.exact("loss", float(new(big.Rat).Quo(p.Period, r.MeanReaction)))
			}
		},
	}
}

func safetyMargin() Model {
	return Model{
		Name:    "safety-margin",
		Summary: "the leaky-bucket limit that passes a constant-rate source after jitter",
		Assumptions: "Cell n leaves in slot floor(phase + n period) and is delayed by 0 to jitter slots, in order. " +
			"The bucket accepts a cell if its level is at most the limit, and then adds 1. " +
			"The worst delays are assumed, so random ones need less.",
		Parameters: []Parameter{
			{"period", "", "slots between the source's cells, above 1"},
			{"jitter", "", "the largest delay, in whole slots"},
			{"leak", "", "fall of the level per slot; 1/period if left out"},
		},
		Quantities: []Quantity{
			{"bucket_limit", "least limit that discards nothing, in cells"},
			{"gcra_limit", "the same for GCRA(1/leak, limit), in slots"},
			{"token_depth", "the same for a token bucket, in cells"},
		},
		Example: "period=5/2 jitter=13",
		evaluate: func(c *call) {
			s := model.SafetyMargin{Period: c.fraction("period"), Jitter: c.count("jitter")}
			if c.has("leak") {
				s.Leak = c.fraction("leak")
			} else if s.Period.Sign() > 0 {
				s.Leak = new(big.Rat).Inv(s.Period)
			}
			if limit, err := s.BucketLimit(); c.ok(err) {
				c.exact("bucket_limit", float(limit))
				c.exact("gcra_limit", float(new(big.Rat).Quo(limit, s.Leak)))
				c.exact("token_depth", float(limit.Add(limit, big.NewRat(1, 1))))
			}
		},
	}
}

func spacer() Model {
	return Model{
		Name:    "spacer",
		Summary: "a random source held back until it conforms to a GCRA",
		Assumptions: "Each cell leaves in the first slot in which it conforms. The source is Poisson with load, or " +
			"on/off with geometric periods.",
		Parameters: []Parameter{
			{"interval", "", "slots per cell at the contracted rate"},
			{"limit", "0", "tolerance in slots"},
			{"capacity", "", "cells held, the one about to be sent included"},
			{"load", "", "cells per slot"},
			{"on", "", "instead, the mean ON period in slots"},
			{"off", "", "the mean OFF period in slots"},
			{"peak", "1", "P(a cell in an ON slot)"},
		},
		Quantities: []Quantity{{"loss", "share of cells lost"}, {"mean_delay", "slots, the cell's own included"}},
		Example:    "interval=5 capacity=40 on=4 off=40",
		evaluate: func(c *call) {
			s := model.Spacer{GCRA: model.GCRA{Interval: c.fraction("interval"), Limit: c.fraction("limit")},
				Capacity: c.count("capacity")}
			if c.has("on") || c.has("off") {
				source, err := model.OnOff(1, c.number("on"), c.number("off"), c.number("peak"))
				s.Source = source
				c.ok(err)
			} else {
				s.Source = model.Batches(model.Poisson(c.numberIn("load", 0, maxLoad)))
			}
			if spacing, err := s.Solve(); c.ok(err) {
				c.exact("loss", spacing.Loss)
				c.exact("mean_delay", spacing.MeanDelay)
			}
		},
	}
}
