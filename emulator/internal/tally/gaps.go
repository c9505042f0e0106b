package tally

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/source"
)

// gaps counts the slots between the cells of one source.
type gaps struct {
	source int
	last   datapath.Tick
	short  [meter.ExactBelow]uint64
	long   meter.Histogram
}

// notYet stands for the cell before the first. It makes a gap longer than any run.
const notYet datapath.Tick = -1 << 62

// WatchGaps makes NoteGaps measure the gaps between a source's cells. Only one source can be watched.
func (t *Tally) WatchGaps(of int) { t.gaps = &gaps{source: of, last: notYet} }

// NoteGaps is given the cells that arrive.
func (t *Tally) NoteGaps(cells []source.Cell) {
	g := t.gaps
	for g != nil && len(cells) > 0 {
		if cells = cells[g.countShort(cells):]; len(cells) == 0 {
			return
		}
		if c := &cells[0]; c.Label.Source() == g.source {
			if g.last != notYet && c.Label.Measured() {
				g.long.Add(int64(c.At-g.last), 1)
			}
			g.last = c.At
		}
		cells = cells[1:]
	}
}

// countShort stops at a cell that comes long after the last watched one. It has no branch on a cell's source.
func (g *gaps) countShort(cells []source.Cell) (n int) {
	last, first := g.last, g.source*source.RowsPerSource
	for ; n < len(cells); n++ {
		gap, row := uint64(cells[n].At-last), int64(cells[n].Label.Row()^first)
		if gap >= meter.ExactBelow {
			break
		}
		g.short[gap] += uint64(row-2) >> 63 // a source's first two rows are its measured cells
		last += datapath.Tick(int64(gap) & ((row - source.RowsPerSource) >> 63))
	}
	g.last = last
	return n
}

func (g *gaps) take() meter.Histogram {
	all := g.long
	for gap, n := range &g.short {
		all.Add(int64(gap), n)
	}
	g.long = meter.Histogram{}
	clear(g.short[:])
	return all
}
