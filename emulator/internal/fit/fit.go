// Package fit finds the leaky buckets that make a device's decisions. It serves cells and packets alike: an arrival
// has a weight, which is 1 for a cell and its bytes for a packet.
//
// [Exact] bounds the buckets that make every decision. [Estimate] also copes with a coarse clock and a few stray
// decisions, and [Discover] needs no guess to start from. Times are nanoseconds. Floats serve here because no verdict
// depends on a fit.
package fit

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
)

// Role is what a bucket did with an arrival.
type Role uint8

// The roles. Where both buckets have the role Refused, at least one of them refused the arrival.
const (
	Bypassed Role = iota // neither tested nor charged
	Accepted             // within the limit, and charged
	Refused              // beyond the limit, and not charged
	Unknown              // perhaps charged
)

// Sample is an arrival, which met the buckets at some time from Early to Late. A flow's samples stand together, in the
// order of their arrival, and First marks where they begin, with empty buckets.
type Sample struct {
	Early, Late datapath.Tick
	Weight      int32
	Roles       [2]Role // a single bucket uses the first
	First       bool
}

func (s *Sample) has(role Role) bool { return s.Roles[0] == role || s.Roles[1] == role }

// Bucket is GCRA(Interval, Limit) for arrivals of weight 1. One of weight w is tested and charged as w at one instant.
type Bucket struct{ Interval, Limit float64 }

// TokenBucket returns the bucket that gains rate units of weight a second and holds size of them.
func TokenBucket(rate, size float64) Bucket { return Bucket{1e9 / rate, (size - 1) * 1e9 / rate} }

// Rate returns the units of weight a second.
func (b Bucket) Rate() float64 { return 1e9 / b.Interval }

// Size returns the weight that the bucket takes at one instant, not rounded down.
func (b Bucket) Size() float64 { return 1 + b.Limit/b.Interval }

// Range is what the decisions say of one bucket.
type Range struct {
	Acted       bool   // it refused an arrival; otherwise nothing bounds it
	Least, Most Bucket // every bucket that makes the decisions lies between them
	Centre      Bucket // the best estimate
	Nearest     Bucket // one that makes the decisions, and is as like the expected one as it can be
	Alternative Bucket // one that makes them with the expected limit; zero if none does

	strict []Bucket // across the range of intervals, the least limit that makes the acceptances
}

// Loosest returns the corner of the range that accepts the most.
func (r Range) Loosest() Bucket { return Bucket{r.Least.Interval, r.Most.Limit} }

// Strictest returns the corner of the range that accepts the least.
func (r Range) Strictest() Bucket { return Bucket{r.Most.Interval, r.Least.Limit} }

// Model says what to look for.
type Model struct {
	// Start holds a guess at each bucket, of which there are one or two. The faster comes first.
	Start []Bucket
	// Limits is set where Start is a claim to be tested. It gives the limits to prefer for bucket k at an interval,
	// beginning with the claimed one.
	Limits func(k int, interval float64, other Bucket) []float64
	// Cost, unless nil, chooses between pairs of buckets that both make the decisions. Zero cannot be bettered.
	Cost func([]Range) int
	// Guarded has [Estimate] take a rate without a ceiling only as a last resort, and widen its ranges for strays that
	// cannot be seen. [Discover] always does both.
	Guarded bool
}

// Exact returns the range of each bucket, or nil if it finds none that make every decision.
func Exact(samples []Sample, m Model) []Range { return newSolver(thin(samples), m).exact(m.Start) }

// thin keeps only the last of a run of like refusals, which meets the lowest levels and so implies the others.
func thin(samples []Sample) []Sample {
	implied := func(i int) bool {
		s := &samples[i]
		if i+1 == len(samples) || s.First || s.has(Accepted) || s.has(Unknown) {
			return false
		}
		next := &samples[i+1]
		return !next.First && next.Roles == s.Roles && next.Weight <= s.Weight && next.Early >= s.Early
	}
	n := 0
	for i := range samples {
		if !implied(i) {
			n++
		}
	}
	kept := make([]Sample, 0, n)
	for i := range samples {
		if !implied(i) {
			kept = append(kept, samples[i])
		}
	}
	return kept
}

