package catalogue

import (
	"math"

	"github.com/cellrig/cellrig/analytics/model"
)

func busyPeriod() Model {
	return Model{
		Name:        "busy-period",
		Summary:     "busy and idle periods under constant-rate sources, as in a PON's permit queue",
		Assumptions: overPhases + " The period is longer than the number of sources.",
		Parameters: []Parameter{
			{"sources", "", "number of sources"},
			{"period", "", "slots between the cells of one source"},
			phasesParameter, xParameter, epsParameter,
		},
		Quantities: []Quantity{
			{"mean_busy", "slots"},
			{"mean_idle", "slots"},
			{"busy_pmf", "P(a busy period lasts x slots)"},
			{"busy_tail", "P(it lasts more than x)"},
			{"idle_tail", "P(an idle period lasts more than x)"},
			{"busy_quantile_gt", "least l with P(busy > l) <= eps"},
			{"busy_quantile_ge", "least l with P(busy >= l) <= eps"},
		},
		Example: "sources=240 period=300 eps=1e-9 x=5",
		evaluate: func(c *call) {
			p := c.periodicSources()
			busy, err := p.BusyPeriod()
			if !c.ok(err) {
				return
			}
			c.exact("mean_busy", busy.Mean())
			c.exact("mean_idle", busy.Mean()*(p.Period-float64(p.Sources))/float64(p.Sources))
			if c.has("eps") {
				c.exact("busy_quantile_gt", float64(busy.Quantile(c.eps())))
				c.exact("busy_quantile_ge", float64(busy.Quantile(c.eps())+1))
			}
			if c.putTail("busy_tail", busy, model.Exact); !c.has("x") {
				return
			}
			x := c.number("x")
			if idle, err := p.IdleTail(x); c.ok(err) {
				c.exact("idle_tail", idle)
			}
			if x == math.Floor(x) {
				c.exact("busy_pmf", busy.At(int(x)))
			}
		},
	}
}

func ponReaction() Model {
	return Model{
		Name:    "pon-reaction",
		Summary: "how long a new PON terminal goes unheard, and its buffer; very pessimistic",
		Assumptions: "Each other request block waits out a busy period at its eps quantile. The background is " +
			"periodic with continuous phases, and fills the link to load. Give period and load, or busy. " +
			"Cells are rounded as the paper rounds them.",
		Parameters: []Parameter{
			{"mbps", "", "the terminal's rate in Mbit/s"},
			{"period", "", "slots between the cells of a background source"},
			{"load", "", "of the terminal and the background together"},
			{"busy", "", "instead, the busy period in slots"},
			{"eps", "1e-9", "the probability of a longer busy period"},
			{"blocks", "9", "request blocks needed to hear every terminal"},
			{"round_trip_us", "100", "microseconds"},
			{"link_mbps", "600", "the upstream rate in Mbit/s, in slots of 448 bits"},
		},
		Quantities: []Quantity{
			{"background_sources", "(load - mbps/link_mbps) period, rounded"},
			{"busy_slots", "the busy period used"},
			{"busy_in_arrivals", "the terminal's cells in that time"},
			{"reaction_slots", "until the terminal is heard"},
			{"reaction_in_arrivals", "its cells in that time"},
			{"buffer_cells", "its cells in that time and a round trip"},
		},
		Example:  "mbps=50 period=300 load=0.8",
		evaluate: evaluatePONReaction,
	}
}

func evaluatePONReaction(c *call) {
	const slotBits, cellBits = 448.0, 424.0
	link := c.numberIn("link_mbps", 1e-3, 1e6)
	share := c.numberIn("mbps", 1e-6, link*cellBits/slotBits) / link
	r := model.PONReaction{Blocks: c.count("blocks"), Rate: min(share*slotBits/cellBits, 1),
		RoundTrip: c.numberIn("round_trip_us", 0, 1e5) * link / slotBits}
	background := model.Periodic{Continuous: true}
	if c.has("period") || !c.has("busy") {
		background.Period = c.numberIn("period", 1, 1e9)
	}
	if c.has("load") || !c.has("busy") {
		sources := (c.numberIn("load", share, 1) - share) * c.number("period")
		background.Sources = int(math.RoundToEven(math.Round(sources*1e6) / 1e6))
		c.exact("background_sources", float64(background.Sources))
	}
	if c.has("busy") {
		r.Busy = c.count("busy")
	} else if eps := c.eps(); background.Sources > 0 {
		busy, err := background.BusyPeriod()
		c.ok(err)
		r.Busy = busy.Quantile(eps)
	}
	reaction, err := r.Solve()
	if !c.ok(err) {
		return
	}
	c.exact("busy_slots", float64(r.Busy))
	c.put("busy_in_arrivals", roundCells(float64(r.Busy)*r.Rate), model.Approximation)
	c.put("reaction_slots", reaction.Slots, model.Approximation)
	c.put("reaction_in_arrivals", roundCells(reaction.Cells), model.Approximation)
	c.put("buffer_cells", max(math.Round(reaction.Buffer), 1), model.Approximation)
}

