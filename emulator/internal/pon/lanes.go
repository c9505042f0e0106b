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
	layout *Layout
	gauges *gauges
	lanes  []lane
}

// lane is one terminal. A report stamps its slot into the At of the first cell that it announces, and the cells behind
// that one inherit the stamp as they leave.
type lane struct {
	ring             []source.Cell // its size is a power of two, and one place is always free
	head, open, tail uint32        // the cells from open on have not been reported
	room             uint32        // the length at which a store needs a closer look
	heard, lastSent  datapath.Tick // of the last cell that left
}

func newLanes(layout *Layout, g *gauges) *lanes {
	const firstRing = 2
	l := &lanes{layout: layout, gauges: g, lanes: make([]lane, layout.MAC.Terminals)}
	rings := make([]source.Cell, firstRing*len(l.lanes))
	for a := range l.lanes {
		l.lanes[a] = lane{ring: rings[a*firstRing:][:firstRing], room: firstRing - 1}
	}
	return l
}

func (l *lanes) start(random.Stream) {
	for a := range l.lanes {
		l.lanes[a] = lane{ring: l.lanes[a].ring, room: l.lanes[a].room, lastSent: -1}
	}
}

func (t *lane) at(i uint32) *source.Cell { return &t.ring[int(i)&(len(t.ring)-1)] }

// report has no branch: with nothing new, it stamps the free place.
func (t *lane) report(now datapath.Tick) (queue int) {
	t.at(t.open).At, t.open = now, t.tail
	return int(t.tail - t.head)
}

func (l *lanes) answer(out, in []source.Cell, grants []mac.Grant, slots []mac.Slot, now datapath.Tick) (_, _ []source.Cell) {
	sent := len(out)
	out = slices.Grow(out, len(slots))[:sent+len(slots)]
	slots = slots[:len(grants)]
	for i := range grants {
		if len(in) > 0 && in[0].At <= now {
			in = in[l.store(in, now):]
		}
		switch permit := grants[i].Permit; {
		case !permit.ForCell():
			l.answerBlock(int(permit.Address()), &slots[i], now)
		case permit.Address() == mac.Nobody:
			slots[i] = mac.Slot{}
		default:
			l.answerCell(permit.Address(), &slots[i], &out[sent], now)
			sent++
		}
		now++
	}
	return out[:sent], in
}

// store takes the arrivals of one slot, and returns how many there are.
func (l *lanes) store(in []source.Cell, now datapath.Tick) (n int) {
	for ; n < len(in) && in[n].At <= now; n++ {
		c := &in[n]
		a := l.layout.TerminalOf[c.Label.Connection()]
		t := &l.lanes[a]
		if t.tail-t.head < t.room || l.makeRoom(t, a, c.Label) {
			*t.at(t.tail) = *c
			t.tail++
		}
		if c.Label.Measured() {
			l.gauges.terminals[a].arrival(int(t.tail - t.head))
		}
	}
	return n
}

// makeRoom doubles a lane's ring, or drops the cell if the buffer is full.
func (l *lanes) makeRoom(t *lane, a mac.Address, arriving source.Label) bool {
	capacity := uint32(l.layout.Buffer.Capacity)
	if t.room == capacity {
		l.gauges.drop(a, arriving, tally.Overflow)
		return false
	}
	t.ring = doubled(t.ring)
	t.room = min(uint32(len(t.ring)-1), capacity)
	return true
}

// doubled returns two copies of a ring side by side, which hold every entry at its place in a ring of twice the size.
func doubled[T any](ring []T) []T { return slices.Concat(ring, ring) }

func (l *lanes) answerBlock(first int, slot *mac.Slot, now datapath.Tick) {
	*slot = mac.Slot{}
	asked := l.lanes[first:min(first+l.layout.MAC.BlockSize, len(l.lanes))]
	for i := range asked {
		slot.SetMinislot(i, asked[i].report(now))
	}
}

func (l *lanes) answerCell(a mac.Address, slot *mac.Slot, out *source.Cell, now datapath.Tick) {
	t := &l.lanes[a]
	c := t.at(t.head)
	t.head++
	t.heard = max(t.heard, c.At)
	out.At, out.Since, out.Born, out.Label = now+l.gauges.wayUp, c.Since, c.Born, c.Label
	woke := c.Since > t.lastSent
	t.lastSent = now
	*slot = encodedCells[out.Label.CLP()]
	slot.SetRequest(int(t.tail - t.head))
	if !l.layout.MAC.Polling {
		t.report(now)
	}
	if out.Label.Measured() {
		l.gauges.delivery(a, out.At-out.Since, t.heard+1-out.Since, woke)
	}
}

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
