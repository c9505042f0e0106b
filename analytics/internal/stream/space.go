package stream

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
)

// Spacer holds each connection's cells until they conform to a peak bucket, and perhaps to a sustained one.
type Spacer struct {
	Peak      model.GCRA
	Sustained *model.GCRA
	Capacity  int // for each connection
	// Effort scales the time that a solution may take. Zero means 1: some tenths of a second.
	Effort float64
}

// Spacing is what a spacer does to a stream.
type Spacing struct {
	Exact bool
	Flow
	// Small is the exact loss and mean delay of a spacer with few states, and nil for any other.
	Small *model.Spacing
	Out   Stream
}

// Solve is exact for one bucket whose interval has a small denominator. With two, a cell leaves when the later of them
// would send it alone.
func (p Spacer) Solve(s Stream) Spacing {
	peak := p.bucket(p.Peak)
	solved, waits := space(s, peak, effort(p.Effort))
	if p.Sustained != nil {
		second, longer := space(s, p.bucket(*p.Sustained), effort(p.Effort))
		// The same bursts delay cells in both, so the tail of the later is the greater of the tails.
		later := tails{x: slices.Compact(slices.Sorted(slices.Values(slices.Concat(waits.x, longer.x))))}
		for _, x := range later.x {
			later.weight = append(later.weight, max(waits.at(x)/waits.at(0), longer.at(x)/longer.at(0)))
		}
		flow := later.flow(s.Load(), max(solved.Loss, second.Loss))
		solved = Spacing{Flow: flow, Out: second.Out}
		solved.Out, _ = spaceOnly(solved.Out, peak, effort(p.Effort))
		return solved
	}
	const maxPhases = 256
	if s.exact != nil && s.detail == nil && effort(p.Effort) >= 1 {
		if small, err := (model.Spacer{Source: *s.exact, GCRA: p.Peak, Capacity: p.Capacity}).Solve(); err == nil {
			if solved.Small = &small; len(small.Output.Batch) <= maxPhases {
				solved.Out.exact = &small.Output
			}
		}
	}
	return solved
}

// spaceOnly returns what leaves a bucket that loses nothing, since an earlier one has taken the loss.
func spaceOnly(s Stream, b bucket, effort float64) (Stream, tails) {
	b.Limit += float64(b.capacity) * b.Interval
	solved, waits := space(s, b, effort)
	solved.Out.envelope = slices.Concat(solved.Out.envelope, s.envelope)
	return solved.Out, waits
}

// bucket allows for cells leaving in whole slots: with a tolerance below one slot, the rounding is never made up.
func (p Spacer) bucket(g model.GCRA) bucket {
	b := newBucket(g)
	whole := b.scale > 0 && b.Limit >= 1-1.000001/float64(b.scale)
	switch {
	case b.Limit == 0 && b.Interval >= 1:
		b.Interval, b.scale = math.Ceil(b.Interval), 1
	case b.Limit < 1 && (!whole || b.Interval < 1):
		const cells = 1024
		due := 0.0
		for range cells {
			due = max(due, math.Ceil(due-b.Limit-1e-9)) + b.Interval
		}
		b.Interval, b.scale = due/cells, 0
	}
	b.tolerance, b.capacity = b.Limit, p.Capacity
	b.Limit = max(b.tolerance+float64(p.Capacity)*b.Interval-1, 0)
	return b
}

// space solves one bucket.
func space(s Stream, b bucket, effort float64) (solved Spacing, waits tails) {
	sent := Bucket{b.Interval, b.tolerance}
	if s.conforms(sent) {
		waits = tails{[]float64{0, 1}, []float64{1, 0}}
		return Spacing{Flow: waits.flow(s.Load(), 0), Out: s}, waits
	}
	if s.pattern != nil {
		solved, waits = spacePattern(s, b)
	} else {
		trimmed, below := b.trimmed(s)
		l, exact := newLattice(trimmed, s, effort)
		steady := l.solve()
		waits = steady.waits(below)
		solved = Spacing{Exact: exact, Flow: waits.flow(s.Load(), steady.loss()), Out: steady.spaced(s, waits)}
		if solved.Loss < 1e-100 {
			solved.Loss = 0
		}
		solved.Exact = exact && solved.Unit == 1
	}
	if b.tolerance < 1 && b.scale == 0 { // the interval is the mean of whole gaps
		sent.Limit = 1
	}
	solved.Out.envelope, solved.Out.link, solved.Out.jittered = []Bucket{sent}, nil, false
	return solved, waits
}

