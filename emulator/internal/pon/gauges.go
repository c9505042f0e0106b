package pon

import (
	"fmt"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

// starvationSlots is how long a terminal must go without a request block to count as starved. It is over twice the
// longest reaction time in Blondia's tables.
const starvationSlots = 10_000

// gauges are the measurements of the whole network.
type gauges struct {
	access, polling, queueing, reaction *meter.Histogram
	busyPeriod, idlePeriod              *meter.Histogram
	blocks                              *tally.Share
	bufferPeak, fifoPeak                *uint64
	wasted, refused, starved            *uint64

	busy       bool
	changed    datapath.Tick // when the FIFO last became busy or idle
	lastBlock  datapath.Tick
	nextSearch datapath.Tick // for starved terminals
	starving   bool          // one was found since the last warning
}

func newGauges(t *tally.Tally, polling bool) gauges {
	const all = scenario.All
	g := gauges{
		access: t.Histogram(all, "access"), polling: t.Histogram(all, "polling"), queueing: t.Histogram(all, "queueing"),
		reaction: t.Histogram(all, "reaction"), bufferPeak: t.Peak(all, "buffer_peak"),
		blocks: t.Share(all, "request_block_share"), wasted: t.Total(all, "wasted_permits"),
		busyPeriod: t.Histogram(all, "busy_period"), idlePeriod: t.Histogram(all, "idle_period"),
		fifoPeak: t.Peak(all, "permit_fifo_peak"), refused: new(uint64), starved: new(uint64),
	}
	if polling {
		g.refused = t.Total(all, "refused_requests")
	} else {
		g.starved = t.Total(all, "starved")
	}
	return g
}

func (g *gauges) restart() { g.busy, g.changed, g.lastBlock, g.nextSearch = false, 0, 0, 0 }

// terminalGauges are the measurements of one terminal. They are sums and extremes, not histograms, so that thousands
// of terminals stay small.
type terminalGauges struct {
	loss, access, polling, queueing, reaction *tally.Share
	offered, minDelay, maxDelay, maxReaction  *uint64
	bufferPeak, wasted                        *uint64
}

func newTerminalGauges(t *tally.Tally, address int) terminalGauges {
	name := fmt.Sprint(meter.TerminalPrefix, address)
	return terminalGauges{
		offered: t.Total(name, "offered"), loss: t.Share(name, "loss"),
		minDelay: t.Least(name, "min_delay"), maxDelay: t.Peak(name, "max_delay"),
		access:  t.Share(name, "mean_access"),
		polling: t.Share(name, "mean_polling"), queueing: t.Share(name, "mean_queueing"),
		reaction: t.Share(name, "mean_reaction"), maxReaction: t.Peak(name, "max_reaction"),
		bufferPeak: t.Peak(name, "buffer_peak"), wasted: t.Total(name, "wasted_permits"),
	}
}

func raise(peak *uint64, value uint64) { *peak = max(*peak, value) }

func addTo(mean *tally.Share, value datapath.Tick) {
	mean.Events += uint64(value)
	mean.Trials++
}

func (n *Network) countArrival(s *station) {
	*s.gauges.offered++
	s.gauges.loss.Trials++
	raise(s.gauges.bufferPeak, uint64(s.Len()))
	raise(n.gauges.bufferPeak, uint64(s.Len()))
}

func (n *Network) drop(s *station, lost source.Label, fate tally.Fate) {
	n.tally.Drop(lost, fate)
	if lost.Measured() {
		s.gauges.loss.Events++
	}
}

func (n *Network) countPermit(s *station, reply mac.Reply) {
	if reply != mac.SentCell {
		*s.gauges.wasted++
		*n.gauges.wasted++
	}
}

func (n *Network) countDelivery(s *station, delay, polling datapath.Tick, woke bool) {
	g, own := &n.gauges, &s.gauges
	queueing := max(delay-n.propagation-polling, 0) // a cell that takes another's permit need not wait for its own
	g.access.Add(int64(polling+queueing), 1)
	g.polling.Add(int64(polling), 1)
	g.queueing.Add(int64(queueing), 1)
	addTo(own.access, polling+queueing)
	addTo(own.polling, polling)
	addTo(own.queueing, queueing)
	raise(own.maxDelay, uint64(delay))
	*own.minDelay = min(*own.minDelay-1, uint64(delay)-1) + 1 // zero, for none yet, wraps round
	if woke {
		g.reaction.Add(int64(polling), 1)
		addTo(own.reaction, polling)
		raise(own.maxReaction, uint64(polling))
	}
}

// observe follows the permit FIFO through one slot. A period counts if it ends in the measured window.
func (n *Network) observe(grant mac.Grant) {
	g, measuring := &n.gauges, n.tally.Measuring
	isBlock := !grant.Permit.ForCell()
	held := uint64(grant.Waiting)
	if !isBlock && grant.Permit.Address() != mac.Nobody {
		held++
	}
	if busy := held > 0; busy != g.busy {
		ended := g.busyPeriod
		if busy {
			ended = g.idlePeriod
		}
		if measuring && n.now > 0 {
			ended.Add(int64(n.now-g.changed), 1)
		}
		g.busy, g.changed = busy, n.now
	}
	if isBlock {
		g.lastBlock = n.now
	}
	if !measuring {
		return
	}
	g.blocks.Trials++
	if isBlock {
		g.blocks.Events++
	} else if n.now-g.lastBlock >= starvationSlots && !n.layout.MAC.Polling {
		n.findStarved()
	}
	raise(g.fifoPeak, held)
	*g.refused += uint64(grant.Refused)
}

// findStarved looks, now and then, for terminals that woke long ago and still wait for their first request block. It
// counts each wait once.
func (n *Network) findStarved() {
	g := &n.gauges
	if n.now < g.nextSearch {
		return
	}
	g.nextSearch = n.now + datapath.Tick(len(n.stations))
	for a := range n.stations {
		if s := &n.stations[a]; s.unheard && s.Len() > 0 && n.now-s.wokeAt >= starvationSlots {
			s.wokeAt, g.starving = never, true
			*g.starved++
		}
	}
}

// Warnings returns what the user should know of the slots since the last call.
func (n *Network) Warnings() []string {
	if !n.gauges.starving {
		return nil
	}
	n.gauges.starving = false
	return []string{fmt.Sprintf("starvation: the permit FIFO did not empty, so a terminal with cells went unheard for over "+
		"%d slots: lower the load, or force a request block with poll_period", starvationSlots)}
}
