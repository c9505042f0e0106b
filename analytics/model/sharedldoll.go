package model

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cellrig/cellrig/analytics/internal/markov"
)

// SharedLDOLL is an LDOLL buffer that several outlets share (Stavrov, Awater and Schoute). In each slot every outlet
// sends one of its cells. Then each input brings a cell with probability InputLoad, for a uniformly chosen outlet.
// While the cells exceed the capacity one is dropped: an LD cell if there is any, from the first of the fullest outlets
// that hold the class.
type SharedLDOLL struct {
	Capacity, Outlets, Inputs int
	InputLoad, LDShare        float64
}

// Policy is a rule for choosing between the classes, with its exact results.
type Policy struct {
	LDDelay        float64 // LD cells held, per LD cell offered in a slot: the mean delay, by Little's law
	LDLoss, LLLoss float64
	choices        map[sharedState]int
}

// SendsLD reports whether an outlet that holds both classes sends an LD cell, given each outlet's cells.
func (p Policy) SendsLD(outlet int, ld, ll []int) bool {
	var state sharedState
	for i := range min(len(ld), len(ll), maxOutlets) {
		state[i] = classCounts{ll[i], ld[i]}
	}
	return p.choices[state]>>outlet&1 == lowDelay
}

const maxOutlets = 8

type sharedState [maxOutlets]classCounts

type sharedSolver struct {
	SharedLDOLL
	states  []sharedState
	index   map[sharedState]int
	next    *mat.Dense   // from a state after the sends to the state after storing
	dropped [2][]float64 // the share of each class lost in that step
	delay   []float64
}

// spreads lists every way to hold at most so many cells, the empty one first.
func (s SharedLDOLL) spreads(most int) (all []sharedState) {
	var fill func(state sharedState, at, left int)
	fill = func(state sharedState, at, left int) {
		if at == 2*s.Outlets {
			all = append(all, state)
			return
		}
		for n := range left + 1 {
			state[at/2][at%2] = n
			fill(state, at+1, left-n)
		}
	}
	fill(sharedState{}, 0, most)
	return all
}

func (s SharedLDOLL) prepare() (*sharedSolver, error) {
	err := firstError(within("capacity", s.Capacity, 1, 1e4), within("outlets", s.Outlets, 1, maxOutlets),
		within("inputs", s.Inputs, 1, 1000), positive("input_load", s.InputLoad, 1),
		require(s.LDShare > 0 && s.LDShare < 1, "ld_share is %v: it must be above 0 and below 1", s.LDShare))
	if err != nil {
		return nil, err
	}
	size := math.Exp(logChoose(s.Capacity+2*s.Outlets, s.Capacity))
	outcomes := math.Exp(logChoose(s.Inputs+2*s.Outlets, s.Inputs))
	work := size*size*size + size*outcomes*float64(500+50*s.Inputs)
	if err := afford(2*size*size+20*outcomes, work, "the capacity, the outlets or the inputs"); err != nil {
		return nil, err
	}
	v := &sharedSolver{SharedLDOLL: s, states: s.spreads(s.Capacity), index: map[sharedState]int{}}
	n, load := len(v.states), float64(s.Inputs)*s.InputLoad
	offered := [2]float64{load * (1 - s.LDShare), load * s.LDShare}
	v.next, v.dropped = mat.NewDense(n, n, nil), [2][]float64{make([]float64, n), make([]float64, n)}
	for i, state := range v.states {
		v.index[state], v.delay = i, append(v.delay, float64(state.totals()[lowDelay])/offered[lowDelay])
	}
	for _, cells := range s.spreads(s.Inputs) {
		chance := s.chance(cells)
		for i, state := range v.states {
			stored, lost := s.store(state, cells)
			v.next.RawRowView(i)[v.index[stored]] += chance
			for class, n := range lost {
				v.dropped[class][i] += chance * float64(n) / offered[class]
			}
		}
	}
	return v, nil
}

func (state sharedState) totals() (sum classCounts) {
	for _, held := range state {
		sum = classCounts{sum[0] + held[0], sum[1] + held[1]}
	}
	return sum
}

