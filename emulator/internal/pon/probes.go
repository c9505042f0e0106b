package pon

import (
	"fmt"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

const (
	// starvationSlots is how long a terminal must go without a request block to count as starved. It is over twice the
	// longest reaction time in Blondia's tables.
	starvationSlots = 10_000
	searchPeriod    = 1024 // slots between searches for starved terminals
)

// probes are a network's measurements. Those made for each cell are plain sums here, which go into the tally's series
// just before a snapshot.
type probes struct {
	tally              *tally.Tally
	wayUp, propagation datapath.Tick // wayUp includes the slot in which the cell is sent
	terminals          []terminalSums

	reaction, busyPeriod, idlePeriod histogram
	blocks                           *tally.Share
	fifoPeak, refused, starved       *uint64

	busy      bool
	changed   datapath.Tick // when the permit FIFO last became busy or idle
	lastBlock datapath.Tick
	starving  bool            // a starved terminal was found since the last warning
	counted   []datapath.Tick // by terminal, the start of the last wait that counted as starvation
}

// terminalSums are sums and extremes, not histograms, so that thousands of terminals stay small.
type terminalSums struct {
	offered, delivered               uint64
	delay, polling, queueing         uint64
	minDelay, maxDelay, bufferPeak   uint64
	reactions, reaction, maxReaction uint64
	lost, wasted                     uint64
}

var nothingYet = terminalSums{minDelay: math.MaxUint64}

func (s *terminalSums) means() (access, polling, queueing tally.Share) {
	mean := func(sum uint64) tally.Share { return tally.Share{Events: sum, Trials: s.delivered} }
	return mean(s.polling + s.queueing), mean(s.polling), mean(s.queueing)
}

// histogram counts small values in an array.
type histogram struct {
	series *meter.Histogram
	short  [meter.ExactBelow]uint64
}

func (h *histogram) add(value datapath.Tick) {
	if uint64(value) < uint64(len(h.short)) {
		h.short[value]++
	} else {
		h.series.Add(int64(value), 1)
	}
}

func (h *histogram) register(t *tally.Tally, metric string) {
	h.series = t.Histogram(scenario.All, metric)
	t.BeforeSnapshot(func() {
		for value, n := range &h.short {
			h.series.Add(int64(value), n)
		}
		clear(h.short[:])
	})
}

func newProbes(layout *Layout, t *tally.Tally) *probes {
	const all = scenario.All
	g := &probes{
		tally: t, wayUp: 1 + layout.Upstream(), propagation: layout.Propagation(), refused: new(uint64),
		terminals: slices.Repeat([]terminalSums{nothingYet}, layout.MAC.Terminals),
		counted:   make([]datapath.Tick, layout.MAC.Terminals),
	}
	access, polling, queueing := t.Share(all, "mean_access"), t.Share(all, "mean_polling"), t.Share(all, "mean_queueing")
	g.reaction.register(t, "reaction")
	bufferPeak, wasted := t.Peak(all, "buffer_peak"), t.Total(all, "wasted_permits")
	g.blocks = t.Share(all, "request_block_share")
	g.busyPeriod.register(t, "busy_period")
	g.idlePeriod.register(t, "idle_period")
	g.fifoPeak = t.Peak(all, "permit_fifo_peak")
	if layout.MAC.Polling {
		g.refused = t.Total(all, "refused_requests")
	} else {
		g.starved = t.Total(all, "starved")
	}
	for a := range g.terminals {
		if layout.Demands[a].Connections > 0 {
			g.terminals[a].register(t, fmt.Sprint(meter.TerminalPrefix, a))
		}
	}
	t.BeforeSnapshot(func() {
		var total terminalSums
		for a := range g.terminals {
			s := &g.terminals[a]
			total.delivered += s.delivered
			total.polling += s.polling
			total.queueing += s.queueing
			*bufferPeak, *wasted = max(*bufferPeak, s.bufferPeak), *wasted+s.wasted
			*s = nothingYet
		}
		*access, *polling, *queueing = total.means()
	})
	return g
}

func (s *terminalSums) register(t *tally.Tally, name string) {
	offered, delivered, dropped := t.Total(name, "offered"), t.Total(name, "delivered"), t.Total(name, "dropped")
	loss, delay := t.Share(name, "loss"), t.Share(name, "mean_delay")
	minDelay, maxDelay := t.Least(name, "min_delay"), t.Peak(name, "max_delay")
	access := t.Share(name, "mean_access")
	polling, queueing := t.Share(name, "mean_polling"), t.Share(name, "mean_queueing")
	reaction, maxReaction := t.Share(name, "mean_reaction"), t.Peak(name, "max_reaction")
	bufferPeak, wasted := t.Peak(name, "buffer_peak"), t.Total(name, "wasted_permits")
	t.BeforeSnapshot(func() {
		*offered, *delivered, *dropped = s.offered, s.delivered, s.lost
		*loss, *delay = tally.Share{Events: s.lost, Trials: s.offered}, tally.Share{Events: s.delay, Trials: s.delivered}
		*minDelay, *maxDelay = min(s.minDelay, s.maxDelay), s.maxDelay
		*access, *polling, *queueing = s.means()
		*reaction, *maxReaction = tally.Share{Events: s.reaction, Trials: s.reactions}, s.maxReaction
		*bufferPeak, *wasted = s.bufferPeak, s.wasted
	})
}

func (g *probes) restart() {
	g.busy, g.changed, g.lastBlock = false, 0, 0
	for a := range g.counted {
		g.counted[a] = never
	}
}

func (s *terminalSums) arrival(held int) {
	s.offered++
	s.bufferPeak = max(s.bufferPeak, uint64(held))
}

func (g *probes) drop(s *terminalSums, lost source.Label, outcome tally.Outcome) {
	g.tally.Drop(lost, outcome)
	if lost.Measured() {
		s.lost++
	}
}

func (s *terminalSums) delivery(delay, polling, queueing datapath.Tick) {
	s.delivered++
	s.delay += uint64(delay)
	s.polling += uint64(polling)
	s.queueing += uint64(queueing)
	s.minDelay, s.maxDelay = min(s.minDelay, uint64(delay)), max(s.maxDelay, uint64(delay))
}

// reacted counts the polling time of a cell that found its terminal's buffer empty.
func (g *probes) reacted(s *terminalSums, polling datapath.Tick) {
	s.reactions++
	s.reaction += uint64(polling)
	s.maxReaction = max(s.maxReaction, uint64(polling))
	g.reaction.add(polling)
}

// observe follows the permit FIFO through the slots from now on. A period counts if it ends in the measured window.
func (g *probes) observe(grants []mac.Grant, now datapath.Tick) {
	var blocks, refused, peak uint64
	for i := range grants {
		held := uint64(grants[i].Waiting)
		switch permit := grants[i].Permit; {
		case !permit.ForCell():
			blocks, g.lastBlock = blocks+1, now
		case permit.Address() != mac.Nobody:
			held++
		}
		if held > 0 != g.busy {
			g.endPeriod(now)
		}
		refused, peak = refused+uint64(grants[i].Refused), max(peak, held)
		now++
	}
	if g.tally.Measuring {
		g.blocks.Events += blocks
		g.blocks.Trials += uint64(len(grants))
		*g.refused += refused
		*g.fifoPeak = max(*g.fifoPeak, peak)
	}
}

func (g *probes) endPeriod(now datapath.Tick) {
	ended := &g.idlePeriod
	if g.busy {
		ended = &g.busyPeriod
	}
	if g.tally.Measuring {
		ended.add(now - g.changed)
	}
	g.busy, g.changed = !g.busy, now
}

// findStarved looks for terminals that woke long ago and still wait for a request block. It counts each wait once.
func (g *probes) findStarved(t terminals, now datapath.Tick) {
	if !g.tally.Measuring || now-g.lastBlock < starvationSlots {
		return
	}
	for a := range g.counted {
		if since := t.unheardSince(a); now-since >= starvationSlots && since != g.counted[a] {
			g.counted[a], g.starving = since, true
			*g.starved++
		}
	}
}

// Warnings returns what the user should know of the slots since the last call.
func (n *Network) Warnings() []string {
	if !n.probes.starving {
		return nil
	}
	n.probes.starving = false
	return []string{fmt.Sprintf("starvation: the permit FIFO did not empty, so a terminal with cells went unheard for "+
		"over %d slots: lower the load, or force a request block with poll_period", starvationSlots)}
}
