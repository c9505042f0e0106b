package model

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/internal/markov"
)

// The classes of the LDOLL models, which are also their CLP values.
const (
	lowLoss  = 0
	lowDelay = 1
)

// LDOLL is Awater's buffer for low-delay (LD) and low-loss (LL) cells. LL cells push out the newest LD cells. LD cells
// are sent first while fewer than Threshold LL cells wait. Each input brings at most one cell a slot.
type LDOLL struct {
	Capacity, Threshold, Inputs int
	Load                        float64 // of all inputs together
	LDShare                     float64
}

// LDOLLQueue is the exact steady state. Its flows are those of LL (CLP=0) and LD (CLP=1).
type LDOLLQueue struct {
	Queue
	// VarianceEstimates are the delay variances by Awater's formula, an approximation here.
	VarianceEstimates [2]float64
}

// classCounts holds a number of cells for each class.
type classCounts [2]int

type classArrival struct {
	cells  classCounts
	chance float64
}

type ldollSolver struct {
	LDOLL
	arrivals []classArrival
	states   []classCounts
}

// Solve returns the steady state.
func (l LDOLL) Solve() (LDOLLQueue, error) {
	err := firstError(within("capacity", l.Capacity, 1, 1e6), within("threshold", l.Threshold, 1, l.Capacity),
		within("inputs", l.Inputs, 1, 1000), positive("load", l.Load, float64(l.Inputs)),
		within("ld_share", l.LDShare, 0, 1))
	size, inputs := float64(l.Capacity+1), float64(l.Inputs+1)
	numbers, work := markov.Cost(size*size, size+1, inputs*size)
	work += size * size * (size + 100) * inputs * inputs * 20 // a few hundred slots of following a cell
	if err = firstError(err, afford(numbers+size*size*size, work, "the capacity or the inputs")); err != nil {
		return LDOLLQueue{}, err
	}
	s := ldollSolver{LDOLL: l}
	for n, p := range Binomial(l.Inputs, l.Load/float64(l.Inputs)) {
		for ld, q := range Binomial(n, l.LDShare) {
			if p*q > negligible {
				s.arrivals = append(s.arrivals, classArrival{classCounts{n - ld, ld}, p * q})
			}
		}
	}
	for ll := range l.Capacity + 1 {
		for ld := range l.Capacity - ll + 1 {
			s.states = append(s.states, classCounts{ll, ld})
		}
	}
	return s.solve()
}

func (s ldollSolver) index(held classCounts) int {
	return held[lowLoss]*(s.Capacity+1) + held[lowDelay]
}

func ldollTurn(held classCounts, threshold int) (class int) {
	if held[lowDelay] > 0 && held[lowLoss] < threshold {
		return lowDelay
	}
	return lowLoss
}

func (s ldollSolver) send(held classCounts) (left classCounts, class int) {
	class = ldollTurn(held, s.Threshold)
	held[class] = max(held[class]-1, 0)
	return held, class
}

func (s ldollSolver) store(held, cells classCounts) classCounts {
	ll := min(held[lowLoss]+cells[lowLoss], s.Capacity)
	return classCounts{ll, min(held[lowDelay]+cells[lowDelay], s.Capacity-ll)}
}

func (s ldollSolver) solve() (LDOLLQueue, error) {
	width := s.Capacity + 1
	chain := markov.New(width*width, width+1)
	for _, held := range s.states {
		left, _ := s.send(held)
		for _, a := range s.arrivals {
			chain.Add(s.index(held), s.index(s.store(left, a.cells)), a.chance)
		}
	}
	dist := chain.Stationary()
	q := LDOLLQueue{Queue: Queue{Kind: Exact, Content: make(PMF, width), Flows: make([]Flow, 2)}}
	contents := [2]PMF{make(PMF, width), make(PMF, width)}
	for _, held := range s.states {
		q.Content[held[0]+held[1]] += dist[s.index(held)]
		for class, n := range held {
			contents[class][n] += dist[s.index(held)]
		}
	}
	for class, load := range [2]float64{s.Load * (1 - s.LDShare), s.Load * s.LDShare} {
		if load == 0 {
			continue
		}
		entering, lost := s.enter(class, dist)
		delay, err := s.follow(class, entering)
		if err != nil {
			return q, err
		}
		q.Flows[class] = Flow{Load: load, Loss: lost / load, Delay: delay}
		n, content := float64(s.Inputs), contents[class]
		q.VarianceEstimates[class] = (content.Variance()-(1-load/n)*content.Mean())/(load*load) +
			(n*n-1)/(6*n*n)*content.Tail(0)
	}
	q.All = merge(q.Flows)
	return q, nil
}

// newPlaces returns weights by state and by a cell's place in its class, from 0.
func (s ldollSolver) newPlaces(class int) []PMF {
	places := make([]PMF, (s.Capacity+1)*(s.Capacity+1))
	for _, held := range s.states {
		places[s.index(held)] = make(PMF, held[class])
	}
	return places
}

// enter returns the rates at which a class's cells take each place, and the rate at which the class loses cells.
func (s ldollSolver) enter(class int, dist []float64) (entering []PMF, lost float64) {
	entering = s.newPlaces(class)
	for _, held := range s.states {
		left, _ := s.send(held)
		for _, a := range s.arrivals {
			stored, rate := s.store(left, a.cells), dist[s.index(held)]*a.chance
			lost += rate * float64(left[class]+a.cells[class]-stored[class])
			for place := left[class]; place < stored[class]; place++ {
				entering[s.index(stored)][place] += rate
			}
		}
	}
	return entering, lost
}

// follow moves the cells on slot by slot until nearly all are sent or pushed out.
func (s ldollSolver) follow(class int, now []PMF) (PMF, error) {
	next, delay, delivered := s.newPlaces(class), PMF{0}, 0.0
	// The delays are followed down to 1e-25, so far rarer batches change nothing.
	s.arrivals = slices.DeleteFunc(slices.Clone(s.arrivals), func(a classArrival) bool { return a.chance < 1e-32 })
	for range int(maxWork / float64(len(s.states)*len(s.arrivals)) / float64(s.Capacity/3+30)) {
		sent, waiting := 0.0, 0.0
		for _, held := range s.states {
			all := now[s.index(held)]
			places := all
			left, turn := s.send(held)
			if turn == class && len(places) > 0 {
				sent, places = sent+places[0], places[1:]
			}
			if weight := floats.Sum(places); weight > 1e-60 {
				waiting += weight
				for _, a := range s.arrivals {
					to := next[s.index(s.store(left, a.cells))]
					n := min(len(to), len(places))
					floats.AddScaled(to[:n], a.chance, places[:n])
				}
			}
			clear(all)
		}
		delay, delivered, now, next = append(delay, sent), delivered+sent, next, now
		if waiting <= 1e-25*delivered {
			return delay.normalised(), nil
		}
	}
	return nil, fmt.Errorf("%w: a class can wait almost without end; reduce the load", ErrTooLarge)
}
