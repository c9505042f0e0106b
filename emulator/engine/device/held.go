package device

import (
	"fmt"

	"github.com/cellrig/cellrig/datapath/buffer"
)

// cellID names a cell to the device. It has 16 bits, and 0 stands for no cell.
type cellID = uint16

// maxHeld is the largest buffer. It leaves ids for a device that holds more than it should, and for a batch.
const maxHeld, maxBatch = 1 << 15, 1 << 14

// heldCells knows the cells that a device holds.
type heldCells struct {
	cells [1 << 16]heldCell
	last  cellID
	count int
}

type heldCell struct {
	owner      uint32 // the stage's own name for it
	generation uint8  // tells it from the cell that had its id before
	used       bool
	stored     bool // the device has answered its store
	// expected is how Go lost it, if it has.
	expected buffer.Outcome
}

// add returns false if the ids have run out.
func (h *heldCells) add(owner uint32) (cellID, bool) {
	if h.count == len(h.cells)-1 {
		return 0, false
	}
	for h.last++; h.last == 0 || h.cells[h.last].used; {
		h.last++
	}
	h.count++
	c := &h.cells[h.last]
	c.owner, c.used, c.expected = owner, true, buffer.Stored
	return h.last, true
}

func (h *heldCells) holds(id uint64) bool { return id < uint64(len(h.cells)) && h.cells[id].stored }

func (h *heldCells) remove(id cellID) (owner uint32) {
	h.count--
	c := &h.cells[id]
	c.generation, c.used, c.stored = c.generation+1, false, false
	return c.owner
}

func (h *heldCells) clear() {
	for id := h.last; h.count > 0; id-- {
		if h.cells[id].used {
			h.remove(id)
		}
	}
	h.last = 0
}

// lost checks the answer to a store, and returns the cell that it lost, if any.
func (h *heldCells) lost(id cellID, outcome, leaving uint64) (owner uint32, err error) {
	h.cells[id].stored = true
	switch {
	case outcome == uint64(buffer.Stored):
		return 0, nil
	case outcome == uint64(buffer.Refused):
		return h.remove(id), nil
	case outcome != uint64(buffer.PushedOut):
		return 0, fmt.Errorf("answered the store of cell %d with outcome %d: only 0 (stored), 1 (refused) and "+
			"2 (pushed out) fit", id, outcome)
	case !h.holds(leaving):
		return 0, fmt.Errorf("pushed out cell %d, which it did not hold", leaving)
	}
	return h.remove(cellID(leaving)), nil
}
