package compare

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/analytics/internal/semimarkov"
	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// These go first: among approximations, the first prediction of a row stands.
func init() {
	for kind, predict := range map[string]func(*pairing){
		"queue": predictTraceAtQueue, scenario.FrameQueueKind: boundQueueDelay,
		"police": predictTraceAtPolicer, "space": predictTraceAtSpacer, scenario.EndToEnd: boundPathDelay,
	} {
		predictors[kind] = slices.Insert(predictors[kind], 0, predict)
	}
}

var byBlockChain = prediction{model: "block-chain", kind: model.Approximation,
	note: "The times that blocks of the offered cells take are treated as a Markov chain."}

// captured returns the indices of the stage's flows that come from a trace or port, and offered any cell.
func (p *pairing) captured() (indices []int) {
	if p.stage.Traffic == nil {
		return nil
	}
	for index, chains := range p.stage.Traffic.Blocks {
		if chains != nil && p.stage.Flows[index].Offered > 0 {
			indices = append(indices, index)
		}
	}
	return indices
}

// highestLevel returns the most cells that any offered cell finds in a bucket that drains one in so many slots and has no
// limit. It is infinite if the envelope has no such point.
func (p *pairing) highestLevel(interval float64) float64 {
	level := math.Inf(1)
	for _, point := range p.stage.Traffic.Envelope {
		if point.Interval >= interval {
			level = min(level, point.Burst-1)
		}
	}
	return level
}

// cellStore is a store in front of a captured flow.
type cellStore struct {
	semimarkov.Bucket
	clp0Only bool // cells with CLP=1 pass it by
}

// solveBucket gives a captured flow to a bucket. The loss is a share of all the flow's cells.
func (p *pairing) solveBucket(index int, b cellStore) semimarkov.Outcome {
	flow, traffic := p.stage.Flows[index], p.stage.Traffic
	offered := float64(flow.Offered)
	highest := min(p.highestLevel(b.Interval), offered)
	if b.clp0Only && flow.OfferedCLP1 > 0 {
		outcome := b.Solve(chainsOf(traffic.BlocksCLP0[index]), highest)
		outcome.Loss *= 1 - float64(flow.OfferedCLP1)/offered
		return outcome
	}
	outcome := b.Solve(chainsOf(traffic.Blocks[index]), highest)
	if len(p.captured()) == 1 &&
		slices.ContainsFunc(traffic.Envelope, func(point meter.TokenBucket) bool { return point.Interval == b.Interval }) {
		outcome.Loss = max(outcome.Loss, (highest-b.Limit)/offered) // what the largest burst alone loses
	}
	return outcome
}

// predictLosses predicts a captured flow's loss, and that of each class.
func (p *pairing) predictLosses(flow *meter.Flow, loss, lostCLP1 float64) {
	clp := float64(flow.OfferedCLP1) / float64(flow.Offered)
	p.predict(flow.Source, "loss", byBlockChain.of(loss))
	p.predict(flow.Source, "loss"+classSuffix(0), byBlockChain.of(min(1, loss*(1-lostCLP1)/(1-clp))))
	p.predict(flow.Source, "loss"+classSuffix(1), byBlockChain.of(min(1, loss*lostCLP1/clp)))
}

// delayed returns a captured flow whose cells wait until a bucket has drained to a credit, in slots.
func (p *pairing) delayed(index int, loss float64, found semimarkov.Distribution, interval, credit float64) stream.Flow {
	const maxSteps = 1 << 20
	delayAt := func(i int) float64 { return 1 + math.Ceil(max(0, float64(i)*found.Step*interval-credit)-rounding) }
	unit := math.Ceil(delayAt(len(found.Shares)-1) / maxSteps)
	dist := make(model.PMF, int(math.Round(delayAt(len(found.Shares)-1)/unit))+1)
	for i, share := range found.Shares {
		dist[int(math.Round(delayAt(i)/unit))] += share
	}
	return stream.Flow{Flow: model.Flow{Load: p.loadOf(index), Loss: loss, Delay: dist}, Unit: unit}
}

