//go:build !amd64 || purego

package stage

import (
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/internal/tally"
)

func setArrivals(arrivals []police.Arrival, cells []Cell) { setArrivalsPortably(arrivals, cells) }

func enforce(cells []Cell, verdicts []police.Verdict, fates []tally.Counts) (kept int) {
	return enforcePortably(cells, verdicts, fates)
}
