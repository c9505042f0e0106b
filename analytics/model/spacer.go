package model

import (
	"fmt"

	"github.com/cellrig/cellrig/analytics/internal/markov"
)

// Spacer is one connection from a random source into a FIFO that sends each cell in the first slot in which it conforms
// to a GCRA. All times are in slots.
type Spacer struct {
	Source Source
	GCRA
	Capacity int
}

// Spacing is exact.
type Spacing struct {
	Loss, MeanDelay float64
	Output          Source // the cells sent, for [FIFO] or [Pushout]
}

// spacerState is taken at the end of a slot.
type spacerState struct {
	phase, held, sent int
	level             int64
}

// Solve lists every content and bucket level that can occur, and refuses if they are too many.
func (s Spacer) Solve() (Spacing, error) {
	bucket, err := s.scaled()
	err = firstError(err, s.Source.validate(), within("capacity", s.Capacity, 1, 1e9),
		require(s.Source.Tagged == nil, "the source must not have tagged cells"))
	if err != nil {
		return Spacing{}, err
	}
	if s.Source.Next == nil {
		s.Source.Next = [][]float64{{1}}
	}
	states, index := []spacerState{{}}, map[spacerState]int{{}: 0}
	var rows []PMF
	var lost []float64
	for len(rows) < len(states) {
		from, row, excess := states[len(rows)], PMF{}, 0.0
		for phase, moves := range s.Source.Next[from.phase] {
			batch := s.Source.Batch[phase]
			excess += moves * batch.excess(s.Capacity-from.held)
			for n, chance := range batch.capped(s.Capacity - from.held) {
				if moves*chance == 0 {
					continue
				}
				to := spacerState{phase: phase, held: from.held + n, level: from.level}.afterSending(bucket)
				if _, known := index[to]; !known {
					index[to], states = len(states), append(states, to)
				}
				row = append(row, make(PMF, max(len(states)-len(row), 0))...)
				row[index[to]] += moves * chance
			}
		}
		if rows, lost = append(rows, row), append(lost, excess); len(states) > maxPhases {
			return Spacing{}, fmt.Errorf("%w: the spacer has over %d states; reduce its capacity, or use an "+
				"interval of whole slots", ErrTooLarge, maxPhases)
		}
	}
	out := Source{CLP: s.Source.CLP}
	for i, state := range states {
		out.Batch, out.Next = append(out.Batch, certain(state.sent)),
			append(out.Next, make(PMF, len(states)).accumulate(1, rows[i]))
	}
	var sent, held, dropped float64
	for i, share := range markov.FromRows(out.Next).Stationary() {
		sent, held, dropped = sent+share*float64(states[i].sent), held+share*float64(states[i].held),
			dropped+share*lost[i]
	}
	// By Little's law, with each cell counted in the slot that sends it too.
	return Spacing{dropped / (sent + dropped), 1 + held/sent, out}, require(sent > 0, "the source sends no cells")
}

func (s spacerState) afterSending(bucket scaledBucket) spacerState {
	for ; s.held > 0 && s.level <= bucket.limit; s.level += bucket.interval {
		s.held, s.sent = s.held-1, s.sent+1
	}
	s.level = max(s.level-bucket.leak, 0)
	return s
}
