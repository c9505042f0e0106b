//go:build !purego

package source

import (
	"unsafe"

	"github.com/cellrig/cellrig/emulator/internal/random"
)

// The kernels take half the instructions of their portable twins, to which a test holds them equal.

// What the assembly knows of package random.
//
//nolint:unused // the linter does not read assembly
const (
	streamStep, streamMask = random.StreamStep, random.StreamMask
	layerMask              = len(random.Ziggurat) - 1
	layerStep              = unsafe.Offsetof(random.Ziggurat[0].Step)
	columnSize             = unsafe.Sizeof(random.Alias[owner]{}[0])
)

var (
	_ [16]byte = [unsafe.Sizeof(random.Ziggurat[0])]byte{}
	_ [16]byte = [unsafe.Sizeof(owner{})]byte{}
	_ [16]byte = [unsafe.Sizeof(event{})]byte{}

	ziggurat = &random.Ziggurat //nolint:unused // as above
)

//go:noescape
func emitEvents(room []event, c *clock, gap *gaps, end uint64, label Label) (n int, unfinished uint64)

//go:noescape
func emitCells(room []Cell, c *clock, gap *gaps, end uint64, owners random.Alias[owner], grouped bool) (n int, unfinished uint64)

// shuffleSlots needs a cell for each event.
//
//go:noescape
func shuffleSlots(cells []Cell, events []event, stream random.Stream) random.Stream
