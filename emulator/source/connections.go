package source

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// law is how each connection of one source sends. It never changes: what does is in the connection.
type law interface {
	describe(*Group)
	// start draws the steady state, and sets next to the connection's first cell.
	start(*connection)
	// advance sets next to the cell after, which may be in the same slot.
	advance(*connection)
}

// lawOf returns nil for traffic that is not drawn connection by connection.
func lawOf(traffic scenario.Traffic) law {
	switch t := traffic.(type) {
	case scenario.CBR:
		return newCBR(t)
	case scenario.Bernoulli:
		return bernoulli{load: t.Load, gap: random.GeometricOf(t.Load)}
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

// connection has its own random stream, so that its cells do not depend on when the others are drawn.
type connection struct {
	next   datapath.Tick
	state  int64 // the law's own
	stream random.Stream
	label  Label
	marked random.Odds // of CLP=1
	law    law

	left      int32 // cells that follow the next one in its slot
	phase     uint16
	frameLeft uint16 // cells that follow the next one in its frame
}

// connections is the generator of all that have a law.
type connections []connection

func (cs *connections) add(index int, source scenario.Source, group Group) {
	shared := connection{marked: random.OddsOf(source.CLP), law: withFrames(lawOf(source.Traffic), source.Framing)}
	for i := range group.Connections {
		shared.label = NewLabel(index, group.First+i, 0)
		*cs = append(*cs, shared)
	}
}

func (cs *connections) start(stream random.Stream) error {
	for i := range *cs {
		c := &(*cs)[i]
		c.stream = stream.Branch(uint64(i))
		c.law.start(c)
	}
	return nil
}

// mostAtOnce is the most cells that one connection adds to a block, so that a long burst cannot fill the memory.
const mostAtOnce = 8 * blockCells

func (cs *connections) fill(dst []Cell, from, until datapath.Tick) ([]Cell, datapath.Tick, error) {
	for i := range *cs {
		c := &(*cs)[i]
		for full := len(dst) + mostAtOnce; c.next < until; c.law.advance(c) {
			if len(dst) >= full && c.next > from {
				until = c.next
				break
			}
			label := c.label
			if c.marked != 0 {
				label |= Label(c.stream.Chance(c.marked))
			}
			dst = append(dst, Cell{At: c.next, Since: datapath.Tick(c.stream.Uint64()), Born: c.next, Label: label})
		}
	}
	return dst, until, nil
}
