package verify

import (
	"slices"

	"github.com/cellrig/cellrig/datapath"
)

// Simulate is Run on a simulated host, which says when the cells really left and what came back.
func Simulate(s Setup, hostLost uint64,
	host func(planned []Cell) (sent []Cell, latest []datapath.Tick, after []Cell)) (*Result, error) {
	r, plan, err := livePlan(s)
	if err != nil {
		return nil, err
	}
	sent, latest, after := host(slices.Collect(cellsOf(plan, r.testCell)))
	return r.judgeLive(plan, exchange{*captureOf(sent, s.Layout), *captureOf(after, s.Layout), latest, hostLost}), nil
}
