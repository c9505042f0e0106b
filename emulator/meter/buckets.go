package meter

import (
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// Buckets is the [Stage.Sample] of a policer in a run with details: consecutive cells of one connection, around the
// first measured cell that was dropped or tagged. If there was none, it is cells from the first batch.
type Buckets struct {
	Source     string
	Connection int       // within the source, from 0
	Limits     []float64 // in slots: of the peak bucket, then of the sustained one if there is one
	Cells      []JudgedCell
}

// JudgedCell is a cell at a policer, with the levels that it found and left. They are slots, in the order of
// [Buckets.Limits].
type JudgedCell struct {
	Slot          datapath.Tick
	Verdict       police.Verdict
	Before, After [2]float64
}

// Acted reports whether any of the cells was dropped or tagged.
func (b *Buckets) Acted() bool {
	return slices.ContainsFunc(b.Cells, func(c JudgedCell) bool { return c.Verdict != police.Pass })
}