// roundCells keeps one decimal of a number that would round to 0.
func roundCells(cells float64) float64 {
	if cells < 0.5 {
		return math.Round(cells*10) / 10
	}
	return math.Round(cells)
}

func requestPolling() Model {
	return Model{
		Name:    "request-polling",
		Summary: "the access time of a PON that polls its terminals for requests",
		Assumptions: "Every poll_period-th slot carries no cell and polls the next minislots terminals. Times " +
			"leave out propagation. The figures are exact for Poisson traffic and pessimistic for periodic sources. " +
			"Without poll_period, the best one for eps is used.",
		Parameters: []Parameter{
			{"terminals", "", "a multiple of minislots"},
			{"minislots", "", "terminals heard in one poll"},
			{"poll_period", "", "slots from one poll to the next"},
			{"load", "", "cells per slot, below 1 - 1/poll_period"},
			{"capacity", "inf", "permits that the head end holds; or inf"},
			{"traffic", "poisson", "poisson or periodic"},
			{"sources_each", "1", "sources at each terminal"},
			{"order", "fifo", "of a poll's requests: fifo (by minislot, then age) or random"},
			xParameter, epsParameter,
		},
		Quantities: []Quantity{
			{"mean_access", "slots from a cell's arrival to its permit"},
			{"mean_polling", "the part until the poll"},
			{"mean_queueing", "the part after it"},
			{"access_variance", "slots squared"},
			{"access_tail", "P(access time > x)"},
			{"access_quantile", "least t with P(access time > t) <= eps"},
			{"loss", "share of requests that find the head end full"},
			{"best_poll_period", "the shortest with the least access_quantile"},
		},
		Example:  "terminals=32 minislots=8 poll_period=7 load=0.8 eps=1e-6",
		evaluate: evaluateRequestPolling,
	}
}

func evaluateRequestPolling(c *call) {
	r := model.RequestPolling{Terminals: c.count("terminals"), Minislots: c.count("minislots"), Load: c.number("load"),
		Capacity: c.capacity(), InOrder: c.choice("order", "fifo", "random") == "fifo"}
	kind, sources := model.Exact, c.whole("sources_each", c.numberIn("sources_each", 1, 1e6))
	if c.choice("traffic", "poisson", "periodic") == "periodic" {
		kind, r.PeriodicSources = model.Approximation, sources
		c.note("truly periodic sources do better than this, and best with the shortest stable poll period")
	}
	if c.has("poll_period") || !c.has("eps") {
		r.PollPeriod = c.count("poll_period")
	}
	if c.has("eps") && (c.wants("best_poll_period") || !c.has("poll_period")) {
		best, err := r.BestPollPeriod(c.eps())
		if !c.has("poll_period") && c.ok(err) {
			r.PollPeriod = best
		}
		if c.okOrNote(err, "best_poll_period") {
			c.put("best_poll_period", float64(best), kind)
		}
	}
	a, err := r.Solve()
	if !c.ok(err) {
		return
	}
	c.put("mean_access", a.Total.Mean(), kind)
	c.exact("mean_polling", a.Polling.Mean())
	c.put("mean_queueing", a.Queueing.Mean(), kind)
	c.put("access_variance", a.Total.Variance(), kind)
	c.put("loss", a.Loss, kind)
	if c.putTail("access_tail", a.Total, kind); c.has("eps") {
		c.put("access_quantile", float64(a.Total.Quantile(c.eps())), kind)
	}
}
