package live

import (
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/wall"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/source"
)

// arrivals offers the cells of the port to the path, each in the slot of its timestamp.
type arrivals struct {
	*receiver
	inlet       *source.Inlet
	clock       slotClock
	duration    datapath.Tick
	keep        func(*cell.Cell) int
	connections map[cell.VC]int

	complete datapath.Tick // the slots before it have all their cells
	lastSlot datapath.Tick

	late, noRoom, afterEnd uint64
}

// await reads until the slots from now on may run, and returns the one before which they may.
func (a *arrivals) await(now datapath.Tick) datapath.Tick {
	// A frame is stamped a little before it can be read.
	guard := datapath.Tick(a.Latency / 4)
	for a.complete <= now {
		cells, upTo := a.read(0)
		if len(cells) == 0 && !a.ended {
			wall.Nap(min(a.Latency/8, time.Millisecond))
			cells, upTo = a.read(0)
		}
		for i := range cells {
			a.offer(&cells[i], now)
		}
		if a.complete = a.clock.slotAt(upTo - guard - a.started); a.ended {
			a.complete = max(a.complete, a.lastSlot+1, now+1)
		}
	}
	return a.complete
}

func (a *arrivals) offer(c *port.Timed, now datapath.Tick) {
	if !c.Header.HasConnection(cell.NNI) {
		return
	}
	own := a.clock.slotAt(c.At - a.started)
	slot := max(own, now, a.lastSlot)
	vc := c.Header.VC(cell.NNI)
	connection, known := a.connections[vc]
	switch {
	case slot >= a.duration:
		a.afterEnd++
		return
	case !known && len(a.connections) == a.inlet.Connections():
		a.noRoom++
		return
	case !known:
		connection = len(a.connections)
		a.connections[vc] = connection
	}
	if slot > own {
		a.late++
	}
	a.lastSlot = slot
	a.inlet.Add(slot, connection, c.Header, a.keep(&c.Cell))
}

func (a *arrivals) received() *Received {
	r := a.receiver.received()
	r.Late, r.NoRoom, r.AfterEnd = a.late, a.noRoom, a.afterEnd
	return r
}
