package pon

import (
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/source"
)

// queues is the fast path for FIFO and pushout terminals under our own line termination; a test holds it equal to
// [stations]. This file has the usual slot, and queues_rare.go the others. No cell is encoded for the fibre, since that
// line termination reads only the requests.
//
// All buffers are linked lists in one pool, which keeps the memory in use within the first-level cache.
type queues struct {
	capacity, blockSize int
	polling, pushes     bool

	probes  *probes
	faults  *faults
	queues  []queue
	queueOf []*queue // by connection

	pool []node
	free uint32 // the first node of the free list; zero ends it

	// These belong to one call of answer.
	in           []source.Cell
	stored, sent int
	spared       int64                   // the bursts to come that no fault hits
	leaving      [searchPeriod]departure // no call runs more slots
}

// node holds a cell. A report stamps its slot on the first cell that it announces, and the cells behind that one
// inherit the stamp as they leave.
type node struct {
	heard, since, born datapath.Tick
	label              source.Label
	next, previous     uint32
}

// queue is one terminal. Its list always ends in an empty node, for the next cell.
type queue struct {
	head, open, tail uint32 // the cells from open on have not been reported
	length           int32
	clp1             int64         // cells with CLP=1, those in leaving included
	wokeAt           datapath.Tick // when a cell found it empty, if there has been no report since; else negative
	heard, lastSent  datapath.Tick // of the last cell that left
	sums             *terminalSums
	_                [8]byte // makes the size a power of two
}

type departure struct {
	slot           datapath.Tick
	node, terminal uint32
}

func suitsQueues(layout *Layout) bool {
	discipline := layout.Buffer.Discipline
	return (discipline == buffer.FIFO || discipline == buffer.Pushout) && len(layout.Faults.Silences) == 0
}

func newQueues(layout *Layout, g *probes, f *faults) *queues {
	q := &queues{probes: g, faults: f, queues: make([]queue, layout.MAC.Terminals),
		capacity: layout.Buffer.Capacity, blockSize: layout.MAC.BlockSize, polling: layout.MAC.Polling,
		pushes: layout.Buffer.Discipline == buffer.Pushout}
	for _, a := range layout.TerminalOf {
		q.queueOf = append(q.queueOf, &q.queues[a])
	}
	return q
}

func (q *queues) start(stream random.Stream) {
	q.pool, q.free = append(q.pool[:0], node{}), 0
	for a := range q.queues {
		end := uint32(len(q.pool))
		q.pool = append(q.pool, node{})
		q.queues[a] = queue{head: end, open: end, tail: end, wokeAt: -1, lastSent: -1, sums: &q.probes.terminals[a]}
	}
	q.faults.restart(stream)
}

func (q *queues) answer(
	out, in []source.Cell, grants []mac.Grant, slots []mac.Slot, now datapath.Tick,
) (_, _ []source.Cell) {
	q.in, q.stored = in, 0
	for len(grants) > 0 {
		q.spared = q.faults.spared()
		n := runUsual(q, grants, slots[:len(grants)], now)
		q.faults.pass(q.faults.spared() - q.spared)
		out = q.deliver(out)
		if grants, slots, now = grants[n:], slots[n:], now+datapath.Tick(n); len(grants) == 0 {
			break
		}
		if q.stored < len(in) && in[q.stored].At <= now {
			q.makeRoom(&in[q.stored])
			continue
		}
		q.runRare(grants[0].Permit, &slots[0], now)
		grants, slots, now = grants[1:], slots[1:], now+1
	}
	return q.deliver(out), in[q.stored:]
}

// runUsualPortably returns how many slots it ran. It stops at a cell that finds no room, at a fault, and at a permit that finds
// no cell.
func (q *queues) runUsualPortably(grants []mac.Grant, slots []mac.Slot, now datapath.Tick) int {
	slots = slots[:len(grants)]
	for i := range grants {
		for q.stored < len(q.in) && q.in[q.stored].At <= now {
			c := &q.in[q.stored]
			t := q.queueOf[c.Label.Connection()]
			if int(t.length) == q.capacity || q.free == 0 {
				return i
			}
			n, end := &q.pool[t.tail], &q.pool[q.free]
			n.heard, n.since, n.born, n.label, n.next = now, now, c.Born, c.Label, q.free
			end.previous, t.tail, q.free = t.tail, q.free, end.next
			if t.length == 0 {
				t.wokeAt = now
			}
			t.clp1 += int64(c.Label.CLP())
			q.stored++
			if t.length++; c.Label.Measured() {
				t.sums.arrival(int(t.length))
			}
		}
		permit, slot := grants[i].Permit, &slots[i]
		switch a := int(permit.Address()); {
		case !permit.ForCell():
			asked := q.queues[a:min(a+q.blockSize, len(q.queues))]
			if int64(len(asked)) > q.spared {
				return i
			}
			q.spared -= int64(len(asked))
			*slot = mac.Slot{}
			pool := q.pool
			for m := range min(len(asked), mac.MaxBlockSize) {
				slot.SetMinislot(m, int(asked[m].length))
				asked[m].report(pool, now)
			}
		case a < len(q.queues):
			t := &q.queues[a]
			if t.length == 0 || q.polling && t.open == t.head || q.spared == 0 {
				return i
			}
			q.spared--
			q.send(t, a, now)
			if slot.SetRequest(int(t.length)); !q.polling {
				t.report(q.pool, now)
			}
		default:
			*slot = mac.Slot{}
		}
		now++
	}
	return len(grants)
}

func (q *queues) send(t *queue, terminal int, now datapath.Tick) {
	q.leaving[uint(q.sent)%searchPeriod] = departure{now, t.head, uint32(terminal)}
	q.sent++
	t.head = q.pool[t.head].next
	t.length--
}

// report has no branch: with nothing new, it stamps the empty node.
func (t *queue) report(pool []node, now datapath.Tick) {
	pool[t.open].heard, t.open, t.wokeAt = now, t.tail, -1
}

// deliver measures the cells sent, appends them to out and frees their nodes.
func (q *queues) deliver(out []source.Cell) []source.Cell {
	g, first := q.probes, len(out)
	out = slices.Grow(out, q.sent)[:first+q.sent]
	for i, d := range q.leaving[:q.sent] {
		t, n, c := &q.queues[d.terminal], &q.pool[d.node], &out[first+i]
		c.At, c.Since, c.Born, c.Label = d.slot+g.wayUp, n.since, n.born, n.label
		woke := n.since > t.lastSent
		q.release(t, d)
		if delay, polling := c.At-n.since, t.heard+1-n.since; n.label.Measured() {
			if t.sums.delivery(delay, polling, max(delay-g.propagation-polling, 0)); woke {
				g.reacted(t.sums, polling)
			}
		}
	}
	q.sent = 0
	return out
}

// release frees the node of a cell that has left.
func (q *queues) release(t *queue, d departure) {
	n := &q.pool[d.node]
	t.heard, t.lastSent, t.clp1 = max(t.heard, n.heard), d.slot, t.clp1-int64(n.label.CLP())
	n.next, q.free = q.free, d.node
}

func (q *queues) unheardSince(terminal int) datapath.Tick {
	if since := q.queues[terminal].wokeAt; since >= 0 {
		return since
	}
	return never
}

func (q *queues) held(visit func(source.Label)) {
	for a := range q.queues {
		for i := q.queues[a].head; i != q.queues[a].tail; i = q.pool[i].next {
			visit(q.pool[i].label)
		}
	}
}
