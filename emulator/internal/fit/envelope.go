package fit

import (
	"cmp"
	"slices"

	"github.com/cellrig/cellrig/datapath"
)

// vertex is a point of the accepted traffic's arrival curve: so much weight followed an arrival within so much time.
type vertex struct{ weight, time float64 }

func (v vertex) level(interval float64) float64 { return v.weight*interval - v.time }

// envelope returns the edges of the tightest convex arrival curve of the traffic that every bucket accepted, from the
// fastest. Traffic that presses on a bucket leaves an edge along it. Lost cells cannot move the curve outwards.
func (s *solver) envelope() (edges []Bucket) {
	const maxEdges, largestBurst = 64, 20_000
	weight := s.meanWeight()
	type chord struct{ from, to vertex }
	// Each chord is split at the vertex furthest beyond it, as in quickhull, until none is far.
	for todo := []chord{{s.support(0), s.support(maxLimit)}}; len(todo) > 0 && len(edges) < maxEdges; todo = todo[1:] {
		c := todo[0]
		if c.to.weight <= c.from.weight || c.to.time <= c.from.time {
			continue
		}
		interval := (c.to.time - c.from.time) / (c.to.weight - c.from.weight)
		v := s.support(interval)
		edges = append(edges, Bucket{interval, max(0, v.level(interval))})
		if v.level(interval)-c.from.level(interval) > weight*interval/50 {
			// Slower edges have still larger bursts, and follow the traffic and not a bucket.
			if todo = append(todo, chord{c.from, v}); s.Start != nil || v.level(interval) < largestBurst*weight*interval {
				todo = append(todo, chord{v, c.to})
			}
		}
	}
	slices.SortFunc(edges, func(a, b Bucket) int { return cmp.Compare(a.Interval, b.Interval) })
	return edges
}

// support returns the vertex that fills a bucket with this interval the most.
func (s *solver) support(interval float64) (best vertex) {
	var start datapath.Tick
	weight, highest := 0.0, 0.0
	for i := range s.samples {
		x := &s.samples[i]
		if x.First {
			weight = 0
		}
		if !x.has(Accepted) || x.has(Refused) {
			continue
		}
		if weight == 0 || weight*interval <= float64(x.Early-start) {
			weight, start = 0, x.Early
		}
		v := vertex{weight + float64(x.Weight-1), float64(x.Late + s.step - start)}
		if weight == 0 {
			v.time = 0
		}
		if v.level(interval) > highest {
			best, highest = v, v.level(interval)
		}
		weight += float64(x.Weight)
	}
	return best
}

// guess returns the one or two edges that leave the fewest strays, the faster first, or nil if there are too few.
func (s *solver) guess(n int) []Bucket {
	if s.edges == nil || s.edgesStep != s.step {
		s.edges, s.edgesStep = s.envelope(), s.step
	}
	edges := s.edges
	if len(edges) < n {
		return nil
	}
	best, fewest := slices.Clone(edges[:n]), len(s.samples)
	try := func(buckets ...Bucket) {
		if count := s.countStrays(buckets, fewest-1); count < fewest {
			best, fewest = buckets, count
		}
	}
	for _, e := range edges {
		try(e)
	}
	if n == 1 {
		return best
	}
	kept := best[0]
	best, fewest = slices.Clone(edges[:2]), len(s.samples)
	for range 2 {
		for _, e := range edges {
			if e.Interval < kept.Interval {
				try(e, kept)
			} else if e.Interval > kept.Interval {
				try(kept, e)
			}
		}
		if kept == best[0] {
			kept = best[1]
		} else {
			kept = best[0]
		}
	}
	return best
}