// loadOf returns the cells a slot that a flow offered.
func (p *pairing) loadOf(index int) float64 {
	return float64(p.stage.Flows[index].Offered) / float64(p.comparison.Slots)
}

// predictTraceAtQueue serves a trace that has a queue to itself, and meets it as a FIFO. Beside other sources, or with
// two classes that the discipline tells apart, it is one more stream: see traceProcess.
func predictTraceAtQueue(p *pairing) {
	boundQueueDelay(p)
	if len(p.stage.Flows) > 1 || len(p.captured()) == 0 {
		return
	}
	config, flow := p.spec.Mechanism.(scenario.Queue).Buffer, p.stage.Flows[0]
	if config.Discipline != buffer.FIFO && flow.Classes != nil {
		return
	}
	if config.Discipline == buffer.PartialSharing && flow.OfferedCLP1 > 0 {
		config.Capacity = config.Threshold
	}
	outcome := p.solveBucket(0, cellStore{Bucket: semimarkov.Bucket{Interval: 1, Limit: float64(config.Capacity - 1)}})
	p.predictLosses(flow, outcome.Loss, outcome.LostCLP1)
	p.predictAlike(flow.Source, p.delayed(0, outcome.Loss, outcome.Found, 1, 0), byBlockChain)
}

// boundQueueDelay applies the network calculus (Cruz, "A calculus for network delay", 1991). Cells that fit a bucket at
// the link's rate leave no more than its burst in the buffer, and no cell waits longer than that if none overtakes it.
// One that can be overtaken waits no longer than a busy period. Dropping cells only shortens both.
func boundQueueDelay(p *pairing) {
	if len(p.captured()) == 0 {
		return
	}
	longest := p.highestLevel(1) + 1
	switch m := p.spec.Mechanism.(type) {
	case scenario.FrameQueue:
		longest = min(longest, float64(m.Discard.Capacity))
	case scenario.Queue:
		longest = min(longest, float64(m.Buffer.Capacity))
		if m.Buffer.Discipline == buffer.LDOLL {
			longest = longestBusyPeriod(p.stage.Traffic.Envelope)
		}
	}
	p.boundDelay(longest)
}

// longestBusyPeriod solves t ≤ burst + (t - 1)/interval, which holds for a link that has been busy for t slots.
func longestBusyPeriod(envelope []meter.TokenBucket) float64 {
	longest := math.Inf(1)
	for _, point := range envelope {
		if point.Interval > 1 {
			longest = min(longest, math.Ceil((point.Burst*point.Interval-1)/(point.Interval-1)))
		}
	}
	return longest
}

func (p *pairing) boundDelay(slots float64) {
	bound := prediction{value: slots, model: "envelope", kind: model.Bound}
	for _, index := range p.captured() {
		p.predict(p.stage.Flows[index].Source, "max_delay", bound)
		p.comparison.delayBounds[[2]string{p.stage.Name, p.stage.Flows[index].Source}] = slots
	}
	if _, isSpacer := p.spec.Mechanism.(scenario.Space); !isSpacer || len(p.captured()) == len(p.stage.Flows) {
		p.predict(scenario.All, "max_delay", bound)
	}
}

// boundPathDelay adds up a captured flow's bounds, if every stage that delays it has one.
func boundPathDelay(p *pairing) {
	for _, index := range p.spec.Sources {
		name, sum := p.scenario.Sources[index].Name, 0.0
		for _, stage := range p.earlier(index) {
			if slots, bounded := p.comparison.delayBounds[[2]string{stage.Name, name}]; bounded {
				sum += slots
			} else if _, isPolicer := stage.Mechanism.(scenario.Police); !isPolicer {
				sum = math.Inf(1)
			}
		}
		if sum > 0 {
			p.predict(name, "max_delay", prediction{value: sum, model: "envelope", kind: model.Bound})
		}
	}
}

