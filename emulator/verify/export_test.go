package verify

import "github.com/cellrig/cellrig/datapath"

// Simulate is Run on a simulated host, which says when the cells really left and what came back.
func Simulate(s Setup, hostLost uint64,
	host func(planned []Cell) (sent []Cell, latest []datapath.Tick, after []Cell)) (*Result, error) {
	r, plan, err := livePlan(s)
	if err != nil {
		return nil, err
	}
	sent, latest, after := host(r.testCells(plan))
	return r.judgeLive(plan, sent, latest, after, hostLost)
}
