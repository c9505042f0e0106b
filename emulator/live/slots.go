package live

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port"
)

const spilledCells = "%d cells did not fit the frame of their slot, and were sent in a later one"

// slotFiller gives every slot one frame, for a port with slots=yes. The cells of a frame share their time.
type slotFiller struct {
	slot    datapath.Tick // the frame being filled
	held    int
	spilled uint64
}

// slotFor returns the slot of the frame for a cell that is due in the given one. It first fills those before.
func (e *egress) slotFor(due datapath.Tick) datapath.Tick {
	f := e.slots
	if f.held == e.pacer.perFrame {
		e.fillUntil(f.slot + 1)
	}
	if e.fillUntil(due); f.slot > due {
		f.spilled++
	}
	f.held++
	return f.slot
}

// fillUntil closes the frames before a slot, with an idle cell in each that has no other.
func (e *egress) fillUntil(slot datapath.Tick) {
	for f := e.slots; f.slot < slot; f.slot, f.held = f.slot+1, 0 {
		if f.held == 0 {
			e.timed = append(e.timed, port.Timed{At: e.timeOf(f.slot), Cell: cell.IdleCell()})
		}
	}
}

// runSlots is [pacer.run] for such a port.
func (l *pacer) runSlots() error {
	var (
		frames     [][]cell.Cell
		departures []port.Departure
		err        error
	)
	for l.topUpSlots(); len(l.pending) > 0; l.topUpSlots() {
		l.waitUntil(l.pending[0].At)
		now := never
		if !l.Unpaced {
			now = port.Now()
		}
		l.frames, frames = l.frames[:0], frames[:0]
		n := 0
		for len(frames) < batchFrames && n < len(l.pending) && l.pending[n].At <= now {
			end := n
			for end < len(l.pending) && l.pending[end].At == l.pending[n].At {
				end++
			}
			if end == len(l.pending) && n > 0 { // the rest of its cells may still be in the ring
				break
			}
			first := n
			for ; n < end; n++ {
				l.frames = append(l.frames, l.pending[n].Cell)
			}
			frames = append(frames, l.frames[first:])
		}
		if departures, err = l.Out.SendFrames(frames, departures[:0], false); err != nil {
			return err
		}
		l.noteReleased(n)
	}
	return nil
}

// topUpSlots waits until the first frame is known to be whole.
func (l *pacer) topUpSlots() {
	for len(l.pending) == 0 || l.pending[0].At == l.pending[len(l.pending)-1].At {
		held := copy(l.buffer[:], l.pending)
		n := l.cells.take(l.buffer[held:])
		if l.pending = l.buffer[:held+n]; n == 0 {
			return
		}
	}
}
