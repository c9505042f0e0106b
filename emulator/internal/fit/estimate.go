package fit

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
)

// Solution is the buckets that a device behaves as.
type Solution struct {
	Ranges      []Range
	Unexplained int   // decisions that the buckets do not make
	Step        *Step // nil unless the device's clock showed itself to be coarser than the samples' times

	bits int // of the decisions that it leaves to be described, and of its own parameters
}

// Step is the tick of a device's clock, or the period of its refill: the two make the same decisions.
type Step struct {
	Value, Low, High float64
	Seen             bool // the ticks themselves showed; otherwise it is the least step that explains the decisions
}

const (
	// maxStrayShare is the share of the decisions, after thinning, that a solution may leave unexplained.
	maxStrayShare = 0.02
	// minEvidence is the fewest decisions on which a second bucket or a coarse clock is believed.
	minEvidence = 4
)

// Estimate returns the buckets near the model's start that make all the decisions or all but a few, or nil.
func Estimate(samples []Sample, m Model) *Solution {
	if ranges := Exact(samples, m); HasCeiling(ranges) || ranges != nil && !m.Guarded {
		return &Solution{Ranges: ranges}
	}
	solve := func(s *solver) *Solution {
		s.Model = m
		if m.Guarded {
			if ranges := s.exact(m.Start); ranges != nil {
				return &Solution{Ranges: ranges}
			}
		}
		found := s.solve(func() []Bucket {
			other, all := s.guess(len(m.Start)), len(s.samples)
			if other != nil && s.countStrays(other, all) < s.countStrays(m.Start, all) {
				return other
			}
			return m.Start
		})
		if found == nil && s.needsCeiling { // the guess may have been a bucket without one
			s.step, s.strays = 0, nil
			found = s.settle(m.Start)
		}
		return found
	}
	if !m.Guarded {
		return onClock(samples, false, solve)
	}
	return onAnyClock(samples, solve)
}

// Discover finds one or two buckets, the faster first, with no guess to start from. It reads only the first role of
// each sample, as that of the buckets together, and overwrites the second. It returns nil if no buckets fit.
func Discover(samples []Sample) *Solution {
	for i := range samples {
		samples[i].Roles[1] = samples[i].Roles[0]
	}
	if found := newSolver(thin(samples), Model{}).discoverExactly(); found != nil && HasCeiling(found.Ranges) {
		return found
	}
	return onAnyClock(samples, func(s *solver) *Solution {
		if s.maxStep == 0 || !s.needsCeiling { // the times are those of the device's ticks, or any rate will do
			if found := s.discoverExactly(); found != nil {
				return found
			}
		}
		one := s.solve(func() []Bucket { return s.guess(1) })
		if one != nil && one.Step == nil && one.Unexplained < minEvidence {
			return one
		}
		two := s.solve(func() []Bucket { return s.guess(2) })
		if two != nil && s.needsBoth(two.Ranges) && (one == nil || two.bits < one.bits) {
			return two
		}
		return one
	})
}

func (s *solver) discoverExactly() *Solution {
	if ranges := s.exact([]Bucket{{}}); ranges != nil && ranges[0].Acted {
		return &Solution{Ranges: ranges}
	}
	if start := s.guess(2); start != nil {
		if ranges := s.exact(start); ranges != nil && s.needsBoth(ranges) {
			return &Solution{Ranges: ranges}
		}
	}
	return nil
}

// needsBoth reports whether the buckets differ in rate, and each makes refusals that the other does not. It puts the
// faster first, since either may have moved far from its guess.
func (s *solver) needsBoth(pair []Range) bool {
	slices.SortFunc(pair, func(a, b Range) int { return cmp.Compare(a.Centre.Interval, b.Centre.Interval) })
	if len(pair) != 2 || !pair[0].Acted || !pair[1].Acted || pair[0].Most.Interval >= pair[1].Least.Interval {
		return false
	}
	both, all := nearest(pair), len(s.samples)
	needed := s.countStrays(both, all) + minEvidence
	return s.countStrays(both[:1], needed) >= needed && s.countStrays(both[1:], needed) >= needed
}

// onAnyClock solves on the ticks of the device's clock, if the decisions show them, and otherwise on the times as given.
// A rate without a ceiling is the last resort.
func onAnyClock(samples []Sample, solve func(*solver) *Solution) *Solution {
	if found := onClock(samples, true, solve); found != nil {
		return found
	}
	return onClock(samples, false, func(s *solver) *Solution {
		if s.maxStep > 0 && s.anyExact([]Bucket{{}}) == nil { // the search for strays has failed once already
			return nil
		}
		return solve(s)
	})
}

