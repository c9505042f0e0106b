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
//
// All buffers are linked lists in one pool, which keeps the memory in use within the first-level cache.
type lanes struct {
	terminalOf          []mac.Address
	blockSize, capacity int
	polling             bool
	gauges              *gauges
	lanes               []lane

	pool []place
	free uint32 // the first place of the free list; zero ends it

	// These belong to one call of answer.
	in           []source.Cell
	stored, sent int
	leaving      [searchPeriod]departure // no call runs more slots
}

// place holds a cell. A report stamps its slot on the first cell that it announces, and the cells behind that one
// inherit the stamp as they leave.
type place struct {
	heard, since, born datapath.Tick
	label              source.Label
	next               uint32
}

// lane is one terminal. Its list always ends in an empty place, for the next cell.
type lane struct {
	head, open, tail uint32 // the cells from open on have not been reported
	length           int32
	heard, lastSent  datapath.Tick // of the last cell that left
	sums             *terminalSums
}

type departure struct {
	place    uint32
	terminal mac.Address
	slot     datapath.Tick
}

func newLanes(layout *Layout, g *gauges) *lanes {
	return &lanes{
		terminalOf: layout.TerminalOf, blockSize: layout.MAC.BlockSize, polling: layout.MAC.Polling,
		capacity: layout.Buffer.Capacity, gauges: g, lanes: make([]lane, layout.MAC.Terminals),
	}
}

func (l *lanes) start(random.Stream) {
	l.pool, l.free = append(l.pool[:0], place{}), 0
	for a := range l.lanes {
		end := uint32(len(l.pool))
		l.pool = append(l.pool, place{})
		l.lanes[a] = lane{head: end, open: end, tail: end, lastSent: -1, sums: &l.gauges.terminals[a]}
	}
}

func (l *lanes) answer(
	out, in []source.Cell, grants []mac.Grant, slots []mac.Slot, now datapath.Tick,
) (_, _ []source.Cell) {
	l.in, l.stored, l.sent = in, 0, 0
	for first := now; ; l.makeRoom(in[l.stored].Label) {
		if now = l.runWhileRoom(grants[now-first:], slots[now-first:], now); int(now-first) == len(grants) {
			break
		}
	}
	out = slices.Grow(out, l.sent)
	l.deliver(out[len(out):][:l.sent])
	return out[:len(out)+l.sent], in[l.stored:]
}

// runWhileRoom stops at a cell that finds no room, and returns the slot that it has come to. It makes no call, which
// keeps its values in registers.
func (l *lanes) runWhileRoom(grants []mac.Grant, slots []mac.Slot, now datapath.Tick) datapath.Tick {
	slots, pool := slots[:len(grants)], l.pool
	for i := range grants {
		for n := l.stored; n < len(l.in) && l.in[n].At <= now; n++ {
			c := &l.in[n]
			t := &l.lanes[l.terminalOf[c.Label.Connection()]]
			if int(t.length) == l.capacity || l.free == 0 {
				return now
			}
			p, end := &pool[t.tail], l.free
			p.heard, p.since, p.born, p.label, p.next = now, now, c.Born, c.Label, end
			t.tail, l.free, l.stored = end, pool[end].next, n+1
			if t.length++; c.Label.Measured() {
				t.sums.arrival(int(t.length))
			}
		}
		slot := &slots[i]
		switch permit := grants[i].Permit; {
		case !permit.ForCell():
			*slot = mac.Slot{}
			asked := l.lanes[permit.Address():]
			for i := range min(len(asked), l.blockSize, mac.MaxBlockSize) {
				slot.SetMinislot(i, int(asked[i].length))
				asked[i].report(pool, now)
			}
		case permit.Address() == mac.Nobody:
			*slot = mac.Slot{}
		default:
			t := &l.lanes[permit.Address()]
			p := &pool[t.head]
			l.leaving[uint(l.sent)%searchPeriod] = departure{t.head, permit.Address(), now}
			l.sent++
			t.head = p.next
			t.length--
			*slot = encodedCells[p.label.CLP()]
			if slot.SetRequest(int(t.length)); !l.polling {
				t.report(pool, now)
			}
		}
		now++
	}
	return now
}

// report has no branch: with nothing new, it stamps the empty place.
func (t *lane) report(pool []place, now datapath.Tick) { pool[t.open].heard, t.open = now, t.tail }

// makeRoom adds places to the pool for the next cell, or drops that cell if its buffer is full.
func (l *lanes) makeRoom(arriving source.Label) {
	if t := &l.lanes[l.terminalOf[arriving.Connection()]]; int(t.length) == l.capacity {
		if arriving.Measured() {
			t.sums.arrival(l.capacity)
		}
		l.gauges.drop(t.sums, arriving, tally.Overflow)
		l.stored++
		return
	}
	for range 16 {
		l.pool = append(l.pool, place{next: l.free})
		l.free = uint32(len(l.pool) - 1)
	}
}

// deliver measures the cells sent, writes them out and frees their places.
func (l *lanes) deliver(out []source.Cell) {
	g := l.gauges
	for i := range out {
		d := &l.leaving[i]
		t, p, c := &l.lanes[d.terminal], &l.pool[d.place], &out[i]
		c.At, c.Since, c.Born, c.Label = d.slot+g.wayUp, p.since, p.born, p.label
		p.next, l.free = l.free, d.place
		woke := p.since > t.lastSent
		t.heard, t.lastSent = max(t.heard, p.heard), d.slot
		if delay, polling := c.At-p.since, t.heard+1-p.since; p.label.Measured() {
			if t.sums.delivery(delay, polling, delay-g.propagation-polling); woke {
				g.reacted(t.sums, polling)
			}
		}
	}
}

func (l *lanes) unheardSince(terminal int) datapath.Tick {
	if t := &l.lanes[terminal]; t.open == t.head && t.length > 0 {
		return l.pool[t.head].since
	}
	return never
}

func (l *lanes) held(visit func(source.Label)) {
	for a := range l.lanes {
		for i := l.lanes[a].head; i != l.lanes[a].tail; i = l.pool[i].next {
			visit(l.pool[i].label)
		}
	}
}
