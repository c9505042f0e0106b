package model

import (
	"fmt"

	"github.com/cellrig/cellrig/analytics/internal/markov"
)

// Policed is one connection from a random source into a policer, with all times in slots. The buckets are updated
// together: a discarded cell changes neither, and a tagged one only the peak bucket.
type Policed struct {
	Source    Source
	Peak      GCRA
	Sustained *GCRA // nil for none
	// SustainedCLP0 keeps CLP=1 cells out of the sustained bucket, as VBR.2 and VBR.3 do.
	SustainedCLP0 bool
	// Tags passes a cell that fails only the sustained bucket, with CLP=1, as VBR.3 does.
	Tags bool
}

// Policing is exact.
type Policing struct {
	Loss, Tagged float64 // shares of the offered cells
	Output       Source  // the cells passed, for [FIFO] or [Pushout]
}

// policedState is taken at the end of a slot.
type policedState struct {
	phase  int
	levels [2]int64    // of the peak and the sustained bucket
	passed classCounts // in that slot, by CLP
}

// scaledBucket counts in units of 1/leak slot.
type scaledBucket struct{ leak, interval, limit int64 }

// weighted lists states with their weights, in the order in which they first came.
type weighted struct {
	states  []policedState
	weights []float64
	index   map[policedState]int
}

func (w *weighted) add(state policedState, weight float64) (index int) {
	index, known := w.index[state]
	if !known {
		if index = len(w.states); index == 0 {
			w.index = map[policedState]int{}
		}
		w.index[state], w.states, w.weights = index, append(w.states, state), append(w.weights, 0)
	}
	w.weights[index] += weight
	return index
}

type policedSolver struct {
	Policed
	buckets [2]scaledBucket
	states  weighted
}

// policedSlot is what the next slot brings: the next states' chances, and the mean numbers of cells.
type policedSlot struct {
	next                     PMF
	offered, dropped, tagged float64
}

// Solve lists every pair of bucket levels that can occur. Intervals with large denominators, or long limits, give too
// many and are refused.
func (p Policed) Solve() (Policing, error) {
	const maxStates = 2 * maxPhases
	s := policedSolver{Policed: p}
	err := firstError(p.Source.validate(), require(p.Source.Tagged == nil, "the source must not have tagged cells"))
	for i, g := range []*GCRA{&p.Peak, p.Sustained} {
		if g != nil && err == nil {
			s.buckets[i], err = g.scaled()
		}
	}
	if err != nil {
		return Policing{}, err
	}
	if s.Source.Next == nil {
		s.Source.Next = [][]float64{{1}}
	}
	var slots []policedSlot
	for s.states.add(policedState{}, 0); len(slots) < len(s.states.states); {
		if slots = append(slots, s.slot(s.states.states[len(slots)])); len(s.states.states) > maxStates {
			return Policing{}, fmt.Errorf("%w: the policer has over %d states; shorten its limits, or use "+
				"intervals of whole slots", ErrTooLarge, maxStates)
		}
	}
	out := s.output(slots)
	var offered, dropped, tagged float64
	for i, share := range markov.FromRows(out.Next).Stationary() {
		offered += share * slots[i].offered
		dropped += share * slots[i].dropped
		tagged += share * slots[i].tagged
	}
	return Policing{dropped / offered, tagged / offered, out}, require(offered > 0, "the source sends no cells")
}

func (g GCRA) scaled() (scaledBucket, error) {
	if err := g.validate(); err != nil {
		return scaledBucket{}, err
	}
	units, err := commonUnits(whole(1), g.Interval, g.Limit)
	if err != nil {
		return scaledBucket{}, err
	}
	return scaledBucket{units[0], units[1], units[2]}, nil
}

// splitsByCLP reports whether the policer leaves the CLP of its output tied to its own state.
func (p Policed) splitsByCLP() bool {
	return p.Sustained != nil && (p.Tags || p.SustainedCLP0 && p.Source.CLP > 0)
}

func (s *policedSolver) output(slots []policedSlot) (out Source) {
	for i, state := range s.states.states {
		out.Next = append(out.Next, make(PMF, len(slots)).accumulate(1, slots[i].next))
		out.Batch = append(out.Batch, certain(state.passed[0]))
		if s.splitsByCLP() {
			out.Tagged = append(out.Tagged, certain(state.passed[1]))
		}
	}
	if !s.splitsByCLP() {
		out.CLP = s.Source.CLP
	}
	return out
}

func (s *policedSolver) slot(from policedState) (slot policedSlot) {
	for phase, moves := range s.Source.Next[from.phase] {
		if moves == 0 {
			continue
		}
		var now weighted
		now.add(policedState{phase: phase, levels: from.levels}, moves)
		batch := s.Source.Batch[phase]
		more := batch.atLeast()
		for n, p := range batch {
			for i := 0; i < len(now.states) && p > 0; i++ {
				state := now.states[i]
				for b, bucket := range s.buckets {
					state.levels[b] = max(state.levels[b]-bucket.leak, 0)
				}
				to := s.states.add(state, 0)
				slot.next = append(slot.next, make(PMF, max(to+1-len(slot.next), 0))...)
				slot.next[to] += p * now.weights[i]
			}
			now = s.judge(now, more.At(n+1), &slot)
		}
	}
	return slot
}

// judge offers one more cell, which the slot brings with the given chance.
func (s *policedSolver) judge(before weighted, chance float64, slot *policedSlot) (after weighted) {
	shares := []float64{1}
	if s.splitsByCLP() {
		shares = []float64{1 - s.Source.CLP, s.Source.CLP}
	}
	for clp, share := range shares {
		for i := 0; i < len(before.states) && share > 0; i++ {
			state, weight := before.states[i], before.weights[i]*share
			sustained := s.Sustained != nil && (clp == 0 || !s.SustainedCLP0)
			fails := sustained && state.levels[1] > s.buckets[1].limit
			slot.offered += chance * weight
			switch {
			case state.levels[0] > s.buckets[0].limit || fails && !s.Tags:
				slot.dropped += chance * weight
			case fails:
				slot.tagged += chance * weight
				state.levels[0] += s.buckets[0].interval
				state.passed[1]++
			default:
				state.levels[0] += s.buckets[0].interval
				if state.passed[clp]++; sustained {
					state.levels[1] += s.buckets[1].interval
				}
			}
			after.add(state, weight)
		}
	}
	return after
}
