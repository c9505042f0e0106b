package fit

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
)

// Bits returns what it takes to describe the decisions that the solution leaves open, so that models of different
// shapes can be compared. It is zero if the buckets make every decision.
func (s *Solution) Bits() int { return s.bits }

// Snap returns the earliest and the latest time that the clock may have shown in a span.
func (g *Grid) Snap(early, late datapath.Tick) (from, to datapath.Tick) { return g.snap(early, late) }

// RoundGrid returns a clock that ticks in every span from a refusal to an acceptance, and whose step is a round number
// or a power of two. Brief overloads bound a step too loosely to count its ticks across a long pause, which such a step
// allows.
func RoundGrid(samples []Sample) (Grid, bool) {
	const near = 0.02
	spans := transitions(samples)
	rough, ok := FindGrid(spans)
	if !ok {
		return rough, false
	}
	step := rough.Step.Value
	candidates := []float64{math.Exp2(math.Round(math.Log2(step)))}
	for unit := math.Pow(10, math.Floor(math.Log10(step))); unit >= step/1e4; unit /= 10 {
		candidates = append(candidates, math.Round(step/unit)*unit)
	}
	for _, round := range candidates {
		if g, ok := phaseOf(spans, round); ok && math.Abs(round/step-1) < near {
			return g, true
		}
	}
	return rough, false
}

// phaseOf returns the clock of a step that ticks in all the spans, if there is one.
func phaseOf(spans []Span, step float64) (Grid, bool) {
	narrowest := slices.MinFunc(spans, func(a, b Span) int { return cmp.Compare(a.width(), b.width()) })
	from, to := float64(narrowest.From), float64(narrowest.To)
	for _, s := range spans {
		if s.width() < step/2 {
			shift := step * math.Round((s.middle()-narrowest.middle())/step)
			from, to = max(from, float64(s.From)-shift), min(to, float64(s.To)-shift)
		}
	}
	return Grid{Step{step, step, step, true}, (from + to) / 2, (to-from)/2 + 1}, from <= to
}
