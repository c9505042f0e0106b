package source

import (
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/slotsort"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// event is a cell before it is sorted. Its value is the label.
type event = slotsort.Event

// process is the arrival process of each connection of one source. It is immutable: the state is in the connection.
type process interface {
	describe(*Group)
	// start draws the steady state, and sets next to the connection's first cell.
	start(*connection)
	// emit writes the connection's cells before until, as far as there is room, and returns how many. It leaves next at
	// the cell after them.
	emit(room []event, c *connection, until datapath.Tick) int
}

// processOf returns nil for traffic that is not drawn connection by connection.
func processOf(traffic scenario.Traffic) process {
	switch t := traffic.(type) {
	case scenario.CBR:
		return newCBR(t)
	case scenario.Bernoulli:
		return &bernoulli{load: t.Load, gaps: geometricGaps(t.Load)}
	case scenario.OnOff:
		return newOnOff(t)
	case scenario.MMPP:
		return newMMPP(t)
	case scenario.Batch:
		return newBatch(t)
	case scenario.Renewal:
		return newRenewal(t)
	case scenario.Greedy:
		return (*greedy)(&t)
	}
	return nil
}

// connection has its own random streams, so that its cells do not depend on when the others are drawn.
type connection struct {
	clock
	state     int64 // the process's own
	marks     random.Stream
	label     Label
	phase     uint16
	frameLeft uint16 // cells that follow the next one in its frame
}

// connections generates the cells of one source that has a process.
type connections struct {
	process process
	marked  random.Probability // of CLP=1
	frames  *lengths           // may be nil
	all     []connection
}

func newConnections(index int, source scenario.Source, group Group) *connections {
	cs := &connections{process: processOf(source.Traffic), all: make([]connection, group.Connections)}
	if source.Framing != nil {
		cs.frames = new(newLengths(source.Framing.Cells))
	}
	for i := range cs.all {
		cs.all[i].label = NewLabel(index, group.First+i, 0)
		if source.CLP >= 1 {
			cs.all[i].label |= clpBit
		}
	}
	if source.CLP < 1 {
		cs.marked = random.ProbabilityOf(source.CLP)
	}
	return cs
}

func (cs *connections) start(stream random.Stream) error {
	for i := range cs.all {
		c := &cs.all[i]
		c.stream = stream.Branch(uint64(2 * i))
		if cs.process.start(c); cs.marked != 0 || cs.frames != nil {
			c.marks = stream.Branch(uint64(2*i + 1))
		}
		if cs.frames != nil {
			c.frameLeft = uint16(cs.frames.rest(&c.marks))
		}
	}
	return nil
}

// maxAtOnce is the most cells that one connection adds to a block, so that a long burst cannot fill the memory.
const maxAtOnce = 4096

func (cs *connections) fill(dst []event, from, until datapath.Tick) ([]event, datapath.Tick, error) {
	for i := range cs.all {
		for c := &cs.all[i]; c.next < until; {
			dst = slices.Grow(dst, maxAtOnce)
			room := dst[len(dst):][:maxAtOnce]
			room = room[:cs.process.emit(room, c, until)]
			if dst = dst[:len(dst)+len(room)]; cs.marked != 0 || cs.frames != nil {
				cs.mark(room, c)
			}
			if c.next > from { // the first slot is always completed
				until = min(until, c.next)
			}
		}
	}
	return dst, until, nil
}

// mark sets CLP on a share of the cells, and marks the last of each frame.
func (cs *connections) mark(events []event, c *connection) {
	for i := range events {
		if cs.marked != 0 {
			events[i].Value |= c.marks.Bernoulli(cs.marked)
		}
		if cs.frames == nil {
			continue
		}
		if c.frameLeft == 0 {
			events[i].Value |= uint64(frameEndBit)
			c.frameLeft = uint16(cs.frames.draw(&c.marks))
		}
		c.frameLeft--
	}
}