// solver fits one model to one series of samples.
type solver struct {
	Model
	samples      []Sample
	needsCeiling bool
	slack        float64       // covers the rounding of floats
	step         datapath.Tick // is added to each Late, to allow for a coarse clock
	strays       []bool        // samples that count as Unknown; nil if there are none
	roles        []Role        // those of the bucket being fitted
	hull         []corner
	scratch      []bool
	edges        []Bucket // of the envelope at edgesStep
	edgesStep    datapath.Tick
	maxStep      datapath.Tick // the longest step that the decisions leave possible
}

func newSolver(samples []Sample, m Model) *solver {
	s := &solver{Model: m, samples: samples, roles: make([]Role, len(samples)), slack: 1e-4}
	for i := range samples {
		s.slack = max(s.slack, 1e-4+1e-15*math.Abs(float64(samples[i].Late)))
	}
	return s
}

// exact returns the ranges of the buckets that make every decision, or nil.
func (s *solver) exact(start []Bucket) []Range {
	ranges := s.anyExact(start)
	if s.needsCeiling && !HasCeiling(ranges) {
		return nil
	}
	return ranges
}

// HasCeiling reports whether the slowest bucket, if it acted, has a highest rate. Where the times are uncertain, an
// endless rate with no limit excuses any refusal that follows an acceptance closely, and so can fit by chance.
func HasCeiling(ranges []Range) bool {
	return len(ranges) > 0 && (!ranges[len(ranges)-1].Acted || ranges[len(ranges)-1].RateIsBounded())
}

func (s *solver) anyExact(start []Bucket) []Range {
	if len(start) == 1 {
		if r, ok := s.fit(0, start[0], Bucket{}, nil); ok {
			return []Range{r}
		}
		return nil
	}
	// A refusal may not say which bucket made it. One bucket is assumed, ever stricter, and the other gets the
	// refusals that it cannot account for.
	for _, strictness := range []float64{1, 1.03, 1.3, 3} {
		var best []Range
		for assumed := range 2 {
			found := s.fitPair(start, assumed, strictness)
			if found != nil && (best == nil || s.Cost(found) < s.Cost(best)) {
				best = found
			}
			if best != nil && (s.Cost == nil || s.Cost(best) == 0) {
				break
			}
		}
		if best != nil {
			s.widen(best)
			return best
		}
		if s.Limits == nil && strictness > 1 {
			break // a start that came from the samples is close already
		}
	}
	return nil
}

// fitPair fits each bucket in turn to the refusals that the other leaves, until the two make every decision.
func (s *solver) fitPair(start []Bucket, assumed int, strictness float64) []Range {
	const rounds = 5
	pair := make([]Range, 2)
	assumption := Bucket{start[assumed].Interval * strictness, start[assumed].Limit}
	pair[assumed].Nearest = assumption
	for round, k := 0, 1-assumed; round < rounds; round, k = round+1, 1-k {
		other := &pair[1-k]
		r, ok := s.fit(k, start[k], other.Nearest, []Bucket{other.Nearest})
		if ok && round > 0 {
			if pair[k] = r; round == 1 && r.Nearest != assumption { // the first fit leaned on the assumption
				if again, ok := s.fit(1-k, start[1-k], r.Nearest, []Bucket{r.Nearest}); ok {
					*other = again
				}
			}
			return pair
		}
		if !ok && round > 0 {
			r, ok = s.fit(k, start[k], other.Nearest, other.strict)
		}
		if !ok {
			break
		}
		pair[k] = r
	}
	return nil
}

// widen makes each range hold wherever in its own range the other bucket lies.
func (s *solver) widen(pair []Range) {
	if !slices.ContainsFunc(s.samples, func(x Sample) bool { return x.Roles == [2]Role{Refused, Refused} }) {
		return
	}
	for _, k := range []int{0, 1, 0} {
		r, other := &pair[k], &pair[1-k]
		if !r.Acted || !other.Acted {
			continue
		}
		s.assign(k, other.strict)
		if wide, ok := s.bounds(); ok && wide.Acted {
			r.cover(wide)
			r.strict = s.strictBuckets(r)
		}
	}
}

