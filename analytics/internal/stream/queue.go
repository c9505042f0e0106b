package stream

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
)

// Discipline decides which cell a buffer loses and which it sends.
type Discipline int

// The disciplines.
const (
	FIFO Discipline = iota
	Pushout
	PartialSharing
	LDOLL
)

// Queue is a buffer in front of the link.
type Queue struct {
	Discipline          Discipline
	Capacity, Threshold int
	// Effort scales the time that a solution may take. Zero means 1: about a second.
	Effort float64
}

// Solution is the steady state of a stage.
type Solution struct {
	Exact bool
	// Discipline is the simplest that acts as the queue's own does on these streams.
	Discipline Discipline
	// Flows holds the cells of each stream, by their CLP on arrival.
	Flows [][2]Flow
	// Content is the distribution of the cells in a queue after a slot's arrivals. It may be empty.
	Content model.PMF
	// Out holds the streams that leave.
	Out []Stream
}

func effort(given float64) float64 {
	if given == 0 {
		return 1
	}
	return given
}

// Solve returns the exact steady state where the streams have small exact distributions, and otherwise an approximation.
func (q Queue) Solve(streams []Stream) Solution {
	q = q.simplified(streams)
	solved, ok := q.solveExactly(streams)
	if !ok {
		solved = q.reduced(streams).solve()
	}
	return q.withOutput(solved, streams)
}

// Sketch solves the queue at several capacities, for its losses only. It keeps a sixth of the phases, and computes their
// cumulants once.
func (q Queue) Sketch(streams []Stream, capacities []int) (solutions []Solution) {
	const share = 1.0 / 256
	q = q.simplified(streams)
	q.Effort, q.Capacity = share*effort(q.Effort), slices.Max(capacities)
	a := q.reduced(streams)
	a.lossOnly = true
	for _, a.Capacity = range capacities {
		solutions = append(solutions, a.withOutput(a.solve(), streams))
	}
	return solutions
}

// simplified returns the queue with the simplest discipline that acts as its own does on these streams.
func (q Queue) simplified(streams []Stream) Queue {
	var loads [2]float64
	for _, s := range streams {
		loads[high], loads[low] = loads[high]+s.chain.load(high), loads[low]+s.chain.load(low)
	}
	if oneClass := loads[high] == 0 || loads[low] == 0; oneClass && q.Discipline != PartialSharing || loads[low] == 0 {
		q.Discipline = FIFO
	}
	return q
}

func (q Queue) withOutput(solved Solution, streams []Stream) Solution {
	solved.Discipline = q.Discipline
	link := new(Link)
	for i, s := range streams {
		solved.Out = append(solved.Out, s.Delayed([2]float64{solved.Flows[i][high].Loss, solved.Flows[i][low].Loss}, link))
	}
	return solved
}

// The size of an approximation at an effort of 1: its joint phases, and the multiplications for each of its chains.
const (
	usualPhases = 72
	usualWork   = 3e8
)

// approximation is a queue's streams, reduced to groups. It computes each view of a class when it is first needed.
type approximation struct {
	Queue
	streams     []Stream
	groups      []group
	work        float64
	lossOnly    bool
	at          scales
	traffics    [both + 1]*traffic
	comparisons [both + 1]*comparison
}

func (q Queue) reduced(streams []Stream) *approximation {
	a := &approximation{Queue: q, streams: streams, work: usualWork * effort(q.Effort)}
	a.groups = reduce(streams, max(1<<maxBursty, int(usualPhases*math.Cbrt(effort(q.Effort)))), float64(q.Capacity))
	var load, memory, variance float64 // the variance of the cells in a long window, for each slot
	for _, g := range a.groups {
		load, memory = load+g.load(both), max(memory, g.memory)
		variance += g.lumped(1).batch[0].Variance() + 2*g.variance*g.memory
	}
	spare := max(1-load, 1e-3)
	cells := max(float64(q.Capacity), min(variance/spare, 1e12))
	a.at = newScales(cells, 64*(cells/spare+memory))
	return a
}

func (a *approximation) traffic(k class) *traffic {
	if a.traffics[k] == nil {
		a.traffics[k] = superpose(a.groups, k)
	}
	return a.traffics[k]
}

func (a *approximation) comparison(k class) *comparison {
	if a.comparisons[k] == nil {
		a.comparisons[k] = compare(a.streams, a.groups, a.at, k, effort(a.Effort))
	}
	return a.comparisons[k]
}

// fifo solves a plain FIFO for one class, or both.
func (a *approximation) fifo(k class, work float64) (buffer, stretch) {
	levels := a.comparison(k).stretch(a.Capacity)
	solver := bufferSolver{a.traffic(k), a.traffic(k), levels.capacity(), levels.capacity()}
	if k == both {
		solver.high = a.traffic(high)
	}
	return solver.solve(work), levels
}

// partialSharing has all traffic build the queue up to the threshold, and only CLP=0 cells beyond it.
func (a *approximation) partialSharing(work float64) [][2]outcome {
	open := a.comparison(both).stretch(a.Threshold)
	levels := open
	if a.Capacity > a.Threshold {
		levels = open.then(a.comparison(high).stretch(a.Capacity - a.Threshold))
	}
	b := bufferSolver{a.traffic(both), a.traffic(high), levels.capacity(), open.capacity()}.solve(work)
	return b.outcomes(levels, [2]float64{high: levels.correction, low: open.correction})
}

func (a *approximation) solve() (solved Solution) {
	q, streams := a.Queue, a.streams
	var outcomes, stored [][2]outcome // stored has the places at which cells join
	if q.Discipline == PartialSharing {
		outcomes = a.partialSharing(a.work)
		stored = outcomes
	} else {
		b, levels := a.fifo(both, a.work)
		stored = b.outcomes(levels, [2]float64{levels.correction, levels.correction})
		switch q.Discipline {
		case Pushout:
			outcomes = a.pushout(b, levels, stored)
		case LDOLL:
			outcomes = a.ldoll(b, levels, stored)
		default:
			outcomes = stored
		}
	}
	solved.Flows = make([][2]Flow, len(streams))
	var joining []Flow
	for g, classes := range outcomes {
		for k, o := range classes {
			if a.lossOnly {
				o.waits, stored[g][k].waits = tails{}, tails{}
			}
			flow := o.flow()
			for _, i := range a.groups[g].streams {
				flow.Load = float64(streams[i].count) * streams[i].chain.load(class(k))
				solved.Flows[i][k] = flow
			}
			joining = append(joining, stored[g][k].flow())
		}
	}
	// For each slot in which the buffer holds n cells or more, one cell joined it at place n.
	if all := Mix(joining...); all.Unit == 1 && len(all.Delay) > 0 {
		busy := min(all.Load*(1-all.Loss), 1)
		solved.Content = accumulate(model.PMF{1 - busy}, busy, all.Delay)
	}
	return solved
}

func (o outcome) flow() Flow {
	loss := ratio(o.lost, o.load)
	if loss < 1e-100 {
		loss = 0
	}
	return o.waits.flow(o.load, loss)
}
