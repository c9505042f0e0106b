package stage

import (
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/source"
)

// newFastQueue returns the fast path of a buffer, or nil if it has none. A test holds each equal to package buffer.
//
// In these disciplines cells leave in the order in which they came. So Lindley's recursion gives each its slot on
// arrival, and the end of the output is the queue.
func (s setup) newFastQueue(config buffer.Config, t *tally.Tally) mechanism {
	// Pushout walks the queue once a block, and the occupancy has a counter for each level.
	const maxPushout, maxCounted = 4096, 1 << 16
	if config.Discipline == buffer.LDOLL || config.Discipline == buffer.Pushout && config.Capacity > maxPushout ||
		s.details && config.Capacity > maxCounted {
		return nil
	}
	q := lindley{tally: t, limits: [2]datapath.Tick{datapath.Tick(config.Capacity), datapath.Tick(config.Capacity)}}
	if config.Discipline == buffer.PartialSharing {
		q.limits[1] = datapath.Tick(config.Threshold)
	}
	if s.details {
		q.levels = newLevelCounter(q.limits, t)
	}
	if config.Discipline == buffer.Pushout {
		return &pushoutQueue{lindley: q}
	}
	return &fifoQueue{q}
}

// lindley is what the fast paths share.
type lindley struct {
	limits [2]datapath.Tick // by CLP, the cells held at which an arrival finds no room
	free   datapath.Tick    // the first slot that no cell has booked
	tally  *tally.Tally
	levels *levelCounter // may be nil
}

func (q *lindley) start(random.Stream) error {
	q.free = 0
	q.levels.restart()
	return nil
}

func (q *lindley) close() error { return nil }

func (q *lindley) held(func(source.Label)) {}

// fifoQueue is the fast path for FIFO and partial sharing.
type fifoQueue struct{ lindley }

func (q *fifoQueue) advance(out, in []Cell, until datapath.Tick) ([]Cell, error) {
	q.levels.observe(in)
	q.levels.endBlock(until)
	out = slices.Grow(out, len(in))
	room, n, free := out[len(out):][:len(in)], 0, q.free
	for i := range in {
		c := &in[i]
		wait := max(free-c.At, 0)
		if wait >= q.limits[c.Label.CLP()] {
			q.tally.Drop(c.Label, tally.Overflow)
			continue
		}
		free = c.At + wait + 1
		sent := &room[n]
		sent.At, sent.Since, sent.Born, sent.Label = free, c.Since, c.Born, c.Label
		n++
	}
	q.free = free
	return out[:len(out)+n], nil
}

func (q *fifoQueue) finish(in []Cell, until datapath.Tick, offered []uint64) (rest []Cell) {
	delays, width := q.tally.ShortDelays()
	if q.limits[0]>>width != 0 {
		return in
	}
	// A cell that arrives this early has left by until, however long it waits.
	early := in[:countBefore(in, until-q.limits[0])]
	q.levels.observe(early)
	for done := 0; done < len(early); done++ {
		var n int
		n, q.free = countWhileRoom(early[done:], q.free, &q.limits, offered, delays, 1<<width)
		if done += n; done < len(early) {
			q.tally.Drop(early[done].Label, tally.Overflow)
		}
	}
	return in[len(early):]
}

// countWhileRoomPortably counts cells and their delays. It stops at one that finds no room, having counted it as offered.
func countWhileRoomPortably(
	cells []Cell, free datapath.Tick, limits *[2]datapath.Tick, offered, delays []uint64, rowSize int,
) (int, datapath.Tick) {
	for i := range cells {
		at, row := cells[i].At, cells[i].Label.Row()
		offered[row]++
		next := max(free, at) + 1
		if next-at > limits[row&1] {
			return i, free
		}
		free = next
		delays[row*rowSize+int(next-at)]++
	}
	return len(cells), free
}
