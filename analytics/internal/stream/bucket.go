package stream

import (
	"math"
	"math/big"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/internal/markov"
	"github.com/cellrig/cellrig/analytics/model"
)

// bucket takes a cell while its level is at most Limit, and adds Interval. The level falls by one in each slot. That is
// a policer. It is also a spacer, which holds each cell until the level before it has fallen to a tolerance.
type bucket struct {
	Bucket
	tolerance float64 // infinite for a policer
	capacity  int     // the most cells that a spacer takes in a slot; zero for a policer
	// scale is the denominator of the interval, if it is small and the bucket is exactly the mechanism; otherwise zero.
	scale int
}

func newBucket(g model.GCRA) bucket {
	b := bucket{tolerance: math.Inf(1)}
	b.Interval, _ = g.Interval.Float64()
	b.Limit, _ = g.Limit.Float64()
	if scale := g.Interval.Denom(); scale.BitLen() <= 16 {
		// Levels are whole in units of 1/scale, so the limit can be too, which keeps equality from being rounded away.
		units := new(big.Int).Mul(g.Limit.Num(), scale)
		b.Limit, _ = new(big.Rat).SetFrac(units.Quo(units, g.Limit.Denom()), scale).Float64()
		b.scale = int(scale.Int64())
	}
	return b
}

func (b bucket) holds() bool { return b.capacity > 0 }

// wait returns the slots that a cell is held if it finds a level.
func (b bucket) wait(level float64) float64 { return math.Ceil(max(level-b.tolerance-1e-7, 0)) }

// held returns the cells that are still to be sent at a level.
func (b bucket) held(level float64) int { return int(max(level-b.tolerance, 0)/b.Interval + 1e-7) }

// lattice is a bucket whose level is counted in nodes and whose time in steps. The level falls by a whole number of
// nodes in each step, so that the leak adds no noise, whatever the rate. A level between nodes is shared between them.
type lattice struct {
	bucket
	source chain
	slots  float64 // in a step
	drain  int     // nodes in a step
	// counts holds the distribution of a step's cells, jointly with the next phase, for each phase.
	counts [][]model.PMF
	// lot is the real cells that one of the lattice's stands for. The source and the interval are scaled to it.
	lot    float64
	effort float64
}

// cellInterval is the interval of one real cell.
func (l lattice) cellInterval() float64 { return l.Interval / l.lot }

func (l lattice) spacing() float64 { return l.slots / float64(l.drain) }

func (l lattice) nodes() int { return max(int((l.Limit+l.Interval-l.slots)/l.spacing()+1e-7), 0) + 2 }

// withResolution chooses steps so that a cell adds about so many nodes.
func (l lattice) withResolution(nodes float64) lattice {
	if l.slots, l.drain = l.Interval/nodes, 1; l.slots < 2 {
		l.slots, l.drain = 1, int(math.Max(1, math.Round(nodes/l.Interval)))
	}
	return l
}

// widest estimates the most cells that a step brings.
func (l lattice) widest() (widest float64) {
	for _, batch := range l.source.batch {
		widest = max(widest, float64(len(cut(batch, unseen))-1))
	}
	if l.slots <= 1 {
		return widest
	}
	// A tail of 1e-16 lies 8 standard deviations out in a normal distribution, and 37 means out in a geometric one.
	variance, memory := l.source.variation()
	top, mean := floats.Max(l.source.rates(both)), l.source.load(both)*l.slots
	atPeak := top*l.slots + 8*math.Sqrt(top*l.slots*max(1, widest/8))
	inBursts := mean + 8*math.Sqrt(mean*widest+2*variance*memory*l.slots) + 37*top*(memory+1)
	return min(widest*l.slots, widest+8+min(atPeak, inBursts))
}

// cost returns the states and the multiplications of the lattice's chain.
func (l lattice) cost() (states, work float64) {
	phases, widest := float64(l.source.phases()), l.widest()
	nodes := (l.Limit+l.Interval)/l.spacing() + 2
	down, up := min(float64(l.drain+1), nodes)*phases, min(widest*l.Interval/l.spacing()+1, nodes)*phases
	const perEntry = 30 // multiplications' worth of time, to store an entry and to read it again
	return nodes * phases, nodes*phases*(down*up+perEntry*(down+up+widest*phases)) + 20*widest*widest*phases*phases*phases
}

// newLattice returns the exact lattice if it is affordable, and otherwise the finest that is. It gives up resolution
// first, then phases, and at last counts cells in lots.
func newLattice(b bucket, s Stream, effort float64) (l lattice, exact bool) {
	const maxStates, work, finest, maxPhases, narrow = 2e5, 3e8, 16, 12, 24
	fits := func(l lattice, effort float64) bool {
		states, cost := l.cost()
		return states <= maxStates*effort && cost <= work*effort
	}
	l = lattice{bucket: b, source: s.chain, slots: 1, drain: b.scale, lot: 1, effort: effort}
	if b.scale > 0 && fits(l, effort) {
		return l.counted(), s.exact != nil && s.detail == nil
	}
	l.source = s.within(maxPhases)
	for nodes := float64(finest); ; nodes /= 2 {
		if l = l.withResolution(nodes); fits(l, effort) || float64(l.nodes()) < max(256*math.Cbrt(effort), 24) {
			break
		}
	}
	for !fits(l, 2*effort) && l.source.phases() > 2 {
		l.source = s.within(max(2, l.source.phases()*2/3))
	}
	for !fits(l, 2*effort) && l.widest() > narrow && l.lot < 1<<40 {
		l.source, l.Interval, l.lot = l.source.thinned([2]float64{0.5, 0.5}), 2*l.Interval, 2*l.lot
		if l.Interval > l.Limit { // the nodes must still span a lot
			l = l.withResolution(min(l.Interval/l.spacing(), finest))
		}
	}
	return l.counted(), false
}

