package stream

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cellrig/cellrig/analytics/internal/markov"
	"github.com/cellrig/cellrig/analytics/model"
)

// traffic is one class of several groups, under their joint phase.
type traffic struct {
	next  [][]float64
	total []model.PMF
	// ahead holds, by group and phase, the rate of the group's cells by the cells before them in their slot.
	ahead [][]model.PMF
	rate  [][]float64 // by group and phase
}

func superpose(groups []group, k class) *traffic {
	next := markov.Identity(1)
	own := make([]chain, len(groups))
	for i, g := range groups {
		var joint mat.Dense
		joint.Kronecker(next, dense(g.next))
		next, own[i] = &joint, g.only(k)
	}
	t := &traffic{next: markov.Rows(next), ahead: make([][]model.PMF, len(groups)), rate: make([][]float64, len(groups))}
	batches, later := make([]model.PMF, len(groups)), make([]model.PMF, len(groups)+1)
	for phase := range t.next {
		later[len(groups)] = none()
		for i, rest := len(groups)-1, phase; i >= 0; i, rest = i-1, rest/own[i].phases() {
			batches[i] = cut(own[i].batch[rest%own[i].phases()], unseen)
			later[i] = cut(later[i+1].Plus(batches[i]), unseen)
		}
		earlier := none()
		for i, batch := range batches {
			t.ahead[i] = append(t.ahead[i], cut(ahead(batch, earlier.Plus(later[i+1])), unseen))
			t.rate[i], earlier = append(t.rate[i], batch.Mean()), cut(earlier.Plus(batch), unseen)
		}
		t.total = append(t.total, later[0])
	}
	return t
}

// arrivals is what one class of a group meets in a buffer, as rates.
type arrivals struct {
	stored []float64 // by the node of the cells found ahead, and then by phase
	lost   float64
}

// buffer is a solved FIFO with a threshold, in the stand-in's levels.
type buffer struct {
	grid
	phases int
	cells  [][2]arrivals // by group and class
}

// bufferSolver solves a FIFO that refuses CLP=1 cells from a threshold on, which may be its capacity.
type bufferSolver struct {
	all, high           *traffic
	capacity, threshold int
}

func (s bufferSolver) solve(work float64) buffer {
	phases := len(s.all.next)
	b := buffer{phases: phases, cells: make([][2]arrivals, len(s.all.rate)),
		grid: newGrid(s.capacity-1, []int{s.threshold}, affordable(s.all.total, work))}
	highShare := make([]float64, phases)
	for phase, total := range s.all.total {
		highShare[phase] = min(ratio(s.high.total[phase].Mean(), total.Mean()), 1)
	}
	chain, _ := walk{grid: b.grid, next: s.all.next, drain: 1, batch: func(node, phase int) model.PMF {
		if b.grid[node] >= s.threshold {
			return s.high.total[phase]
		}
		return s.admitted(b.grid[node], s.all.total[phase], highShare[phase])
	}}.chain()
	held := chain.Stationary()
	for g := range b.cells {
		highs, lows := &b.cells[g][high], &b.cells[g][low]
		highs.stored, lows.stored = make([]float64, len(held)), make([]float64, len(held))
		for state, share := range held {
			node, phase := state/phases, state%phases
			rate, before := s.all.rate[g][phase], s.all.ahead[g][phase]
			if share == 0 || rate == 0 {
				continue
			}
			part := min(s.high.rate[g][phase]/rate, 1)
			if part < 1-1e-12 {
				b.store(lows, state, share*(1-part), before, s.threshold)
			}
			if b.grid[node] >= s.threshold {
				b.store(highs, state, share, s.high.ahead[g][phase], s.capacity)
			} else if part > 0 {
				b.store(highs, state, share*part, s.admitted(b.grid[node], before, highShare[phase]), s.capacity)
			}
		}
	}
	return b
}

// admitted turns the distribution of the cells offered at a level below the threshold into that of the cells which it lets in.
func (s bufferSolver) admitted(level int, offered model.PMF, highShare float64) model.PMF {
	open := s.threshold - level
	if len(offered) <= open+1 || s.threshold == s.capacity {
		return offered
	}
	const widest = 64 // beyond it, the spread of the thinning is not worth its cost
	if rest := offered[open:]; len(rest) <= widest {
		return append(offered[:open:open], thin(rest, highShare)...)
	}
	dist := offered[:open:open]
	for n, p := range offered[open:] {
		dist = addBetween(dist, float64(open)+float64(n)*highShare, p)
	}
	return dist
}

// store counts cells that come in a state, by the cells before them in their slot. They need to find less than room.
func (b buffer) store(a *arrivals, state int, share float64, before model.PMF, room int) {
	node, phase := state/b.phases, state%b.phases
	add := func(node int, weight float64) { a.stored[node*b.phases+phase] += weight }
	for n, at := 0, node; n < len(before); n++ {
		if level := b.grid[node] + n; level >= room {
			a.lost += share * before[n]
		} else {
			at = b.spread(float64(level), share*before[n], at, add)
		}
	}
}

func (a arrivals) load() float64 { return floats.Sum(a.stored) + a.lost }

// outcome is what becomes of one class of a group, as rates.
type outcome struct {
	load, lost float64
	waits      tails
}

// outcomes reads a buffer's results in real levels. The corrections are those of each class's loss.
func (b buffer) outcomes(levels stretch, corrections [2]float64) [][2]outcome {
	all := make([][2]outcome, len(b.cells))
	for g, classes := range b.cells {
		for k, a := range classes {
			all[g][k] = outcome{a.load(), a.lost * corrections[k], b.tails(byNode(a.stored, b.phases), levels.toReal)}
		}
	}
	return all
}
