package stage

import (
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/source"
)

// timetable is the fast path for FIFO and pushout; a test holds it equal to package buffer. Cells leave in the order in
// which they came, so each gets its slot on arrival, and the end of the output is the queue.
type timetable struct {
	capacity datapath.Tick
	pushes   bool
	free     datapath.Tick // the first slot that no cell has booked
	tally    *tally.Tally
}

// suitsTimetable leaves out large pushout buffers, because a push moves every cell behind its victim.
func suitsTimetable(config buffer.Config) bool {
	return config.Discipline == buffer.FIFO || config.Discipline == buffer.Pushout && config.Capacity <= 128
}

func (q *timetable) start(random.Stream) error {
	q.free = 0
	return nil
}

func (q *timetable) close() error { return nil }

func (q *timetable) held(func(source.Label)) {}

func (q *timetable) advance(out, in []Cell, _ datapath.Tick) ([]Cell, error) {
	out = slices.Grow(out, len(in))
	for len(in) > 0 {
		n := q.bookWhileRoom(out[len(out):cap(out)], in)
		if out, in = out[:len(out)+n], in[n:]; len(in) > 0 {
			q.overflow(out[len(out)-int(q.capacity):], in[0])
			in = in[1:]
		}
	}
	return out, nil
}

func (q *timetable) bookWhileRoom(room, in []Cell) (n int) {
	free, capacity := q.free, q.capacity
	room = room[:len(in)]
	for ; n < len(in); n++ {
		c := in[n]
		if free-c.At >= capacity {
			break
		}
		free = max(free, c.At) + 1
		c.At = free
		room[n] = c
	}
	q.free = free
	return n
}

// overflow deals with a cell that finds the buffer full.
func (q *timetable) overflow(waiting []Cell, c Cell) {
	victim := -1
	if q.pushes && c.Label.CLP() == 0 {
		for victim = len(waiting) - 1; victim >= 0 && waiting[victim].Label.CLP() == 0; {
			victim--
		}
	}
	if victim < 0 {
		q.tally.Drop(c.Label, tally.Overflow)
		return
	}
	q.tally.Drop(waiting[victim].Label, tally.PushedOut)
	for i := victim; i < len(waiting)-1; i++ {
		waiting[i] = waiting[i+1]
		waiting[i].At--
	}
	c.At = q.free
	waiting[len(waiting)-1] = c
}
