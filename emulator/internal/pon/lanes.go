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
	sums             *terminalSums
}

func newLanes(layout *Layout, g *gauges) *lanes {
	const firstRing = 2
	l := &lanes{layout: layout, gauges: g, lanes: make([]lane, layout.MAC.Terminals)}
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

// answer keeps the work for a cell in the loop itself, where the calls would cost a fifth of the time.
func (l *lanes) answer(out, in []source.Cell, grants []mac.Grant, slots []mac.Slot, now datapath.Tick) (_, _ []source.Cell) {
	sent, stored := len(out), 0
	out = slices.Grow(out, len(slots))[:sent+len(slots)]
	slots = slots[:len(grants)]
	g, terminalOf, piggyback := l.gauges, l.layout.TerminalOf, !l.layout.MAC.Polling
	for i := range grants {
		for ; stored < len(in) && in[stored].At <= now; stored++ {
			c := &in[stored]
			t := &l.lanes[terminalOf[c.Label.Connection()]]
			if t.tail-t.head < t.room || l.makeRoom(t, c.Label) {
				*t.at(t.tail) = *c
				t.tail++
			}
			if c.Label.Measured() {
				t.sums.arrival(int(t.tail - t.head))
			}
		}
		switch permit, slot := grants[i].Permit, &slots[i]; {
		case !permit.ForCell():
			l.answerBlock(int(permit.Address()), slot, now)
		case permit.Address() == mac.Nobody:
			*slot = mac.Slot{}
		default:
			t := &l.lanes[permit.Address()]
			c, leaving := t.at(t.head), &out[sent]
			t.head++
			sent++
			t.heard = max(t.heard, c.At)
			leaving.At, leaving.Since, leaving.Born, leaving.Label = now+g.wayUp, c.Since, c.Born, c.Label
			*slot = encodedCells[c.Label.CLP()]
			slot.SetRequest(int(t.tail - t.head))
			if polling := t.heard + 1 - c.Since; c.Label.Measured() {
				delay := leaving.At - c.Since
				t.sums.delivery(delay, polling, delay-g.propagation-polling)
				if c.Since > t.lastSent {
					g.reacted(t.sums, polling)
				}
			}
			if t.lastSent = now; piggyback {
				t.report(now)
			}
		}
		now++
	}
	return out[:sent], in[stored:]
}

// makeRoom doubles a lane's ring, or drops the cell if the buffer is full.
func (l *lanes) makeRoom(t *lane, arriving source.Label) bool {
	capacity := uint32(l.layout.Buffer.Capacity)
	if t.room == capacity {
		l.gauges.drop(t.sums, arriving, tally.Overflow)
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
