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
// just before a harvest.
type probes struct {
	tally              *tally.Tally
	wayUp, propagation datapath.Tick // wayUp includes the slot in which the cell is sent
	terminals          []terminalSums

	reaction                   histogram
	periods                    [2]histogram // of the permit FIFO: idle, and busy
	blocks                     *tally.Share
	fifoPeak, refused, starved *uint64

	busy      uint64               // 1 or 0
	changes   [searchPeriod]uint16 // the slots of one call of observe in which that changed
	changed   datapath.Tick        // when the permit FIFO last became busy or idle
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

func (h *histogram) add(value datapath.Tick, times uint64) {
	if uint64(value) < uint64(len(h.short)) {
		h.short[value] += times
	} else {
		h.series.Add(int64(value), times)
	}
}

func (h *histogram) register(t *tally.Tally, metric string) {
	h.series = t.Histogram(scenario.All, metric)
	t.BeforeHarvest(func() {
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
	g.periods[1].register(t, "busy_period")
	g.periods[0].register(t, "idle_period")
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
	t.BeforeHarvest(func() {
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
	t.BeforeHarvest(func() {
		*offered, *delivered, *dropped = s.offered, s.delivered, s.lost
		*loss, *delay = tally.Share{Events: s.lost, Trials: s.offered}, tally.Share{Events: s.delay, Trials: s.delivered}
		*minDelay, *maxDelay = min(s.minDelay, s.maxDelay), s.maxDelay
		*access, *polling, *queueing = s.means()
		*reaction, *maxReaction = tally.Share{Events: s.reaction, Trials: s.reactions}, s.maxReaction
		*bufferPeak, *wasted = s.bufferPeak, s.wasted
	})
}

func (g *probes) restart() {
	g.busy, g.changed, g.lastBlock = 0, 0, 0
	for a := range g.counted {
		g.counted[a] = never
	}
}

func (s *terminalSums) arrival(held int) {
	s.offered++
	s.bufferPeak = max(s.bufferPeak, uint64(held))
}

func (g *probes) drop(s *terminalSums, lost source.Label, fate tally.Fate) {
	g.tally.Drop(lost, fate)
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

// reacted counts the polling time of a cell that found its terminal's buffer empty, for which woke is 1 and not 0.
func (s *terminalSums) reacted(polling datapath.Tick, woke uint64) {
	s.reactions += woke
	s.reaction += uint64(polling) & -woke
	s.maxReaction = max(s.maxReaction, uint64(polling)&-woke)
}

// observe follows the permit FIFO through the slots from now on. A period counts if it ends in the measured window.
func (g *probes) observe(grants []mac.Grant, now datapath.Tick) {
	var blocks, refused, peak uint64
	busy, changes := g.busy, uint(0)
	for i := range grants {
		grant := &grants[i]
		// Above the CRC a permit has its class bit, then its address, which is all ones for nobody.
		field := uint64(grant.Permit >> 8)
		held := uint64(grant.Waiting) + field>>15&1 - (field+1)>>16
		blocks, refused, peak = blocks+1-field>>15&1, refused+uint64(grant.Refused), max(peak, held)
		g.changes[changes%searchPeriod] = uint16(i)
		changes, busy = changes+uint(-held>>63^busy), -held>>63
	}
	for _, i := range g.changes[:changes] {
		if end := now + datapath.Tick(i); g.tally.Measuring {
			g.periods[g.busy&1].add(end-g.changed, 1)
		}
		g.busy, g.changed = g.busy^1, now+datapath.Tick(i)
	}
	for i := len(grants) - 1; i >= 0 && blocks > 0; i-- {
		if !grants[i].Permit.ForCell() {
			g.lastBlock = now + datapath.Tick(i)
			break
		}
	}
	if g.tally.Measuring {
		g.blocks.Events += blocks
		g.blocks.Trials += uint64(len(grants))
		*g.refused += refused
		*g.fifoPeak = max(*g.fifoPeak, peak)
	}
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
