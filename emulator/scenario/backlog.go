package scenario

import (
	"math"

	"github.com/cellrig/cellrig/datapath/police"
)

// BacklogInterval returns the mean slots between the cells of a spacer that has a backlog. It is longer than
// [Space.SlowestInterval] if a bucket's tolerance is too small to make up for cells leaving in whole slots.
func (s Space) BacklogInterval() float64 {
	interval := wholeSlotInterval(s.Profile.Peak())
	if sustained, ok := s.Profile.Sustained(); ok {
		interval = max(interval, wholeSlotInterval(sustained))
	}
	return interval
}

// wholeSlotInterval finds the first cell of a backlog whose next whole slot is past its theoretical arrival time. The
// GCRA then starts afresh from that slot, so the pattern repeats.
func wholeSlotInterval(g police.GCRA) float64 {
	const maxCells = 1 << 16 // a longer pattern loses a negligible share of the rate
	interval := toFloat(g.Interval)
	b, err := g.Bucket()
	if err != nil || b.Limit >= b.Leak {
		return interval
	}
	for cells, fraction := 1.0, int64(0); cells <= maxCells; cells++ {
		if fraction = (fraction + b.Splash) % b.Leak; fraction == 0 {
			break
		}
		if fraction > b.Limit {
			return math.Ceil(cells*interval) / cells
		}
	}
	return interval
}
