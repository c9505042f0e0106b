package stage

import (
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/tally"
)

// pushoutQueue is the fast path for pushout. A victim is marked where it stands, and the cells behind it move up once a
// block. It is the youngest CLP=1 cell, so the slots of all other CLP=1 cells stay right meanwhile.
type pushoutQueue struct {
	lindley
	victims []int32 // a stack of the CLP=1 cells, by index in the output
}

const pushedOut datapath.Tick = -1

func (q *pushoutQueue) advance(out, in []Cell, until datapath.Tick) ([]Cell, error) {
	if q.limits[0] <= maxShifted {
		out = q.advanceByShifting(out, in)
	} else if len(in) > 0 {
		out = q.advanceByMarking(out, in)
	}
	if q.levels != nil {
		q.levels.free = q.free
		q.levels.endBlock(until)
	}
	return out, nil
}

func (q *pushoutQueue) advanceByMarking(out, in []Cell) []Cell {
	n, waiting := len(out), int(max(q.free-in[0].At, 0))
	out = slices.Grow(out, len(in))[:n+len(in)]
	q.victims = sized(q.victims, waiting+len(in)+1)
	// The stack is filled only when a cell finds the buffer full; it then holds the waiting CLP=1 cells before stacked.
	stacked, top := n-waiting, 0
	firstGap, firstGapSlot := len(out), datapath.Tick(0)
	for {
		booked := q.bookWhileRoom(out[n:], in)
		if n, in = n+booked, in[booked:]; len(in) == 0 {
			break
		}
		if in[0].Label.CLP() == 0 {
			for stacked = max(stacked, n-int(q.limits[0])); stacked < n; stacked++ {
				q.victims[top] = int32(stacked)
				top += int(out[stacked].Label.CLP())
			}
			if top > 0 && out[q.victims[top-1]].At > in[0].At {
				top--
				i := int(q.victims[top])
				if i < firstGap {
					firstGap, firstGapSlot = i, out[i].At-1
				}
				q.tally.Drop(out[i].Label, tally.PushedOut)
				out[i].At = pushedOut
				q.free--
				if ups := q.levels.steps(); ups != nil {
					ups[q.limits[0]]-- // the cell that takes its place is no step up
				}
				continue
			}
		}
		q.tally.Drop(in[0].Label, tally.Overflow)
		in = in[1:]
	}
	if firstGap < n {
		n = firstGap + closeGaps(out[firstGap:n], firstGapSlot)
	}
	return out[:n]
}

// maxShifted is the largest buffer in which moving the cells behind each victim at once costs less than marking it.
const maxShifted = 32

func (q *pushoutQueue) advanceByShifting(out, in []Cell) []Cell {
	out = slices.Grow(out, len(in))
	for {
		n := q.bookWhileRoom(out[len(out):cap(out)], in)
		if out, in = out[:len(out)+n], in[n:]; len(in) == 0 {
			return out
		}
		c, waiting, victim := in[0], out[len(out)-int(q.limits[0]):], -1
		if in = in[1:]; c.Label.CLP() == 0 {
			for victim = len(waiting) - 1; victim >= 0 && waiting[victim].Label.CLP() == 0; {
				victim--
			}
		}
		if victim < 0 {
			q.tally.Drop(c.Label, tally.Overflow)
			continue
		}
		q.tally.Drop(waiting[victim].Label, tally.PushedOut)
		for i := victim; i < len(waiting)-1; i++ {
			waiting[i] = waiting[i+1]
			waiting[i].At--
		}
		c.At = q.free
		waiting[len(waiting)-1] = c
	}
}

func (q *pushoutQueue) bookWhileRoom(room, in []Cell) (n int) {
	free, capacity, ups := q.free, q.limits[0], q.levels.steps()
	room = room[:len(in)]
	for ; n < len(in); n++ {
		c, sent := &in[n], &room[n]
		if free-c.At >= capacity {
			break
		}
		if free = max(free, c.At) + 1; ups != nil {
			ups[free-c.At]++
		}
		sent.At, sent.Since, sent.Born, sent.Label = free, c.Since, c.Born, c.Label
	}
	q.free = free
	return n
}

// closeGaps removes the victims and books the other cells anew, from a slot on. It returns how many are left.
func closeGaps(cells []Cell, free datapath.Tick) (n int) {
	for i := range cells {
		c, to := &cells[i], &cells[n]
		stays := ^(c.At >> 63) // all ones, or zero for a victim
		next := max(free, c.Since) + 1
		to.At, to.Since, to.Born, to.Label = next, c.Since, c.Born, c.Label
		free, n = free+(next-free)&stays, n-int(stays)
	}
	return n
}
