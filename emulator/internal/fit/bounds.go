package fit

import (
	"math"
	"slices"
	"sort"

	"github.com/cellrig/cellrig/datapath"
)

// Take any cell, and an accepted one n accepted cells before it and d earlier. The cell is accepted if and only if
// n x interval - d <= limit for every such pair: the arrival curve of a leaky bucket (Le Boudec and Thiran, Network
// Calculus). So a limit bounds the interval from both sides, an interval bounds the limit, and each bound
// grows with the other parameter. Taking them in turn closes in from below and from above.

const (
	maxLimit    = 1 << 59 // about 18 years
	minInterval = 1e-3    // a terabyte a second; below it, the slack would explain any refusal
)

// RateIsBounded reports whether the decisions put a ceiling on the rate. They do not if the bucket empties between one
// tick of a coarse clock and the next.
func (r Range) RateIsBounded() bool { return r.Acted && r.Least.Interval > minInterval }

// bounds returns the range of the bucket whose roles are loaded, or false if it is empty.
func (s *solver) bounds() (Range, bool) {
	r := Range{Most: Bucket{math.Inf(1), math.Inf(1)}, Acted: slices.Contains(s.roles, Refused)}
	if !r.Acted {
		return r, true
	}
	if !s.closeIn(&r, Bucket{minInterval, s.limitBound(minInterval, false)}) {
		return r, false
	}
	if r.Least.Interval < r.Most.Interval/2 || !r.RateIsBounded() {
		// Cells that left together may have arrived at one instant, so an endless rate with no limit excuses every
		// refusal among them. Look past that for the bucket that the mean rate points to.
		half, retry := r.Most.Interval/2, r
		if s.closeIn(&retry, Bucket{half, s.limitBound(half, false)}) && retry.Least.Interval > half {
			r = retry
		}
	}
	r.Centre = Bucket{(r.Least.Interval + r.Most.Interval) / 2, (r.Least.Limit + r.Most.Limit) / 2}
	return r, true
}

func (s *solver) closeIn(r *Range, from Bucket) bool {
	least, most := &r.Least, &r.Most
	*least, most.Limit = from, maxLimit
	for range 100 {
		before, from := most.Limit-least.Limit, least.Interval
		least.Interval, most.Interval = max(from, s.intervalBound(least.Limit, true)), s.intervalBound(most.Limit, false)
		if math.IsInf(least.Interval+most.Interval, 0) || least.Interval > most.Interval {
			return false
		}
		least.Limit, most.Limit = s.limitBound(least.Interval, false), s.limitBound(most.Interval, true)
		width := most.Limit - least.Limit
		if width < 0 {
			return false
		}
		if before-width <= width/200 && least.Interval < 1.01*from {
			break
		}
	}
	return true
}

// times returns when a sample is tested and when it is charged: to the advantage of acceptance, or of refusal.
func (s *solver) times(x *Sample, refusal bool) (tested, charged datapath.Tick) {
	if refusal {
		return x.Early, x.Late + s.step
	}
	return x.Late + s.step, x.Early
}

func charges(role Role, refusal bool) bool { return role == Accepted || refusal && role == Unknown }

// withWeight returns the level that the last unit of an arrival meets.
func withWeight(level, interval float64, weight int32) float64 {
	if weight <= 1 {
		return level
	}
	return max(0, level) + float64(weight-1)*interval
}

// levels reports the level that each decision meets, which is negative once the bucket has been empty for a while.
func (s *solver) levels(interval float64, refusal bool, visit func(i int, level float64)) {
	level, last := math.Inf(-1), datapath.Tick(0)
	for i, role := range s.roles {
		x := &s.samples[i]
		if x.First {
			level = math.Inf(-1)
		}
		tested, charged := s.times(x, refusal)
		if role == Accepted || role == Refused {
			visit(i, withWeight(level-float64(tested-last), interval, x.Weight))
		}
		if charges(role, refusal) {
			if level -= float64(charged - last); level < 0 {
				level = 0
			}
			level, last = level+float64(x.Weight)*interval, charged
		}
	}
}

// limitBound returns the greatest limit that explains the refusals, or the least that explains the acceptances.
func (s *solver) limitBound(interval float64, refusal bool) float64 {
	least, most := 0.0, math.Inf(1)
	s.levels(interval, refusal, func(i int, level float64) {
		if refused := s.roles[i] == Refused; refused && level < most {
			most = level
		} else if !refused && level > least {
			least = level
		}
	})
	if refusal {
		return most + s.slack
	}
	return max(0, least-s.slack)
}

// corner is a point of the arrival process: the weight charged before a time.
type corner struct {
	weight int64
	at     datapath.Tick
}

// intervalBound returns the least interval that explains the refusals, or the greatest that explains the acceptances.
// The pair that decides an arrival is a tangent from it to the upper hull of the accepted ones.
func (s *solver) intervalBound(limit float64, refusal bool) float64 {
	bound, decisive := math.Inf(1), Accepted
	if limit += s.slack; refusal {
		bound, decisive, limit = 0, Refused, limit-2*s.slack
	}
	var weight int64
	s.hull = s.hull[:0]
	for i, role := range s.roles {
		x := &s.samples[i]
		if x.First {
			s.hull = s.hull[:0]
		}
		tested, charged := s.times(x, refusal)
		if role == decisive {
			interval := s.tangent(corner{weight + int64(x.Weight) - 1, tested}, limit)
			if x.Weight > 1 { // it must also fit an empty bucket
				interval = min(interval, limit/float64(x.Weight-1))
			}
			if refusal == (interval > bound) {
				bound = interval
			}
		}
		if charges(role, refusal) {
			s.push(corner{weight, charged})
			weight += int64(x.Weight)
		}
	}
	return bound
}

// bendsUp reports whether the path from a to b turns upwards to reach c, lifted by so much.
func bendsUp(a, b, c corner, lift float64) bool {
	return float64(b.at-a.at)*float64(c.weight-b.weight) <= (float64(c.at-b.at)+lift)*float64(b.weight-a.weight)
}

func (s *solver) push(c corner) {
	n := len(s.hull)
	for n >= 2 && bendsUp(s.hull[n-2], s.hull[n-1], c, 0) {
		n--
	}
	s.hull = append(s.hull[:n], c)
}

func (s *solver) tangent(c corner, limit float64) float64 {
	if len(s.hull) == 0 {
		return math.Inf(1)
	}
	touch := s.hull[sort.Search(len(s.hull)-1, func(i int) bool { return bendsUp(s.hull[i], s.hull[i+1], c, limit) })]
	return (float64(c.at-touch.at) + limit) / float64(c.weight-touch.weight)
}
