package fit

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
)

// Span is a stretch of time in which a clock is thought to have ticked.
type Span struct{ From, To datapath.Tick }

func (s Span) width() float64  { return float64(s.To - s.From) }
func (s Span) middle() float64 { return float64(s.From) + s.width()/2 }

// Grid is the ticks of a clock. Each lies within Margin of Phase + k x Step.
type Grid struct {
	Step          Step
	Phase, Margin float64
}

// snap returns the earliest and the latest time that the clock may have shown in a span.
func (g *Grid) snap(early, late datapath.Tick) (from, to datapath.Tick) {
	shown := func(at float64) float64 { return math.Floor((at-g.Phase)/g.Step.Value) * g.Step.Value }
	return datapath.Tick(math.Floor(shown(float64(early) - g.Margin))),
		datapath.Tick(math.Ceil(shown(float64(late) + g.Margin)))
}

// miss returns how far a span is from the nearest tick.
func (g *Grid) miss(s Span) float64 {
	return max(0, math.Abs(math.Remainder(s.middle()-g.Phase, g.Step.Value))-s.width()/2)
}

// FindGrid returns the coarsest clock that ticks in nearly all the spans, if one does whose step is at least three
// times as long as the narrowest of them.
func FindGrid(spans []Span) (Grid, bool) {
	const minSpans, attempts = 24, 7
	if len(spans) < minSpans {
		return Grid{}, false
	}
	spans = slices.Clone(spans)
	slices.SortFunc(spans, func(a, b Span) int { return cmp.Compare(a.width(), b.width()) })
	width := max(1, 1.5*spans[max(minSpans-1, len(spans)/10)].width())
	spans = slices.DeleteFunc(spans, func(s Span) bool { return s.width() > width })
	width = max(1, spans[len(spans)-1].width())
	slices.SortFunc(spans, func(a, b Span) int { return cmp.Compare(a.From, b.From) })
	for attempt := range attempts { // one stray span spoils an attempt
		anchor := attempt * len(spans) / attempts
		steps := possibleSteps(spans, anchor, width)
		for i := len(steps) - 1; i >= max(0, len(steps)-3); i-- {
			if g, ok := checkGrid(spans, spans[anchor], steps[i], width); ok {
				return g, true
			}
		}
	}
	return Grid{}, false
}

// possibleSteps returns, in rising order, the steps that put a whole number of ticks between the anchor and each of some
// spans. These lie ever further away, so that each narrows the steps without splitting them into many.
func possibleSteps(spans []Span, anchor int, width float64) []Step {
	const maxTicks, maxSteps = 6000, 20_000 // between the first two spans; and held at once
	var steps []Step
	for distance := 1; distance < len(spans); distance += 1 + distance/8 {
		for _, i := range []int{anchor + distance, anchor - distance} {
			if i < 0 || i >= len(spans) {
				continue
			}
			a, b := spans[min(i, anchor)], spans[max(i, anchor)]
			least, most := float64(b.From-a.To), float64(b.To-a.From)
			if least <= 0 {
				continue
			}
			if steps == nil {
				steps = []Step{{Low: max(3*width, least/maxTicks), High: most}}
			}
			var next []Step
			for _, s := range steps {
				for k := math.Floor(most / s.Low); k >= max(1, least/s.High) && len(next) <= maxSteps; k-- {
					part := Step{Low: max(s.Low, least/k), High: min(s.High, most/k)}
					if n := len(next); n > 0 && part.Low <= next[n-1].High {
						next[n-1].High = part.High
					} else {
						next = append(next, part)
					}
					if k > 1e7 && k-least/s.High > maxSteps {
						return nil
					}
				}
			}
			if steps = next; len(steps) == 0 || len(steps) > maxSteps {
				return nil
			}
		}
	}
	return steps
}

// checkGrid refines a step by least squares, and tests it on all the spans.
func checkGrid(spans []Span, anchor Span, step Step, width float64) (Grid, bool) {
	step.Value, step.Seen = (step.Low+step.High)/2, true
	g := Grid{Step: step, Phase: anchor.middle()}
	var n, sumK, sumKK, sumE, sumKE float64
	for _, s := range spans {
		if k := math.Round((s.middle() - g.Phase) / step.Value); g.miss(s) <= width {
			e := s.middle() - g.Phase - k*step.Value
			n, sumK, sumKK, sumE, sumKE = n+1, sumK+k, sumKK+k*k, sumE+e, sumKE+k*e
		}
	}
	slope := (n*sumKE - sumK*sumE) / (n*sumKK - sumK*sumK)
	if math.IsNaN(slope) {
		return g, false
	}
	g.Step.Value, g.Phase = step.Value+slope, g.Phase+(sumE-slope*sumK)/n
	g.Step.Low, g.Step.High = min(step.Low, g.Step.Value), max(step.High, g.Step.Value)
	misses := make([]float64, len(spans))
	for i, s := range spans {
		misses[i] = g.miss(s)
	}
	// An ideal bucket under overload also accepts at a steady beat, but loses its phase whenever it empties.
	const pauses = 8
	order := make([]int, len(spans)-1)
	for i := range order {
		order[i] = i + 1
	}
	pause := func(i int) datapath.Tick { return spans[i].From - spans[i-1].From }
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(pause(b), pause(a)) })
	lost := slices.DeleteFunc(order[:pauses], func(i int) bool { return misses[i] <= width/2 })
	slices.Sort(misses)
	usual := misses[len(misses)*97/100]
	g.Margin = 2*usual + 2*width/math.Sqrt(n)
	return g, len(lost) <= 1 && usual <= width/4
}
