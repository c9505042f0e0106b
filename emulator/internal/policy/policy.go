// Package policy finds the best sending policy for a shared LDOLL buffer, by relative value iteration.
//
// It learns what a slot does by running the buffer itself, and shares no code with the analytic model, so the two check
// each other.
package policy

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/scenario"
)

const maxOutlets = 8

// State is the cells held, at index 2*outlet + CLP.
type State [2 * maxOutlets]uint8

// Table gives each state its choice: one bit an outlet, which is the CLP that it prefers to send.
type Table map[State]uint8

// StateOf returns what a buffer holds.
func StateOf[T any](b *buffer.Shared[T], outlets int) (s State) {
	for i := range 2 * outlets {
		s[i] = uint8(b.LenOf(i/2, cell.CLP(i%2)))
	}
	return s
}

func (s State) cells(clp int) (n int) {
	for i := clp; i < len(s); i += 2 {
		n += int(s[i])
	}
	return n
}

// ErrTooLarge means that the policy would take too long to find.
var ErrTooLarge = errors.New("the optimal policy is too large to find: lower capacity, outlets or the number of " +
	"connections, or use the myopic policy")

type step struct {
	to     int
	chance float64
}

type solver struct {
	scenario.Shared
	inputs scenario.Inputs
	buffer *buffer.Shared[struct{}]
	states []State
	index  map[State]int
	// By state:
	sends    [][]int   // the state that each choice leaves
	arrivals [][]step  // what the next slot's arrivals make of it
	penalty  []float64 // for the CLP=0 cells lost to those arrivals
}

// Optimal returns the policy with the least mean stay of CLP=1 cells plus the stage's weight times the CLP=0 loss.
func Optimal(stage scenario.Shared, inputs scenario.Inputs) (Table, error) {
	const maxSteps = 2e6
	ways := func(cells int) float64 {
		return combin.GeneralizedBinomial(float64(cells+2*stage.Outlets), float64(cells))
	}
	if stage.Outlets > maxOutlets || max(stage.Capacity, inputs.Count) > math.MaxUint8 ||
		ways(stage.Capacity)*(ways(inputs.Count)+math.Exp2(float64(stage.Outlets))) > maxSteps {
		return nil, ErrTooLarge
	}
	b, err := buffer.NewShared[struct{}](stage.Capacity, stage.Outlets)
	if err != nil {
		return nil, err
	}
	s := &solver{Shared: stage, inputs: inputs, buffer: b, index: map[State]int{}}
	s.states = s.upTo(stage.Capacity)
	for i, state := range s.states {
		s.index[state] = i
	}
	batches := s.upTo(inputs.Count)
	chances := make([]float64, len(batches))
	for i, batch := range batches {
		chances[i] = s.chance(batch)
	}
	for _, state := range s.states {
		s.learnSends(state)
		s.learnArrivals(state, batches, chances)
	}
	return s.iterate()
}

// upTo lists the states with at most so many cells.
func (s *solver) upTo(cells int) []State {
	states := []State{{}}
	for place := range 2 * s.Outlets {
		for _, state := range states {
			for range cells - state.cells(0) - state.cells(1) {
				state[place]++
				states = append(states, state)
			}
		}
	}
	return states
}

// chance is the multinomial probability of one slot's arrivals.
func (s *solver) chance(batch State) float64 {
	left, chance := s.inputs.Count, 1.0
	for place, n := range batch {
		each := s.offered(place%2) / float64(s.inputs.Count*s.Outlets)
		chance *= combin.GeneralizedBinomial(float64(left), float64(n)) * math.Pow(each, float64(n))
		left -= int(n)
	}
	return chance * math.Pow(1-s.inputs.Load, float64(left))
}

func (s *solver) offered(clp int) float64 {
	return float64(s.inputs.Count) * s.inputs.Load * [2]float64{1 - s.inputs.CLP, s.inputs.CLP}[clp]
}

func (s *solver) fill(states ...State) {
	s.buffer.Reset()
	for _, state := range states {
		for place, n := range state[:2*s.Outlets] {
			for range n {
				s.buffer.Store(place/2, struct{}{}, cell.CLP(place%2))
			}
		}
	}
}

func (s *solver) learnSends(state State) {
	left := make([]int, 1<<s.Outlets)
	for choice := range left {
		s.fill(state)
		for outlet := range s.Outlets {
			s.buffer.Send(outlet, cell.CLP(choice>>outlet&1))
		}
		left[choice] = s.index[StateOf(s.buffer, s.Outlets)]
	}
	s.sends = append(s.sends, left)
}

func (s *solver) learnArrivals(state State, batches []State, chances []float64) {
	var steps []step
	places, lost := map[State]int{}, 0.0
	for i, batch := range batches {
		s.fill(state, batch)
		for trimmed := true; trimmed; {
			_, trimmed = s.buffer.Trim()
		}
		stored := StateOf(s.buffer, s.Outlets)
		if _, seen := places[stored]; !seen {
			places[stored], steps = len(steps), append(steps, step{to: s.index[stored]})
		}
		steps[places[stored]].chance += chances[i]
		lost += chances[i] * float64(state.cells(0)+batch.cells(0)-stored.cells(0))
	}
	s.arrivals, s.penalty = append(s.arrivals, steps), append(s.penalty, s.Weight*lost/s.offered(0))
}

func (s *solver) iterate() (Table, error) {
	const maxWork, damping = 4e9, 0.9 // a full step could oscillate
	n := len(s.states)
	value, ahead, gain, best := make([]float64, n), make([]float64, n), make([]float64, n), make([]uint8, n)
	for work := 0; float64(work) < maxWork; {
		for i, steps := range s.arrivals {
			ahead[i], work = s.penalty[i], work+len(steps)+len(s.sends[i])+len(State{})
			for _, step := range steps {
				ahead[i] += step.chance * value[step.to]
			}
		}
		for i, left := range s.sends {
			for choice, to := range left {
				if ahead[to] < ahead[left[best[i]]] {
					best[i] = uint8(choice)
				}
			}
			gain[i] = float64(s.states[i].cells(1))/s.offered(1) + ahead[left[best[i]]] - value[i]
		}
		// The least cost lies between the least and the greatest gain.
		if floats.Max(gain)-floats.Min(gain) <= 1e-10*floats.Max(gain)+1e-13*floats.Max(value) {
			table := Table{}
			for i, state := range s.states {
				table[state] = best[i]
			}
			return table, nil
		}
		floats.AddScaled(value, damping, gain)
		floats.AddConst(-value[0], value)
	}
	return nil, ErrTooLarge
}
