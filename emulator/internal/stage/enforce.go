package stage

import (
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/internal/tally"
)

func setArrival(a *police.Arrival, c *Cell) {
	a.Time, a.Connection, a.CLP = c.At, police.Connection(c.Label.Connection()), c.Label.CLP()
}

// setArrivalsPortably describes each cell to a policer.
func setArrivalsPortably(arrivals []police.Arrival, cells []Cell) {
	arrivals = arrivals[:len(cells)]
	for i := range cells {
		setArrival(&arrivals[i], &cells[i])
	}
}

// enforcePortably counts the verdicts, tags cells, and moves those that are not dropped to the front.
func enforcePortably(cells []Cell, verdicts []police.Verdict, outcomes []tally.Counts) (kept int) {
	verdicts = verdicts[:len(cells)]
	for i := range cells {
		from, to, verdict := &cells[i], &cells[kept], int(verdicts[i]&3)
		label := from.Label
		outcomes[label.Row()][verdict]++
		to.At, to.Since, to.Born = from.At, from.Since, from.Born
		to.Label = label.WithCLP(cell.CLP(verdict)) // only Tag is odd
		kept += 1 - verdict>>1
	}
	return kept
}