// chance is the multinomial probability of a slot's arrivals.
func (s SharedLDOLL) chance(cells sharedState) float64 {
	totals := cells.totals()
	all := totals[0] + totals[1]
	chance := binomialTerm(s.Inputs, all, s.InputLoad) * binomialTerm(all, totals[lowDelay], s.LDShare)
	for class, left := range totals {
		for outlet := range s.Outlets {
			chance *= binomialTerm(left, cells[outlet][class], 1/float64(s.Outlets-outlet))
			left -= cells[outlet][class]
		}
	}
	return chance
}

func (s SharedLDOLL) store(state, cells sharedState) (stored sharedState, lost classCounts) {
	for outlet, held := range state {
		stored[outlet] = classCounts{held[0] + cells[outlet][0], held[1] + cells[outlet][1]}
	}
	totals := stored.totals()
	excess := max(totals[0]+totals[1]-s.Capacity, 0)
	lost[lowDelay] = min(excess, totals[lowDelay])
	lost[lowLoss] = excess - lost[lowDelay]
	for _, class := range []int{lowDelay, lowLoss} {
		for range lost[class] {
			fullest, most := 0, 0
			for outlet, held := range stored {
				if held[class] > 0 && held[0]+held[1] > most {
					fullest, most = outlet, held[0]+held[1]
				}
			}
			stored[fullest][class]--
		}
	}
	return stored, lost
}

// send returns the state after the sends. A choice has one bit an outlet: the class that it prefers.
func (v *sharedSolver) send(state sharedState, choice int) int {
	for outlet, held := range state {
		class := choice >> outlet & 1
		if held[class] == 0 {
			class = 1 - class
		}
		state[outlet][class] = max(held[class]-1, 0)
	}
	return v.index[state]
}

func (v *sharedSolver) evaluate(choices map[sharedState]int) Policy {
	rows, after := make([][]float64, len(v.states)), make([]int, len(v.states))
	for i, state := range v.states {
		after[i] = v.send(state, choices[state])
		rows[i] = v.next.RawRowView(after[i])
	}
	p := Policy{choices: choices}
	for i, share := range markov.FromRows(rows).Stationary() {
		p.LDDelay += share * v.delay[i]
		p.LDLoss += share * v.dropped[lowDelay][after[i]]
		p.LLLoss += share * v.dropped[lowLoss][after[i]]
	}
	return p
}

// Myopic returns the policy by which an outlet sends LD cells first while it holds fewer than threshold LL cells.
func (s SharedLDOLL) Myopic(threshold int) (Policy, error) {
	v, err := s.prepare()
	if err = firstError(err, within("threshold", threshold, 1, s.Capacity)); err != nil {
		return Policy{}, err
	}
	choices := map[sharedState]int{}
	for _, state := range v.states {
		for outlet, held := range state {
			choices[state] |= ldollTurn(held, threshold) << outlet
		}
	}
	return v.evaluate(choices), nil
}

// Optimal returns the policy with the least LDDelay + weight*LLLoss, found by relative value iteration.
func (s SharedLDOLL) Optimal(weight float64) (Policy, error) {
	v, err := s.prepare()
	if err = firstError(err, within("weight", weight, 0, 1e12)); err != nil {
		return Policy{}, err
	}
	n := len(v.states)
	outcomes := make([][]int, n)
	for i, state := range v.states {
		for choice := range 1 << s.Outlets {
			outcomes[i] = append(outcomes[i], v.send(state, choice))
		}
	}
	values, onward, gains, best := make([]float64, n), make([]float64, n), make([]float64, n), make([]int, n)
	for range min(int(maxWork/float64(n*n)), 1e6) {
		for i := range onward {
			onward[i] = weight*v.dropped[lowLoss][i] + floats.Dot(v.next.RawRowView(i), values)
		}
		for i, after := range outcomes {
			for choice := range after {
				if onward[after[choice]] < onward[after[best[i]]] {
					best[i] = choice
				}
			}
			gains[i] = v.delay[i] + onward[after[best[i]]] - values[i]
		}
		// The optimal cost lies between the least and the greatest gain.
		if floats.Max(gains)-floats.Min(gains) <= 1e-10*floats.Max(gains)+1e-14*floats.Max(values) {
			choices := map[sharedState]int{}
			for i, state := range v.states {
				choices[state] = best[i]
			}
			return v.evaluate(choices), nil
		}
		floats.AddScaled(values, 0.9, gains) // a full step could oscillate
		floats.AddConst(-values[0], values)
	}
	return Policy{}, fmt.Errorf("%w: value iteration does not settle; reduce the capacity or the load", ErrTooLarge)
}