func spacePattern(s Stream, b bucket) (Spacing, tails) {
	run := s.pattern.run(b, both, false)
	loss := (1-s.CLP())*run.refused[high] + s.CLP()*run.refused[low]
	slices.Sort(run.waits)
	waits := tails{[]float64{0}, []float64{float64(len(run.waits))}}
	for i, wait := range run.waits {
		if i > 0 && wait == run.waits[i-1] {
			continue
		}
		if wait > waits.x[len(waits.x)-1] {
			waits.x, waits.weight = append(waits.x, wait), append(waits.weight, float64(len(run.waits)-i))
		}
		later, _ := slices.BinarySearch(run.waits, wait+1)
		waits.x, waits.weight = append(waits.x, wait+1), append(waits.weight, float64(len(run.waits)-later))
	}
	out := s
	switch {
	case loss > 0 || len(s.pattern.cells) == 1:
		if loss > 0 && s.chain.load(both)*b.Interval > 1 || len(run.out.cells) == 0 { // it is never idle
			out = Bursts(b.Interval, []float64{0}, s.CLP(), s.count)
		} else if loss > 0 {
			out = s.withPattern(run.out, run.out.standIn())
		}
	case run.waits[len(run.waits)-1] > 0:
		out = s.withPattern(run.out, run.out.standIn())
	}
	if len(run.waits) == 0 {
		waits = tails{[]float64{0, b.Limit, b.Limit + 1}, []float64{1, 1, 0}}
	}
	return Spacing{Flow: waits.flow(s.Load(), loss), Out: out}, waits
}

// waits returns those of the cells that a spacer takes, when its levels lie so much above the lattice's.
func (s settled) waits(below float64) tails {
	found := s.found()
	if len(found) == 0 { // earlier stages let no cell through
		return tails{[]float64{0, 1}, []float64{1, 0}}
	}
	// Nodes of one slot or less are levels. A coarser one stands for the levels nearest to it.
	reach := max(s.spacing()-1, 0) / 2
	var t tails
	for node, sum := len(found)-1, 0.0; node >= 0; node-- {
		if len(t.x) == 0 {
			t = tails{[]float64{s.wait(below+float64(node)*s.spacing()+reach) + 1}, []float64{0}}
		}
		sum += found[node]
		if wait := s.wait(below + max(float64(node)*s.spacing()-reach, 0)); wait < t.x[len(t.x)-1] {
			t.x, t.weight = append(t.x, wait), append(t.weight, sum)
		} else {
			t.weight[len(t.x)-1] = sum
		}
	}
	if last := len(t.x) - 1; t.x[last] > 0 {
		t.x, t.weight = append(t.x, 0), append(t.weight, t.weight[last])
	}
	slices.Reverse(t.x)
	slices.Reverse(t.weight)
	return t
}

// spaced returns the stream that leaves a spacer. Its chain is busy or idle, unless few cells are held or the source has
// no bursts.
func (s settled) spaced(in Stream, waits tails) Stream {
	loss, delayed := s.loss(), waits.at(1)/waits.at(0)
	if delayed < harmless && loss < harmless {
		return in
	}
	load := in.chain.load(both) * (1 - loss)
	out := Stream{count: in.count, paced: s.tolerance < s.Interval}
	phases, busy := s.source.phases(), min(load*s.cellInterval(), 1)
	_, memory := s.source.variation()
	starts := 0.0 // of backlogs, in a slot
	if floor := int(s.tolerance / s.spacing()); floor < s.nodes() {
		var list []move
		for state := max(floor-len(s.totals()[0])*int(s.Interval/s.spacing()+1), 0) * phases; state < (floor+1)*phases; state++ {
			list = s.moves(list[:0], state)
			for _, m := range list {
				if m.to/phases > floor {
					starts += s.shares[state] * m.probability / s.slots
				}
			}
		}
	}
	switch {
	case memory == 0 || busy > 0.999:
		out.chain = memoryless(addBetween(nil, load, 1), in.CLP())
	case delayed < 0.5 || starts == 0 || starts > min(busy, 1-busy):
		out.chain = in.within(phases).thinned([2]float64{1 - loss, 1 - loss})
	default:
		out.chain = onOff(busy/starts, (1-busy)/starts, 1/s.cellInterval(), in.CLP())
	}
	in, out.depth = in.shallow()
	coarse, ok := s.coarsened()
	if !ok {
		return out
	}
	out.detail = func(at scales, k class) cumulants {
		table := coarse().cumulants(at, func(m move) int { return m.sent }, k.share(in.CLP()), load)
		if in.detail != nil { // the lattice saw only its chain
			table.lower(in.cumulants(at, k).scaled(1 - loss))
		}
		return table
	}
	return out
}
