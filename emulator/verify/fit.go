package verify

import (
	"math"
	"sort"

	"github.com/cellrig/cellrig/datapath"
)

// sample is one decision of one bucket. A connection's samples are together, and first marks where they begin.
type sample struct {
	early, late    datapath.Tick
	refused, first bool
	event          int32
}

// gcra is a bucket's parameters in nanoseconds. Floats serve here because no verdict depends on a fit.
type gcra struct{ interval, limit float64 }

// fit is what a bucket's decisions say of its parameters.
type fit struct {
	acted       bool // it refused a cell; otherwise nothing bounds it
	least, most gcra // every bucket that makes these decisions lies between them
	nearest     gcra // one that makes them, and is as like the contract as it can be
	rival       gcra // one that makes them with the contract's limit; zero if none does
}

func (f fit) loosest() gcra   { return gcra{f.least.interval, f.most.limit} }
func (f fit) strictest() gcra { return gcra{f.most.interval, f.least.limit} }

// fitter finds the buckets that make a series of decisions.
//
// Take any cell, and an accepted one n accepted cells before it and d earlier. The cell is accepted if and only if
// n x interval - d <= limit for every such pair. So a limit bounds the interval from both sides, an interval bounds
// the limit, and each bound grows with the other parameter. Taking them in turn closes in from below and from above.
type fitter struct {
	samples []sample
	slack   float64 // covers the rounding of floats
	hull    []corner
}

type corner struct {
	count int
	at    datapath.Tick
}

// fit returns false if no bucket makes these decisions. For an interval, preferred gives the limits to try
// first, beginning with the contract's.
func (f *fitter) fit(interval float64, preferred func(interval float64) []float64) (fit, bool) {
	result := fit{most: gcra{math.Inf(1), math.Inf(1)}}
	for _, s := range f.samples {
		result.acted = result.acted || s.refused
	}
	if result.acted && !f.closeIn(&result, gcra{}) {
		return result, false
	}
	if result.acted && result.least.interval == 0 {
		// Cells that left together may have arrived at one instant, so an endless rate with no limit excuses every
		// refusal among them. Look past that for the bucket that the mean rate points to.
		half, retry := result.most.interval/2, result
		if f.closeIn(&retry, gcra{half, f.limitBound(half, false)}) && retry.least.interval > half {
			result = retry
		}
	}
	candidates := []float64{interval}
	if result.acted {
		for i, limit := range preferred((result.least.interval + result.most.interval) / 2) {
			if least, most := f.intervalBound(limit, true), f.intervalBound(limit, false); least <= most {
				candidates = append(candidates, (least+most)/2)
				if i == 0 {
					result.rival = gcra{(least + most) / 2, limit}
				}
			}
		}
	}
	for _, share := range []float64{0.5, 0.25, 0.75, 0.1, 0.9, 0.01, 0, 1} {
		candidates = append(candidates, result.least.interval+share*(result.most.interval-result.least.interval))
	}
	for _, interval := range candidates {
		least, most := f.limitBound(interval, false), f.limitBound(interval, true)
		if least > most+f.slack {
			continue
		}
		result.nearest = gcra{interval, least}
		if result.acted {
			result.nearest.limit = (least + most) / 2
		}
		for _, limit := range preferred(interval) {
			if least <= limit && limit <= most {
				result.nearest.limit = limit
				break
			}
		}
		return result, true
	}
	return result, false
}

func (f *fitter) closeIn(result *fit, from gcra) bool {
	least, most := &result.least, &result.most
	*least, most.limit = from, horizon
	for range 100 {
		before := [2]gcra{*least, *most}
		least.interval, most.interval = f.intervalBound(least.limit, true), f.intervalBound(most.limit, false)
		if math.IsInf(least.interval+most.interval, 0) || least.interval > most.interval {
			return false
		}
		least.limit, most.limit = f.limitBound(least.interval, false), f.limitBound(most.interval, true)
		if least.limit > most.limit {
			return false
		}
		if gain := least.limit - before[0].limit + before[1].limit - most.limit; gain <= (most.limit-least.limit)/200 {
			break
		}
	}
	return true
}

// times returns when a cell is tested and when it is charged: to the advantage of acceptance, or of refusal.
func (s *sample) times(refusal bool) (tested, charged datapath.Tick) {
	if refusal {
		return s.early, s.late
	}
	return s.late, s.early
}

// levels reports the level that each sample meets, which is negative once the bucket has been empty for a while.
func (f *fitter) levels(interval float64, refusal bool, visit func(s *sample, level float64)) {
	var level float64
	var last datapath.Tick
	for i := range f.samples {
		s := &f.samples[i]
		if s.first {
			level, last = math.Inf(-1), s.early
		}
		tested, charged := s.times(refusal)
		visit(s, level-float64(tested-last))
		if !s.refused {
			level, last = max(0, level-float64(charged-last))+interval, charged
		}
	}
}

// limitBound returns the greatest limit that explains the refusals, or the least that explains the acceptances.
func (f *fitter) limitBound(interval float64, refusal bool) float64 {
	least, most := 0.0, math.Inf(1)
	f.levels(interval, refusal, func(s *sample, level float64) {
		if s.refused && level < most {
			most = level
		} else if !s.refused && level > least {
			least = level
		}
	})
	if refusal {
		return most + f.slack
	}
	return max(0, least-f.slack)
}

// intervalBound returns the least interval that explains the refusals, or the greatest that explains the acceptances.
// The pair that decides a cell is a tangent from it to the upper hull of the accepted cells.
func (f *fitter) intervalBound(limit float64, refusal bool) float64 {
	bound, count := math.Inf(1), 0
	if limit += f.slack; refusal {
		bound, limit = 0, limit-2*f.slack
	}
	for i := range f.samples {
		s := &f.samples[i]
		if s.first {
			f.hull = f.hull[:0]
		}
		tested, charged := s.times(refusal)
		switch {
		case s.refused && refusal:
			if interval := f.tangent(corner{count, tested}, limit); interval > bound {
				bound = interval
			}
		case !s.refused && !refusal:
			if interval := f.tangent(corner{count, tested}, limit); interval < bound {
				bound = interval
			}
		}
		if !s.refused {
			f.push(corner{count, charged})
			count++
		}
	}
	return bound
}

// bendsUp reports whether the path from a to b turns upwards to reach c, lifted by so much.
func bendsUp(a, b, c corner, lift float64) bool {
	return float64(b.at-a.at)*float64(c.count-b.count) <= (float64(c.at-b.at)+lift)*float64(b.count-a.count)
}

func (f *fitter) push(c corner) {
	n := len(f.hull)
	for n >= 2 && bendsUp(f.hull[n-2], f.hull[n-1], c, 0) {
		n--
	}
	f.hull = append(f.hull[:n], c)
}

func (f *fitter) tangent(c corner, limit float64) float64 {
	if len(f.hull) == 0 {
		return math.Inf(1)
	}
	touch := f.hull[sort.Search(len(f.hull)-1, func(i int) bool { return bendsUp(f.hull[i], f.hull[i+1], c, limit) })]
	return (float64(c.at-touch.at) + limit) / float64(c.count-touch.count)
}
