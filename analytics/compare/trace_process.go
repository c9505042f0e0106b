package compare

import (
	"slices"

	"github.com/cellrig/cellrig/analytics/internal/semimarkov"
	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// traceProcess returns the distribution of a flow that comes from a trace or port, as it is offered to this queue. Of the flow's
// chains it takes the one that does most harm on the part of the link that the other flows leave.
func (p *pairing) traceProcess(index int) (model.Source, bool) {
	const maxPhases = 12
	if !slices.Contains(p.captured(), index) || len(p.stage.Traffic.Blocks[index]) == 0 {
		return model.Source{}, false
	}
	chains, b := chainsOf(p.stage.Traffic.Blocks[index]), semimarkov.Bucket{Interval: 1 / p.shareLeft(index)}
	switch m := p.spec.Mechanism.(type) {
	case scenario.Queue:
		b.Limit = float64(m.Buffer.Capacity - 1)
	case scenario.FrameQueue:
		b.Limit = float64(m.Discard.Capacity - 1)
	case scenario.PON:
		b.Limit = float64(m.Buffer.Capacity - 1)
	}
	outcome := b.Solve(chains, p.highestLevel(1)+1)
	chain := chains[outcome.FoundChain]
	if outcome.Loss > 0 {
		chain = chains[outcome.LossChain]
	}
	return chain.Lumped(maxPhases, b.Interval, (b.Limit+chain.Cells)*b.Interval).Source(), true
}

// shareLeft returns the part of the link that the other flows leave to one.
func (p *pairing) shareLeft(index int) float64 {
	const minShare = 0.05 // an overloaded queue still has to choose
	others := p.stage.All.Offered - p.stage.Flows[index].Offered
	return max(minShare, 1-float64(others)/float64(p.comparison.Slots))
}

// raiseCaptured mends a queue's solution for its captured flows. The one chain that stood for such a flow has a single
// time scale, and so misses the bursts of the others. Taking the other flows as smooth, all of its chains can be solved;
// that errs low too, so the greater result stands.
func (p *pairing) raiseCaptured(flows [][2]stream.Flow) {
	config := p.spec.Mechanism.(scenario.Queue).Buffer
	for _, index := range p.captured() {
		traffic, share, classes := p.stage.Traffic, p.shareLeft(index), &flows[index]
		solve := func(blocks []meter.BlockChain, interval float64, capacity int) semimarkov.Outcome {
			return semimarkov.Bucket{Interval: interval, Limit: float64(max(capacity-1, 0))}.Solve(chainsOf(blocks), p.highestLevel(1))
		}
		clp := float64(p.stage.Flows[index].OfferedCLP1) / float64(p.stage.Flows[index].Offered)
		room := config.Capacity
		if config.Discipline == buffer.PartialSharing && p.stage.All.OfferedCLP1 > 0 {
			room = config.Threshold
		}
		// While the flow overloads the link it has at least its share of the cells, and so of those lost.
		all := solve(traffic.Blocks[index], 1/share, room)
		losses := [2]float64{all.Loss * share, all.Loss * share}
		if config.Discipline != buffer.FIFO && p.stage.All.OfferedCLP1 > 0 {
			blocks := traffic.Blocks[index]
			if clp > 0 {
				blocks = traffic.BlocksCLP0[index]
			}
			// CLP=0 cells lose at least what they would on a link of their own, and the rest falls on the others.
			losses[0] = solve(blocks, 1, config.Capacity).Loss
			if losses[1] = 0; clp > 0 {
				losses[1] = min(1, (all.Loss*share-(1-clp)*max(losses[0], classes[0].Loss))/clp)
			}
		}
		delay, known := p.delayed(index, 0, all.Found, 1, 0), stream.Mix(classes[:]...)
		longer := config.Discipline != buffer.LDOLL && delay.Delay.Mean()*delay.Unit > known.Delay.Mean()*known.Unit
		for k := range classes {
			if classes[k].Loss = max(classes[k].Loss, losses[k]); longer {
				classes[k].Delay, classes[k].Unit = delay.Delay, delay.Unit
			}
		}
	}
}
