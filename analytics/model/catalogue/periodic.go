package catalogue

import (
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
)

const overPhases = "Phases are independent and uniform. One draw of them repeats for ever, so each figure is an " +
	"average over draws."

func (c *call) periodicSources() model.Periodic {
	return model.Periodic{Sources: c.count("sources"), Period: c.number("period"),
		Continuous: c.choice("phases", "slotted", "continuous") == "continuous"}
}

func periodic() Model {
	return Model{
		Name:    "periodic",
		Summary: "constant-rate sources of one period into a FIFO (N*D/D/1)",
		Assumptions: overPhases + " A finite buffer takes any load. Continuous phases give only the two tails, " +
			"of unfinished work and of the wait.",
		Parameters: []Parameter{
			{"sources", "", "number of sources"},
			{"period", "", "slots between the cells of one source"},
			phasesParameter, capacityParameter, xParameter, epsParameter,
		},
		Quantities: slices.Concat(contentQuantities, []Quantity{{"wait_tail", "P(wait > x), where wait is delay - 1"}},
			flowQuantities("", "cells"), lossFromTailQuantities,
			[]Quantity{{"loss_bound_tight", "barely tighter than loss_bound"}}),
		Example:  "sources=48 period=60 capacity=15 x=5",
		evaluate: evaluatePeriodic,
	}
}

func evaluatePeriodic(c *call) {
	p, capacity := c.periodicSources(), c.capacity()
	if !p.Continuous || capacity != model.Unlimited || c.has("eps") {
		q, err := p.Solve(capacity)
		if c.has("x") && capacity == model.Unlimited && !p.Continuous {
			c.okOrNote(err, "delays")
		} else {
			c.ok(err)
		}
		if err == nil {
			c.putContent(q.Content)
			c.putFlow("", q.All)
			c.putTail("wait_tail", q.All.Delay[1:], model.Exact)
			c.putPeriodicShortcuts(p, capacity, q)
		}
	}
	if capacity == model.Unlimited && (p.Continuous || c.has("x")) {
		if tail, err := p.Tail(c.number("x")); c.ok(err) {
			c.exact("tail", tail)
		}
		if tail, err := p.WaitTail(c.number("x")); c.ok(err) {
			c.exact("wait_tail", tail)
		}
	}
}

func (c *call) putPeriodicShortcuts(p model.Periodic, capacity int, q model.Queue) {
	load := float64(p.Sources) / p.Period
	if capacity == model.Unlimited || load > 1 {
		return
	}
	if tail, err := p.Tail(float64(capacity)); c.ok(err) {
		c.putLossFromTail(tail, load)
	}
	if tail, err := p.Tail(float64(capacity - 1)); c.ok(err) && q.All.Loss > 0 {
		c.put("loss_bound_tight", max((tail-q.Content.At(capacity))/load, 0), model.Bound)
	}
}

func periodicMix() Model {
	return Model{
		Name:        "periodic-mix",
		Summary:     "constant-rate sources of several periods into a FIFO",
		Assumptions: overPhases + " Phases are slotted, the buffer has no limit, and the load is below 1.",
		Parameters: []Parameter{
			{"sources", "", "a list: the number of sources of each period"},
			{"periods", "", "a list of whole numbers of slots"},
			xParameter,
		},
		Quantities: []Quantity{
			{"tail", "P(more than x cells); exact if sources <= least period"},
			{"tail_bound", "tight where it is small"},
			{"tail_saddle", "saddle-point form of the bound"},
			{"loss_bound", "on the loss with a capacity of x"},
		},
		Example: "sources=10,30 periods=20,100 x=6",
		evaluate: func(c *call) {
			sources, periods, x := c.list("sources"), c.list("periods"), c.count("x")
			if len(sources) != len(periods) {
				c.fail("sources has %d entries and periods has %d: give one of each for a group",
					len(sources), len(periods))
				return
			}
			var mix model.PeriodicMix
			load := 0.0
			for i, period := range periods {
				mix = append(mix, model.Periodic{Sources: c.whole("sources", sources[i]), Period: period})
				load += sources[i] / period
			}
			tail, err := mix.Tail(x)
			if !c.ok(err) {
				return
			}
			c.put("tail", tail.Number, tail.Kind)
			c.put("loss_bound", min(tail.Number/load, 1), model.Bound)
			if !c.wants("tail_bound", "tail_saddle") {
				return
			}
			if tail.Kind == model.Exact {
				tail.Number, err = mix.TailBound(x)
			}
			if c.okOrNote(err, "tail_bound") {
				c.put("tail_bound", tail.Number, model.Bound)
			}
			if saddle, err := mix.TailSaddle(x); c.okOrNote(err, "tail_saddle") {
				c.put("tail_saddle", saddle, model.Approximation)
			}
		},
	}
}

func worstCase() Model {
	return Model{
		Name:    "worst-case",
		Summary: "sources that send the longest bursts their contract allows, into a FIFO",
		Assumptions: overPhases + " The buffer has no limit. For GCRA(T, limit), burst is its max_burst and period " +
			"is burst times T.",
		Parameters: []Parameter{
			{"sources", "", "number of sources"},
			{"period", "", "whole slots between the starts of a source's bursts"},
			{"burst", "", "cells in adjacent slots"},
			xParameter,
		},
		Quantities: []Quantity{
			{"tail", "P(more than x cells are held)"},
			{"delay_tail", "P(delay > x)"},
			{"loss_bound", "on the loss with a capacity of x"},
		},
		Example: "sources=12 period=75 burst=5 x=15",
		evaluate: func(c *call) {
			w := model.WorstCase{Sources: c.count("sources"), Period: c.count("period"), Burst: c.count("burst")}
			if tail, err := w.Tail(c.count("x")); c.ok(err) {
				delayed := min(tail*float64(w.Period)/float64(w.Sources*w.Burst), 1)
				c.exact("tail", tail)
				c.exact("delay_tail", delayed)
				c.put("loss_bound", delayed, model.Bound)
			}
		},
	}
}
