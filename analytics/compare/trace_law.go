package compare

import (
	"slices"

	"github.com/cellrig/cellrig/analytics/internal/semimarkov"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// traceLaw returns the law of a flow that comes from a trace or port, as it is offered to this queue. Of the flow's
// chains it takes the one that does most harm on the part of the link that the other flows leave.
func (p *pairing) traceLaw(place int) (model.Source, bool) {
	const (
		maxPhases = 12
		minShare  = 0.05 // of the link: an overloaded queue still has to choose
	)
	if !slices.Contains(p.captured(), place) || len(p.stage.Traffic.Blocks[place]) == 0 {
		return model.Source{}, false
	}
	flow, chains := p.stage.Flows[place], chainsOf(p.stage.Traffic.Blocks[place])
	share := max(minShare, 1-float64(p.stage.All.Offered-flow.Offered)/float64(p.comparison.Slots))
	b := semimarkov.Bucket{Interval: 1 / share}
	switch m := p.spec.Mechanism.(type) {
	case scenario.Queue:
		b.Limit = float64(m.Buffer.Capacity - 1)
	case scenario.FrameQueue:
		b.Limit = float64(m.Discard.Capacity - 1)
	}
	outcome := b.Solve(chains, p.highestLevel(1)+1)
	chain := chains[outcome.FoundChain]
	if outcome.Loss > 0 {
		chain = chains[outcome.LossChain]
	}
	return chain.Lumped(maxPhases, b.Interval, (b.Limit+chain.Cells)*b.Interval).Source(), true
}