// counted fills in the cells of a step. A step of a fractional length is one of the two nearest whole lengths.
func (l lattice) counted() lattice {
	n := l.source.phases()
	square := func(entry func(from, to int) model.PMF) [][]model.PMF {
		all := make([][]model.PMF, n)
		for from := range all {
			for to := range n {
				all[from] = append(all[from], entry(from, to))
			}
		}
		return all
	}
	times := func(a, b [][]model.PMF) [][]model.PMF {
		return square(func(from, to int) (sum model.PMF) {
			for via := range n {
				sum = accumulate(sum, 1, a[from][via].Plus(b[via][to]))
			}
			return cut(sum, unseen)
		})
	}
	slot := square(func(from, to int) model.PMF {
		if p := l.source.next[from][to]; p > 0 {
			return accumulate(nil, p, cut(l.source.batch[from], exactTail))
		}
		return nil
	})
	whole, part := split(l.slots)
	if l.counts = slot; whole > 1 {
		l.counts = repeated(slot, slot, whole-1, times)
	}
	if part > 0 {
		shorter, longer := l.counts, times(l.counts, slot)
		l.counts = square(func(from, to int) model.PMF {
			return accumulate(accumulate(nil, 1-part, shorter[from][to]), part, longer[from][to])
		})
	}
	return l
}

// room returns how many cells a step takes at a node.
func (l lattice) room(node int) int {
	free := (l.Limit-float64(node)*l.spacing())/l.Interval + 1e-10
	if free < 0 {
		return 0
	}
	if room := int(min(free, 1e15)) + 1; !l.holds() || l.slots > 1 || room < l.capacity {
		return room
	}
	return l.capacity
}

// move is one outcome of a step.
type move struct {
	to             int // state
	probability    float64
	offered, taken int
	sent           int
}

// moves lists the outcomes of a step from a state. States count by node, and then by phase.
func (l lattice) moves(list []move, state int) []move {
	phases, spacing := l.source.phases(), l.spacing()
	level, room, last := float64(state/phases)*spacing, l.room(state/phases), l.nodes()-1
	for phase, counts := range l.counts[state%phases] {
		for n, p := range counts {
			if p == 0 {
				continue
			}
			taken := min(n, room)
			next := max(level+float64(taken)*l.Interval-l.slots, 0)
			node, part := split(next / spacing)
			sent := max(taken+l.held(level)-l.held(next), 0)
			list = append(list, move{min(node, last)*phases + phase, p * (1 - part), n, taken, sent})
			if part > 0 {
				list = append(list, move{min(node+1, last)*phases + phase, p * part, n, taken, sent})
			}
		}
	}
	return list
}

// settled is a lattice in its steady state.
type settled struct {
	lattice
	shares []float64 // of the states, at the start of a step
	// offered and refused are the cells a slot, by the phase at the start of their step.
	offered, refused []float64
}

func (l lattice) solve() settled {
	phases := l.source.phases()
	chain := markov.New(l.nodes()*phases, (l.drain+1)*phases)
	var list []move
	for state := range l.nodes() * phases {
		list = l.moves(list[:0], state)
		end := 0
		for _, m := range list {
			end = max(end, m.to+1)
		}
		chain.Reserve(state, end)
		for _, m := range list {
			chain.Add(state, m.to, m.probability)
		}
	}
	s := settled{l, chain.Stationary(), make([]float64, phases), make([]float64, phases)}
	totals := l.totals()
	for state, share := range s.shares {
		room := l.room(state / phases)
		for n, p := range totals[state%phases] {
			s.offered[state%phases] += share * p * float64(n) / l.slots
			s.refused[state%phases] += share * p * float64(max(n-room, 0)) / l.slots
		}
	}
	return s
}

// totals returns the distribution of a step's cells for each phase.
func (l lattice) totals() []model.PMF {
	totals := make([]model.PMF, len(l.counts))
	for phase, row := range l.counts {
		for _, counts := range row {
			totals[phase] = accumulate(totals[phase], 1, counts)
		}
	}
	return totals
}

func (s settled) loss() float64 { return ratio(floats.Sum(s.refused), floats.Sum(s.offered)) }

// found returns the rate of the cells taken, by the node of the level that they find.
func (s settled) found() (rates model.PMF) {
	totals, phases := s.totals(), s.source.phases()
	for state, share := range s.shares {
		node, total := state/phases, totals[state%phases]
		for n, more := len(total)-1, 0.0; n > 0 && share > 0; n-- {
			if more += total[n]; n <= s.room(node) {
				rates = addBetween(rates, float64(node)+float64(n-1)*s.Interval/s.spacing(), share*more)
			}
		}
	}
	return rates
}

// trimmed returns a bucket that is no deeper than a stream needs, and the level that is left out below it. That is none
// unless the stream overloads it, and so keeps it nearly full.
func (b bucket) trimmed(s Stream) (trimmed bucket, below float64) {
	const small, deepestCells = 512, 1e6
	cells, c := b.Limit/b.Interval, s.within(maxCumulantPhases)
	if cells <= small {
		return b, 0
	}
	spare, needed := 1/b.Interval-c.load(both), float64(deepestCells)
	if _, memory := c.variation(); spare > 0 {
		at := newScales(cells, 64*(cells/spare+memory))
		needed = min(needed, 1.5*max(c.cumulants(at, both).reach(at, 1/b.Interval).at(rarities[len(rarities)-1]), small))
	}
	if needed >= cells {
		return b, 0
	}
	left := math.Floor(cells-needed) * b.Interval
	if b.Limit -= left; needed == deepestCells {
		b.scale = 0
	}
	if spare > 0 {
		return b, 0
	}
	return b, left
}