func onClock(samples []Sample, needsCeiling bool, solve func(*solver) *Solution) *Solution {
	spans := transitions(samples)
	run := func(samples []Sample, maxStep datapath.Tick) *Solution {
		s := newSolver(thin(samples), Model{})
		s.maxStep, s.needsCeiling = maxStep, needsCeiling
		found := solve(s)
		if found != nil && found.Unexplained > 0 { // thinning counts a run of strays as one
			if needsCeiling {
				s.allowForHiddenStrays(found)
			}
			all := &solver{samples: samples, slack: s.slack}
			if found.Step != nil {
				all.step = datapath.Tick(math.Ceil(found.Step.Value))
			}
			found.Unexplained = max(1, all.tally(nearest(found.Ranges)).strays)
		}
		return found
	}
	var onTicks *Solution
	if grid, ok := FindGrid(spans); ok {
		snapped := slices.Clone(samples)
		for i := range snapped {
			snapped[i].Early, snapped[i].Late = grid.snap(snapped[i].Early, snapped[i].Late)
		}
		if onTicks = run(snapped, 0); onTicks != nil {
			for k := range onTicks.Ranges { // the times are only as true as the step
				onTicks.Ranges[k].stretch((grid.Step.High - grid.Step.Low) / grid.Step.Value)
			}
			if onTicks.Step = &grid.Step; onTicks.Unexplained == 0 {
				return onTicks
			}
		}
	}
	if plain := run(samples, longestStep(spans)); onTicks == nil || plain != nil && plain.bits < onTicks.bits {
		return plain
	}
	return onTicks
}

// longestStep bounds a clock's step by the time that two spans cover, since each holds a tick of its own.
func longestStep(spans []Span) datapath.Tick {
	var covers []datapath.Tick
	for i := 1; i < len(spans); i++ {
		if spans[i].From >= spans[i-1].From {
			covers = append(covers, spans[i].To-spans[i-1].From)
		}
	}
	if len(covers) == 0 {
		return 0
	}
	slices.Sort(covers)
	return covers[len(covers)/20] // strays make false spans
}

// transitions returns the spans from a refusal to the acceptance that follows it. A coarse clock ticks in each.
func transitions(samples []Sample) (spans []Span) {
	for i := 1; i < len(samples); i++ {
		before, x := &samples[i-1], &samples[i]
		for k := range x.Roles {
			if before.Roles[k] == Refused && x.Roles[k] == Accepted && !x.First && x.Weight >= before.Weight &&
				(before.Roles[1-k] != Refused || x.Roles[1-k] == Accepted) {
				spans = append(spans, Span{before.Early, x.Late})
				break
			}
		}
	}
	return spans
}

// solve returns the buckets that leave few strays, allowing for a coarse clock if the strays point to one. The guess
// is asked again for each step that the search starts from.
func (s *solver) solve(guess func() []Bucket) *Solution {
	s.step, s.strays = 0, nil
	buckets := guess()
	if buckets == nil {
		return nil
	}
	buckets = s.polish(buckets)
	best := s.settle(buckets)
	if best != nil {
		buckets = nearest(best.Ranges)
	}
	step := s.bestStep(buckets)
	if best != nil && (best.Unexplained < minEvidence || step == 0 && best.Unexplained < len(s.samples)/500) {
		return best
	}
	for attempt, from := range []datapath.Tick{min(3*step, s.maxStep), s.maxStep, s.maxStep / 3} {
		if s.step = from; from == 0 {
			continue
		}
		if attempt > 0 {
			buckets = guess()
		}
		if coarse := s.solveCoarse(buckets); coarse != nil && (best == nil || coarse.bits < best.bits) {
			if best = coarse; best.Unexplained < minEvidence {
				break
			}
		}
	}
	return best
}

// solveCoarse comes down from the present step. The buckets and the step are each measured best with the other known,
// so it takes them in turn. The best step leaves a tail of the clock's own strays, which three times that step removes.
func (s *solver) solveCoarse(buckets []Bucket) *Solution {
	if buckets == nil {
		return nil
	}
	for buckets = s.polish(buckets); ; {
		found := s.settle(buckets)
		if found == nil {
			return nil
		}
		buckets = nearest(found.Ranges)
		step := s.bestStep(buckets)
		if 4*step >= s.step {
			s.measureStep(found, step)
			return found
		}
		if s.step = 3 * step; step == 0 {
			return s.settle(buckets)
		}
	}
}

