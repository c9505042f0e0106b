//go:build !amd64 || purego

package source

var (
	emitEvents   = emitEventsPortably
	emitCells    = emitCellsPortably
	shuffleSlots = shuffleSlotsPortably
)
