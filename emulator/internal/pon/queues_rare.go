package pon

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/source"
)

// makeRoom adds nodes to the pool for the next cell. If its buffer is full, it loses that cell or another.
func (q *queues) makeRoom(c *source.Cell) {
	t := q.queueOf[c.Label.Connection()]
	switch {
	case int(t.length) < q.capacity:
		for range 16 {
			q.pool = append(q.pool, node{next: q.free})
			q.free = uint32(len(q.pool) - 1)
		}
	case q.pushes && c.Label.CLP() == 0 && t.clp1 > 0:
		q.replaceVictim(t, c)
	default:
		if c.Label.Measured() {
			t.sums.arrival(int(t.length))
		}
		q.probes.drop(t.sums, c.Label, tally.Overflow)
		q.stored++
	}
}

// replaceVictim pushes out the youngest CLP=1 cell, and stores another at the tail.
func (q *queues) replaceVictim(t *queue, c *source.Cell) {
	i := q.pool[t.tail].previous
	for q.pool[i].label.CLP() == 0 {
		i = q.pool[i].previous
	}
	victim := q.pool[i]
	behind := &q.pool[victim.next]
	behind.previous, behind.heard = victim.previous, max(behind.heard, victim.heard)
	if t.open == i {
		t.open = victim.next
	}
	if t.head == i {
		t.head, t.lastSent = victim.next, c.At // so that the next cell does not count as having found the buffer empty
	} else {
		q.pool[victim.previous].next = victim.next
	}
	q.probes.drop(t.sums, victim.label, tally.PushedOut)

	n := &q.pool[t.tail]
	n.heard, n.since, n.born, n.label, n.next = c.At, c.At, c.Born, c.Label, i
	q.pool[i].previous, t.tail = t.tail, i
	t.clp1--
	if q.stored++; c.Label.Measured() {
		t.sums.arrival(int(t.length))
	}
}

// runRare answers any permit, with any faults. All cells sent before must have been delivered.
func (q *queues) runRare(permit mac.Permit, slot *mac.Slot, now datapath.Tick) {
	*slot = mac.Slot{}
	a := int(permit.Address())
	if permit.ForCell() {
		q.answerCell(a, permit, slot, now)
		return
	}
	for m := range min(q.blockSize, len(q.queues)-a) {
		if t := &q.queues[a+m]; q.faults.permitFor(a+m, permit, now) == permit {
			if slot.SetMinislot(m, int(t.length)); q.faults.spareMinislot(slot, m) {
				t.report(q.pool, now)
			}
		}
	}
}

func (q *queues) answerCell(a int, permit mac.Permit, slot *mac.Slot, now datapath.Tick) {
	t, hears := &q.queues[a], q.faults.permitFor(a, permit, now) == permit
	sends, first := hears && t.length > 0, t.head
	if sends {
		q.send(t, a, now)
	} else if q.probes.tally.Measuring {
		t.sums.wasted++
	}
	if !hears {
		return
	}
	*slot = encodedCells[0]
	slot.SetRequest(int(t.length))
	requestArrives, cellArrives := q.faults.spareSlot(slot)
	switch {
	case requestArrives && !q.polling:
		t.report(q.pool, now)
	case sends && t.open == first: // it leaves unreported, so its wait for a report ends now
		q.pool[first].heard, t.open, t.wokeAt = now, t.head, -1
	}
	if sends && !cellArrives {
		q.sent--
		q.probes.drop(t.sums, q.pool[first].label, tally.Fault)
		q.release(t, q.leaving[q.sent])
	}
}