// cover extends the bounds to hold another range's.
func (r *Range) cover(o Range) {
	r.Least = Bucket{min(r.Least.Interval, o.Least.Interval), min(r.Least.Limit, o.Least.Limit)}
	r.Most = Bucket{max(r.Most.Interval, o.Most.Interval), max(r.Most.Limit, o.Most.Limit)}
}

// stretch extends the bounds by a share of themselves.
func (r *Range) stretch(share float64) {
	r.Least = Bucket{r.Least.Interval * (1 - share), r.Least.Limit * (1 - share)}
	r.Most = Bucket{r.Most.Interval * (1 + share), r.Most.Limit * (1 + share)}
}

func (s *solver) load(k int) {
	for i := range s.samples {
		if s.roles[i] = s.samples[i].Roles[k]; s.strays != nil && s.strays[i] && s.roles[i] != Bypassed {
			s.roles[i] = Unknown
		}
	}
}

// assign loads the roles of bucket k, without the refusals that the other bucket makes if it is any of those given.
func (s *solver) assign(k int, others []Bucket) {
	var excused []int32
	if len(others) > 0 {
		s.load(1 - k)
	}
	for _, other := range others {
		s.levels(other.Interval, true, func(i int, level float64) {
			if s.roles[i] == Refused && level > other.Limit-2*s.slack {
				excused = append(excused, int32(i))
			}
		})
	}
	s.load(k)
	for _, i := range excused {
		if s.roles[i] == Refused {
			s.roles[i] = Bypassed
		}
	}
}

// fit returns false if no bucket k makes its share of the decisions.
func (s *solver) fit(k int, expected, other Bucket, excusing []Bucket) (Range, bool) {
	s.assign(k, excusing)
	r, ok := s.bounds()
	if !ok {
		return r, false
	}
	preferred := func(interval float64) []float64 {
		if s.Limits == nil {
			return nil
		}
		return s.Limits(k, interval, other)
	}
	var candidates []float64
	if s.Limits != nil {
		expected = s.Start[k]
	}
	if s.Limits != nil || !r.Acted {
		candidates = append(candidates, expected.Interval)
	}
	if r.Acted {
		for i, limit := range preferred(r.Centre.Interval) {
			// Outside the range lie only buckets that are empty again at each tick of a coarse clock.
			if least, most := max(r.Least.Interval, s.intervalBound(limit, true)), s.intervalBound(limit, false); least <= most {
				candidates = append(candidates, (least+most)/2)
				if i == 0 {
					r.Alternative = Bucket{(least + most) / 2, limit}
				}
			}
		}
		for _, share := range []float64{0.5, 0.25, 0.75, 0.1, 0.9, 0.01, 0, 1} {
			candidates = append(candidates, r.Least.Interval+share*(r.Most.Interval-r.Least.Interval))
		}
	}
	for _, interval := range append(candidates, expected.Interval) {
		least, most := s.limitBound(interval, false), s.limitBound(interval, true)
		if least > most+s.slack {
			continue
		}
		r.Nearest = Bucket{interval, least}
		if r.Acted {
			r.Nearest.Limit = (least + most) / 2
		}
		for _, limit := range preferred(interval) {
			if least <= limit && limit <= most {
				r.Nearest.Limit = limit
				break
			}
		}
		r.strict = s.strictBuckets(&r)
		return r, true
	}
	return r, false
}

func (s *solver) strictBuckets(r *Range) (all []Bucket) {
	if !r.Acted {
		return []Bucket{r.Nearest}
	}
	for _, interval := range []float64{r.Least.Interval, r.Nearest.Interval, r.Most.Interval} {
		all = append(all, Bucket{interval, s.limitBound(interval, false)})
	}
	return all
}
