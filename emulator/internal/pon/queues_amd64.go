//go:build !purego

package pon

import (
	"unsafe"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/source"
)

// What the assembly knows of other packages' types.
//
//nolint:unused // the linter does not read assembly
const (
	cellSize, cellBorn, cellLabel   = unsafe.Sizeof(source.Cell{}), unsafe.Offsetof(source.Cell{}.Born), unsafe.Offsetof(source.Cell{}.Label)
	connectionShift, connectionMask = 22, 1<<20 - 1
	unmeasuredBit                   = 2
	grantSize, slotSize             = unsafe.Sizeof(mac.Grant{}), mac.SlotSize
	cellClass, maxQueueField        = 1 << 15, mac.MaxQueueField
)

var (
	_ [40]byte = [unsafe.Sizeof(node{})]byte{}
	_ [64]byte = [unsafe.Sizeof(queue{})]byte{}
)

// requests holds the minislot of each queue length. Its first three bytes are also the request in front of a cell.
//
//nolint:unused // as above
var requests = func() (table [mac.MaxQueueField + 1][mac.MinislotSize]byte) {
	var slot mac.Slot
	for length := range table {
		slot.SetMinislot(0, length)
		copy(table[length][:], slot[:])
	}
	return table
}()

var runUsual = runUsualAMD64

// runUsualAMD64 is [queues.runUsualPortably] in half the instructions. There must be a grant, and a slot for each.
//
//go:noescape
func runUsualAMD64(q *queues, grants []mac.Grant, slots []mac.Slot, now datapath.Tick) int