// settle returns the solution round these buckets, or nil if it leaves too much unexplained.
func (s *solver) settle(buckets []Bucket) *Solution {
	most := int(maxStrayShare*float64(len(s.samples))) + minEvidence
	if s.tally(buckets).strays > 3*most {
		return nil
	}
	ranges, strays := s.withoutStrays(buckets)
	if ranges == nil || strays > most {
		return nil
	}
	return &Solution{Ranges: ranges, Unexplained: strays,
		bits: s.tally(nearest(ranges)).bits() + len(ranges)*minEvidence*bitsPerStray}
}

// bestStep returns the step of the clock, in a ladder, that describes the decisions in fewest bits. It may be zero.
func (s *solver) bestStep(buckets []Bucket) (best datapath.Tick) {
	defer func(step datapath.Tick) { s.step = step }(s.step)
	s.step = 0
	count := s.tally(buckets)
	fewest := count.bits() - minEvidence*bitsPerStray
	for s.step = 1; s.step <= s.maxStep && count.strays > 0 && count.doubtful < fewest; s.step *= 2 {
		if count = s.tally(buckets); count.bits() < fewest {
			best, fewest = s.step, count.bits()
		}
	}
	return best
}

// measureStep takes the step down to the least that explains the decisions. That is a lower bound, which the step
// exceeds unless some burst met the clock at its worst, so the ranges allow for more. Where the interval
// is a whole number of steps, no burst shows more than half of one.
func (s *solver) measureStep(found *Solution, best datapath.Tick) {
	const hiddenStep = 2.5
	var least float64
	for range 8 {
		least = max(1, float64(s.step)-s.spare(found.Ranges))
		if least > 0.96*float64(s.step) {
			break
		}
		s.step = datapath.Tick(math.Ceil(1.01 * least))
		tight := s.exact(nearest(found.Ranges))
		if tight == nil {
			break
		}
		found.Ranges = tight
	}
	found.Step = &Step{Value: least, Low: 0.9 * least, High: hiddenStep * least}
	if found.Unexplained > 0 { // some strays will have been taken for the clock's
		found.Step.Value = min(least, 1.5*float64(best))
		found.Step.Low = found.Step.Value / 3
	}
	if least <= 1 && found.Unexplained > 0 { // the search began with a step, and needed none
		found.Step = nil
	}
	s.step = datapath.Tick(math.Ceil(hiddenStep * least))
	s.coverWider(found.Ranges, float64(s.step))
	s.step = min(best, datapath.Tick(math.Ceil(least)))
	found.bits = s.tally(nearest(found.Ranges)).bits() + (len(found.Ranges)+1)*minEvidence*bitsPerStray
}

// coverWider extends the ranges to those that the solver now finds. If that leaves the rate without a ceiling, it only
// lets each limit move by the time given, and each rate by as much over the length of a busy period.
func (s *solver) coverWider(ranges []Range, time float64) {
	const busyPeriod = 200 // arrivals; the runs that pin a rate are longer
	wide := s.exact(nearest(ranges))
	for k := range ranges {
		r := &ranges[k]
		switch {
		case wide != nil && wide[k].Acted:
			r.cover(wide[k])
		case wide == nil && r.RateIsBounded():
			r.stretch(min(0.5, time/(busyPeriod*s.meanWeight()*r.Centre.Interval)))
			r.Least.Limit, r.Most.Limit = max(0, r.Least.Limit-time), r.Most.Limit+time
		}
	}
}

// spare returns how much of the step the nearest buckets can do without. A step loosens both bounds on a limit by its
// own length.
func (s *solver) spare(ranges []Range) float64 {
	spare := float64(s.step)
	for k, r := range ranges {
		var other []Bucket
		if len(ranges) == 2 {
			other = []Bucket{ranges[1-k].Nearest}
		}
		s.assign(k, other)
		least := math.Inf(-1)
		s.levels(r.Nearest.Interval, false, func(i int, level float64) {
			if s.roles[i] == Accepted {
				least = max(least, level)
			}
		})
		spare = min(spare, (s.limitBound(r.Nearest.Interval, true)-least)/2)
	}
	return max(0, spare)
}