// contractBuckets returns a profile's peak bucket, and its sustained one if it has one.
func contractBuckets(profile *police.Profile, conformance police.Conformance) []cellStore {
	inCells := func(g police.GCRA, clp0Only bool) cellStore {
		return cellStore{semimarkov.Bucket{Interval: float(g.Interval), Limit: float(g.Limit) / float(g.Interval)}, clp0Only}
	}
	buckets := []cellStore{inCells(profile.Peak(), false)}
	if sustained, ok := profile.Sustained(); ok {
		buckets = append(buckets, inCells(sustained, conformance != police.VBR1))
	}
	return buckets
}

func predictTraceAtPolicer(p *pairing) {
	spec := p.spec.Mechanism.(scenario.Police)
	buckets := contractBuckets(spec.Profile, spec.Contract.Conformance)
	for _, index := range p.captured() {
		flow := p.stage.Flows[index]
		outcome := p.solveBucket(index, buckets[0])
		if len(buckets) > 1 {
			// The same bursts fill both buckets, and what the one drops relieves the other.
			refused := max(outcome.Loss, p.solveBucket(index, buckets[1]).Loss)
			if spec.Contract.Conformance == police.VBR3 {
				p.predict(flow.Source, "tagged_share", byBlockChain.of(refused-outcome.Loss))
			} else {
				outcome.Loss = refused
			}
		}
		p.predict(flow.Source, "loss", byBlockChain.of(outcome.Loss))
	}
}

func predictTraceAtSpacer(p *pairing) {
	if len(p.captured()) == 0 {
		return
	}
	spec := p.spec.Mechanism.(scenario.Space)
	buckets := contractBuckets(spec.Profile, spec.Contract.Conformance)
	p.boundDelay(min(p.longestSpacing(buckets), float64(spec.Capacity)*math.Ceil(spec.SlowestInterval())))
	for _, index := range p.captured() {
		var loss, longestWait, interval, credit float64
		var slowest semimarkov.Distribution
		for i, b := range buckets {
			limit := b.Limit * b.Interval
			if i == len(buckets)-1 {
				b.Interval = spec.BacklogInterval()
			}
			b.Limit = limit/b.Interval + float64(spec.Capacity-1)
			outcome := p.solveBucket(index, b)
			loss = max(loss, outcome.Loss)
			if wait := outcome.Found.MeanAbove(limit/b.Interval) * b.Interval; wait >= longestWait {
				longestWait, slowest, interval, credit = wait, outcome.Found, b.Interval, limit
			}
		}
		p.predictAlike(p.stage.Flows[index].Source, p.delayed(index, loss, slowest, interval, credit), byBlockChain)
	}
}

// longestSpacing bounds the delay at a spacer: a cell waits as long as it is early for its slowest bucket, less that
// bucket's tolerance. A tolerance under a slot cannot make up for whole slots, so each cell may then take the next whole
// interval. A sustained bucket's backlog may hold stretches that the peak bucket spaced, so it counts as no faster.
func (p *pairing) longestSpacing(buckets []cellStore) float64 {
	var wait, interval float64
	for _, b := range buckets {
		credit, own := b.Limit*b.Interval, b.Interval
		if credit < 1 {
			credit, own = 0, math.Ceil(own)
		}
		interval = max(interval, own)
		wait = max(wait, p.highestLevel(interval)*interval-credit)
	}
	const floatError = 1e-6 // of the envelope's sums
	return math.Ceil(wait*(1+floatError)+floatError) + 1
}

// chainsOf puts a source's block counts in the model's terms.
func chainsOf(counted []meter.BlockChain) (chains []semimarkov.Chain) {
	for _, c := range counted {
		var used []int
		for i, level := range c.Levels {
			if level.Blocks > 0 {
				used = append(used, i)
			}
		}
		chain := semimarkov.Chain{Cells: float64(c.Cells)}
		for _, i := range used {
			level, blocks := c.Levels[i], float64(c.Levels[i].Blocks)
			next := make([]float64, len(used))
			for to, j := range used {
				if j < len(level.Next) {
					next[to] = float64(level.Next[j])
				}
			}
			chain.Levels = append(chain.Levels, semimarkov.Level{Blocks: blocks, Slots: float64(level.Slots) / blocks,
				CLP: float64(level.CLP1) / blocks / chain.Cells, Next: next})
		}
		chains = append(chains, chain)
	}
	return chains
}
