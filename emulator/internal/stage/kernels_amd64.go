//go:build !purego

package stage

import (
	"unsafe"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/internal/tally"
)

// What the assembly knows of other packages' types. A test holds it equal to the portable loops.
//
//nolint:unused // the linter does not read assembly
const (
	cellSize, cellLabel = unsafe.Sizeof(Cell{}), unsafe.Offsetof(Cell{}.Label)
	arrivalSize         = unsafe.Sizeof(police.Arrival{})
	arrivalConnection   = unsafe.Offsetof(police.Arrival{}.Connection)
	arrivalCLP          = unsafe.Offsetof(police.Arrival{}.CLP)
	countsSize          = unsafe.Sizeof(tally.Counts{})
	dropVerdict         = police.Drop
	rowMask             = 1<<18 - 1
	connectionShift     = 22
	connectionMask      = 1<<20 - 1
)

// setArrivals is [setArrivalsPortably] in fewer instructions.
func setArrivals(arrivals []police.Arrival, cells []Cell) {
	setArrivalsAMD64(arrivals[:len(cells)], cells)
}

// enforce is [enforcePortably] in fewer instructions.
func enforce(cells []Cell, verdicts []police.Verdict, outcomes []tally.Counts) (kept int) {
	if kept = enforceAMD64(cells, verdicts[:len(cells)], outcomes); kept < 0 {
		panic("a cell of a source that the stage does not know")
	}
	return kept
}

//go:noescape
func setArrivalsAMD64(arrivals []police.Arrival, cells []Cell)

// enforceAMD64 returns -1 at a cell whose row is past the end of outcomes.
//
//go:noescape
func enforceAMD64(cells []Cell, verdicts []police.Verdict, outcomes []tally.Counts) int

// countWhileRoom is [countWhileRoomPortably] in fewer instructions. Both limits must be below rowSize.
func countWhileRoom(
	cells []Cell, free datapath.Tick, limits *[2]datapath.Tick, offered, delays []uint64, rowSize int,
) (int, datapath.Tick) {
	return countWhileRoomAMD64(cells, free, limits, offered, delays[:len(offered)*rowSize], rowSize)
}

// countWhileRoomAMD64 also stops at a cell whose row is past the end of offered.
//
//go:noescape
func countWhileRoomAMD64(
	cells []Cell, free datapath.Tick, limits *[2]datapath.Tick, offered, delays []uint64, rowSize int,
) (n int, newFree datapath.Tick)
