package stream

import (
	"math"

	"github.com/cellrig/cellrig/analytics/internal/markov"
	"github.com/cellrig/cellrig/analytics/model"
)

// ldollRatios returns the CLP=0 cells that an LDOLL buffer loses, as a multiple of those that partial sharing with the same
// threshold does, and of those that a FIFO does. It solves all three on the finest stand-in that it can afford. In a larger
// buffer, CLP=0 cells are lost in long bursts of their own, which fill it from the threshold under either discipline, and
// both ratios are taken as 1.
func (a *approximation) ldollRatios() (ofSharing, ofFIFO float64) {
	budget := 2 * a.work
	if ldollWork(a.Capacity, 1, 2) > budget {
		return 1, 1
	}
	s, all := ldollSolver{a.traffic(high), a.traffic(low), a.Capacity, a.Threshold}, a.traffic(both)
	for phases := len(all.next); s.work() > budget; {
		if len(all.next) > phases || phases == 1 { // each group needs two
			return 1, 1
		}
		phases = max(1, min(phases-1, int(float64(len(all.next))*math.Cbrt(budget/s.work()))))
		groups := reduce(a.streams, phases, float64(a.Capacity))
		s.high, s.low, all = superpose(groups, high), superpose(groups, low), superpose(groups, both)
	}
	highLoss := func(threshold int) (lost float64) {
		for _, classes := range (bufferSolver{all, s.high, a.Capacity, threshold}).solve(a.work).cells {
			lost += classes[high].lost
		}
		return lost
	}
	sharing := highLoss(a.Threshold)
	if sharing < 1e-100 {
		return 1, 1
	}
	lost := s.highLoss()
	return lost / sharing, min(lost/highLoss(a.Capacity), 1)
}

// ldollSolver is the chain of the cells of each class in an LDOLL buffer. Within a phase the classes arrive independently.
type ldollSolver struct {
	high, low           *traffic
	capacity, threshold int
}

func ldollWork(capacity int, phases, batch float64) float64 {
	level := float64(capacity) * phases // the most states that hold as many cells in all
	return float64(capacity) * level / 2 * level * level * batch / 2
}

func (s ldollSolver) work() float64 {
	batch := 0.0
	for phase := range s.high.next {
		batch = max(batch, float64(len(s.high.total[phase])+len(s.low.total[phase])))
	}
	return ldollWork(s.capacity, float64(len(s.high.next)), min(batch, float64(s.capacity)))
}

// highLoss returns the CLP=0 cells lost in a slot. States count by the cells left after sending, then by those of CLP=0
// among them, and then by phase.
func (s ldollSolver) highLoss() (lost float64) {
	phases := len(s.high.next)
	index := func(highs, lows int) int { return ((highs+lows)*(highs+lows+1)/2 + highs) * phases }
	states := index(0, s.capacity)
	chain, overflow := markov.New(states, (s.capacity+2)*phases), make([]float64, states)
	for total := range s.capacity {
		for highs := range total + 1 {
			for phase, next := range s.high.next {
				from := index(highs, total-highs) + phase
				for i, p := range s.high.total[phase] {
					overflow[from] += p * float64(max(highs+i-s.capacity, 0))
					s.afterLows(min(highs+i, s.capacity), total-highs, s.low.total[phase], func(highs, lows int, q float64) {
						chain.AddScaled(from, index(highs, lows), p*q, next)
					})
				}
			}
		}
	}
	for state, share := range chain.Stationary() {
		lost += share * overflow[state]
	}
	return lost
}

// afterLows lists what is left once a batch of CLP=1 cells has filled the room that there is, and a cell has been sent.
func (s ldollSolver) afterLows(highs, lows int, batch model.PMF, visit func(highs, lows int, probability float64)) {
	for n, p := range batch {
		stored, full := lows+n, lows+n >= s.capacity-highs
		if full {
			stored, p = s.capacity-highs, batch.Tail(n-1)
		}
		if stored > 0 && highs < s.threshold {
			visit(highs, stored-1, p)
		} else {
			visit(max(highs-1, 0), stored, p)
		}
		if full {
			return
		}
	}
}
