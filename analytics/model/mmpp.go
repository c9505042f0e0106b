package model

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/internal/markov"
)

// modulated is Poisson traffic whose rate follows a phase in continuous time, seen through uniformisation: events come
// at a constant pace, and each is an arrival, a change of phase or nothing.
type modulated struct {
	generator [][]float64 // with a zero diagonal
	pace      float64
	events    PMF // in one service time
	longer    PMF // the time for which exactly n events have happened
}

// counts holds weights by a number of cells and a phase, at index number*phases+phase.
type counts []float64

func newModulated(generator [][]float64, rates []float64) modulated {
	m := modulated{generator: generator}
	for phase, row := range generator {
		m.pace = max(m.pace, rates[phase]+floats.Sum(row))
	}
	m.events = Poisson(m.pace)
	m.longer = PMF(nil).accumulate(1/m.pace, append(m.events.atLeast(), 0)[1:])
	return m
}

func (m modulated) phases() int { return len(m.generator) }

func (m modulated) at(c counts, number int) []float64 {
	return c[number*m.phases() : (number+1)*m.phases()]
}

// serve counts arrivals at the given rates through one service time; the last number stands for all above. It returns
// the weights at the end and their integral over time. Before each event, observe may read the weights or add to them.
func (m modulated) serve(start counts, rates []float64, observe func(event int, now counts)) (end, during counts) {
	phases := m.phases()
	moves := make([][]float64, phases)
	for phase, row := range m.generator {
		moves[phase] = PMF(nil).accumulate(1/m.pace, row)
		moves[phase][phase] = max(m.pace-rates[phase]-floats.Sum(row), 0) / m.pace
	}
	now, next := slices.Clone(start), make(counts, len(start))
	end, during = make(counts, len(start)), make(counts, len(start))
	for event, p := range m.events {
		if observe != nil {
			observe(event, now)
		}
		floats.AddScaled(end, p, now)
		floats.AddScaled(during, m.longer[event], now)
		clear(next)
		for first := 0; first < len(now); first += phases {
			up := min(first+phases, len(now)-phases)
			for phase, weight := range now[first : first+phases] {
				if weight > negligible {
					floats.AddScaled(next[first:first+phases], weight, moves[phase])
					next[up+phase] += weight * rates[phase] / m.pace
				}
			}
		}
		now, next = next, now
	}
	return end, during
}

// fromEachPhase serves once from a count of 0 in each phase, for counts up to most.
func (m modulated) fromEachPhase(rates []float64, most int) (ends, durings []counts) {
	for phase := range m.phases() {
		start := make(counts, (min(most, len(m.events))+1)*m.phases())
		start[phase] = 1
		end, during := m.serve(start, rates, nil)
		ends, durings = append(ends, end), append(durings, during)
	}
	return ends, durings
}

// newChain returns a chain over counts that a service lowers by at most one.
func (m modulated) newChain(numbers int) *markov.Chain {
	return markov.New(numbers*m.phases(), 2*m.phases())
}

// untilArrival returns the time spent in each phase before the next arrival, from the given starting weights.
func (m modulated) untilArrival(start, rates []float64) []float64 {
	chain := markov.FromRows(m.generator)
	for phase, rate := range rates {
		chain.AddExit(phase, rate)
	}
	return chain.Visits(start)
}

// modulatedQueue is the steady state of all cells together, as rates per service time.
type modulatedQueue struct {
	starts counts    // services, by the cells that they leave waiting
	empty  []float64 // by phase: services that start in an empty system, counting idle slots on a slotted link
	full   []float64 // by phase: the share of time with every waiting place taken
}

func (m modulated) solveQueue(rates []float64, places int, slotted bool) modulatedQueue {
	phases := m.phases()
	arrivals, _ := m.fromEachPhase(rates, places)
	chain := m.newChain(places + 1)
	for waiting := range places + 1 {
		for phase := range phases {
			begin := make([]float64, phases)
			begin[phase] = 1
			if waiting == 0 && !slotted {
				floats.MulTo(begin, m.untilArrival(begin, rates), rates)
			}
			for first, share := range begin {
				for n := 0; n < len(arrivals[first])/phases && share > 0; n++ {
					next := min(max(waiting-1, 0)+n, places)
					chain.AddScaled(waiting*phases+phase, next*phases, share, m.at(arrivals[first], n))
				}
			}
		}
	}
	ends := counts(chain.Stationary())
	q := modulatedQueue{empty: m.at(ends, 0)}
	if !slotted {
		idle := m.untilArrival(q.empty, rates)
		scale := 1 / (1 + floats.Sum(idle))
		floats.Scale(scale, idle)
		floats.Scale(scale, ends)
		floats.MulTo(q.empty, idle, rates)
	}
	q.starts = append(slices.Clone(ends[phases:]), make(counts, phases)...)
	floats.Add(m.at(q.starts, 0), q.empty)
	_, during := m.serve(q.starts, rates, nil)
	q.full = m.at(during, places)
	return q
}
