package pon

import (
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/source"
)

// lanes is the fast path for FIFO terminals on a fibre without faults; a test holds it equal to [stations]. There every
// permit finds a cell that has been reported, and every request gets through.
type lanes struct {
	terminalOf []mac.Address
	blockSize  int
	polling    bool
	capacity   uint32
	gauges     *gauges
	lanes      []lane

	// These belong to one call of answer.
	in           []source.Cell
	stored, sent int
	leaving      [searchPeriod]departure // no call runs more slots
}

type departure struct {
	source.Cell
	terminal mac.Address
	slot     datapath.Tick
}

// lane is one terminal. A report stamps its slot into the At of the first cell that it announces, and the cells behind
// that one inherit the stamp as they leave.
type lane struct {
	ring             []source.Cell // its size is a power of two, and one place is always free
	head, open, tail uint32        // the cells from open on have not been reported
	room             uint32        // the length at which a store needs a closer look
	heard, lastSent  datapath.Tick // of the last cell that left
	sums             *terminalSums
}

func newLanes(layout *Layout, g *gauges) *lanes {
	const firstRing = 2
	l := &lanes{
		terminalOf: layout.TerminalOf, blockSize: layout.MAC.BlockSize, polling: layout.MAC.Polling,
		capacity: uint32(layout.Buffer.Capacity), gauges: g, lanes: make([]lane, layout.MAC.Terminals),
	}
	rings := make([]source.Cell, firstRing*len(l.lanes))
	for a := range l.lanes {
		l.lanes[a] = lane{ring: rings[a*firstRing:][:firstRing], room: firstRing - 1, sums: &g.terminals[a]}
	}
	return l
}

func (l *lanes) start(random.Stream) {
	for a := range l.lanes {
		t := &l.lanes[a]
		*t = lane{ring: t.ring, room: t.room, sums: t.sums, lastSent: -1}
	}
}

func (t *lane) at(i uint32) *source.Cell { return &t.ring[int(i)&(len(t.ring)-1)] }

// report has no branch: with nothing new, it stamps the free place.
func (t *lane) report(now datapath.Tick) (queue int) {
	t.at(t.open).At, t.open = now, t.tail
	return int(t.tail - t.head)
}

func (l *lanes) answer(out, in []source.Cell, grants []mac.Grant, slots []mac.Slot, now datapath.Tick) (_, _ []source.Cell) {
	l.in, l.stored, l.sent = in, 0, 0
	for first := now; ; {
		done := now - first
		if now = l.runWhileRoom(grants[done:], slots[done:], now); int(now-first) == len(grants) {
			break
		}
		l.makeRoom(in[l.stored].Label)
	}
	out = slices.Grow(out, l.sent)
	l.deliver(out[len(out):][:l.sent])
	return out[:len(out)+l.sent], in[l.stored:]
}

// runWhileRoom stops at a cell that finds no room, and returns the slot that it has come to. It makes no call, which
// keeps its values in registers.
func (l *lanes) runWhileRoom(grants []mac.Grant, slots []mac.Slot, now datapath.Tick) datapath.Tick {
	slots = slots[:len(grants)]
	for i := range grants {
		for ; l.stored < len(l.in) && l.in[l.stored].At <= now; l.stored++ {
			c := &l.in[l.stored]
			t := &l.lanes[l.terminalOf[c.Label.Connection()]]
			held := t.tail - t.head
			if held == t.room {
				return now
			}
			*t.at(t.tail) = *c
			t.tail++
			if c.Label.Measured() {
				t.sums.arrival(int(held + 1))
			}
		}
		slot := &slots[i]
		switch permit := grants[i].Permit; {
		case !permit.ForCell():
			*slot = mac.Slot{}
			asked := l.lanes[permit.Address():]
			for i := range min(len(asked), l.blockSize, mac.MaxBlockSize) {
				slot.SetMinislot(i, asked[i].report(now))
			}
		case permit.Address() == mac.Nobody:
			*slot = mac.Slot{}
		default:
			t := &l.lanes[permit.Address()]
			c := t.at(t.head)
			d := &l.leaving[uint(l.sent)%searchPeriod]
			d.Cell, d.terminal, d.slot = *c, permit.Address(), now
			l.sent++
			t.head++
			*slot = encodedCells[c.Label.CLP()]
			if slot.SetRequest(int(t.tail - t.head)); !l.polling {
				t.report(now)
			}
		}
		now++
	}
	return now
}

// deliver measures the cells sent, and writes them out.
func (l *lanes) deliver(out []source.Cell) {
	g := l.gauges
	for i := range out {
		d := &l.leaving[i]
		t, at := &l.lanes[d.terminal], d.slot+g.wayUp
		out[i] = source.Cell{At: at, Since: d.Since, Born: d.Born, Label: d.Label}
		woke := d.Since > t.lastSent
		t.heard, t.lastSent = max(t.heard, d.At), d.slot
		if delay, polling := at-d.Since, t.heard+1-d.Since; d.Label.Measured() {
			if t.sums.delivery(delay, polling, delay-g.propagation-polling); woke {
				g.reacted(t.sums, polling)
			}
		}
	}
}

// makeRoom doubles the ring for the next cell, or drops that cell if the buffer is full.
func (l *lanes) makeRoom(arriving source.Label) {
	t := &l.lanes[l.terminalOf[arriving.Connection()]]
	if t.room < l.capacity {
		t.ring = doubled(t.ring)
		t.room = min(uint32(len(t.ring)-1), l.capacity)
		return
	}
	if arriving.Measured() {
		t.sums.arrival(int(l.capacity))
	}
	l.gauges.drop(t.sums, arriving, tally.Overflow)
	l.stored++
}

// doubled returns two copies of a ring side by side, which hold every entry at its place in a ring of twice the size.
func doubled[T any](ring []T) []T { return slices.Concat(ring, ring) }

func (l *lanes) unheardSince(terminal int) datapath.Tick {
	if t := &l.lanes[terminal]; t.open == t.head && t.head != t.tail {
		return t.at(t.head).Since
	}
	return never
}

func (l *lanes) held(visit func(source.Label)) {
	for a := range l.lanes {
		for t, i := &l.lanes[a], l.lanes[a].head; i != t.tail; i++ {
			visit(t.at(i).Label)
		}
	}
}
