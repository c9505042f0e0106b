package fit

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
)

// A stray is a decision that the buckets do not make: a cell lost on the way, say. It may or may not have been charged,
// so the levels are kept between two bounds, and one stray does not make strays of the decisions after it.

// tally is the strays, and the decisions that could have gone either way.
type tally struct{ strays, doubtful int }

// bitsPerStray is what it takes to point out one decision among some four thousand.
const bitsPerStray = 12

// bits is how much must be added to the buckets to describe the decisions. Of two models, the one that needs less is
// believed (Rissanen's minimum description length). That stops a wide step from explaining everything.
func (t tally) bits() int { return bitsPerStray*t.strays + t.doubtful }

// follow counts the strays, and gives up once there are more than most. If it is to mark them, it keeps the levels
// between their bounds. Otherwise it charges the buckets as they themselves would decide: that counts some strays twice,
// but gives a wrong bucket no benefit of the doubt, and so serves to search.
func (s *solver) follow(buckets []Bucket, most int, marks []bool) (count tally) {
	var low, high [2]float64 // the levels at the Early of the sample
	var last datapath.Tick
	for i := range s.samples {
		x := &s.samples[i]
		elapsed, width := float64(x.Early-last), float64(x.Late+s.step-x.Early)
		if last = x.Early; x.First || i == 0 {
			elapsed = math.Inf(1)
		}
		mayAccept, mayRefuse, tooEarly, refused, refusable := true, false, false, false, false
		for k, b := range buckets {
			low[k], high[k] = low[k]-elapsed, high[k]-elapsed
			role := x.Roles[k]
			if role != Accepted && role != Refused {
				continue
			}
			accepts := withWeight(low[k]-width, b.Interval, x.Weight) <= b.Limit+2*s.slack
			refuses := withWeight(high[k], b.Interval, x.Weight) > b.Limit-2*s.slack
			mayAccept, mayRefuse = mayAccept && accepts, mayRefuse || refuses
			if role == Accepted {
				tooEarly = tooEarly || !accepts
			} else {
				refused, refusable = true, refusable || refuses
			}
		}
		stray := tooEarly || refused && !refusable
		for k, b := range buckets {
			role, charge := x.Roles[k], float64(x.Weight)*b.Interval
			if role == Bypassed || role == Refused && !stray || tooEarly && marks == nil {
				continue
			}
			if role == Accepted && !stray || role == Refused && marks == nil {
				low[k] = positive(low[k]) + charge
			}
			if full := b.Limit + width + 2*s.slack; role == Accepted && !stray && high[k] > full {
				high[k] = full
			}
			high[k] = width + positive(high[k]-width) + charge
		}
		if marks != nil {
			marks[i] = stray
		}
		if stray {
			if count.strays++; count.strays > most {
				break
			}
		} else if mayAccept && mayRefuse {
			count.doubtful++
		}
	}
	return count
}

// positive is max(v, 0) without the care for NaN that makes the built-in one slow.
func positive(v float64) float64 {
	if v > 0 {
		return v
	}
	return 0
}

func (s *solver) countStrays(buckets []Bucket, most int) int {
	return s.follow(buckets, most, nil).strays
}

// tally counts with the levels kept between their bounds.
func (s *solver) tally(buckets []Bucket) tally {
	if s.scratch == nil {
		s.scratch = make([]bool, len(s.samples))
	}
	return s.follow(buckets, len(s.samples), s.scratch)
}

// polish moves the buckets to where there are fewest strays, by compass search (Kolda, Lewis and Torczon, SIAM Review
// 45, 2003). A bucket is a line in the plane of weight and time; a move shifts that line, or turns it about a point.
func (s *solver) polish(start []Bucket) []Bucket {
	const passes, scales, shrink = 3, 11, 3
	best, fewest := slices.Clone(start), s.countStrays(start, len(s.samples))
	weight := s.meanWeight()
	try := func(k int, interval, limit float64) (better bool) {
		for {
			moved := slices.Clone(best)
			moved[k] = Bucket{best[k].Interval + interval, max(0, best[k].Limit+limit)}
			if moved[k].Interval <= 0 {
				return better
			}
			n := s.countStrays(moved, fewest-1)
			if n >= fewest {
				return better
			}
			best, fewest, better, interval, limit = moved, n, true, 2*interval, 2*limit
		}
	}
	for range passes {
		before := fewest
		for scale, share := 0, 1.0; scale < scales && fewest > 0; scale, share = scale+1, share/shrink {
			for k := range best {
				b := best[k]
				turn, knee := share*b.Interval/16, 4*(b.Size()+weight)
				if len(best) == 2 && best[0].Interval != best[1].Interval {
					knee = max(0, (best[1].Limit-best[0].Limit)/(best[1].Interval-best[0].Interval))
				}
				for _, move := range [][2]float64{
					{0, share * weight * b.Interval}, {turn, turn * (b.Size() - 1)}, {turn, turn * knee},
				} {
					_ = try(k, move[0], move[1]) || try(k, -move[0], -move[1])
				}
			}
		}
		if fewest >= before-before/8 {
			break
		}
	}
	return best
}

func (s *solver) meanWeight() float64 {
	sum := 0.0
	for i := range s.samples {
		sum += float64(s.samples[i].Weight)
	}
	return sum / float64(len(s.samples))
}

// withoutStrays returns the ranges that the decisions leave once the strays of these buckets are set aside. The centre
// of those ranges may have fewer strays still, so it repeats.
func (s *solver) withoutStrays(buckets []Bucket) (ranges []Range, strays int) {
	const rounds = 6
	marks := make([]bool, len(s.samples))
	var kept []bool
	for range rounds {
		n := s.follow(buckets, len(s.samples), marks).strays
		if ranges != nil && n >= strays-strays/16 {
			break
		}
		s.strays = marks
		found := s.exact(buckets)
		if found == nil {
			break
		}
		ranges, strays, buckets, kept = found, n, nearest(found), slices.Clone(marks)
	}
	s.strays = kept
	return ranges, strays
}

func nearest(ranges []Range) []Bucket {
	buckets := make([]Bucket, len(ranges))
	for k, r := range ranges {
		buckets[k] = r.Nearest
	}
	return buckets
}

// allowForHiddenStrays widens the ranges. Where some cells were lost, others will have been lost close to a limit, where
// they look like refusals and set the bounds. So the decisions that bound the limit most tightly are set aside too.
func (s *solver) allowForHiddenStrays(found *Solution) {
	defer func(step datapath.Tick, strays []bool) { s.step, s.strays = step, strays }(s.step, s.strays)
	if s.step = 0; found.Step != nil {
		s.step = datapath.Tick(math.Ceil(found.Step.High))
	}
	buckets, marks := nearest(found.Ranges), make([]bool, len(s.samples))
	s.follow(buckets, len(s.samples), marks)
	s.strays = slices.Clone(marks)
	for k, r := range found.Ranges {
		s.assign(k, slices.Delete(slices.Clone(buckets), k, k+1))
		for _, interval := range []float64{r.Least.Interval, r.Most.Interval} {
			s.markExtremes(marks, interval, Refused, minEvidence+found.Unexplained/2)
			s.markExtremes(marks, interval, Accepted, found.Unexplained/2)
		}
	}
	s.strays = marks
	s.coverWider(found.Ranges, float64(s.step))
}

// markExtremes marks up to so many refusals at the lowest levels, or acceptances at the highest.
func (s *solver) markExtremes(marks []bool, interval float64, role Role, count int) {
	type decision struct {
		index int
		level float64
	}
	var all []decision
	s.levels(interval, role == Refused, func(i int, level float64) {
		if role == Accepted {
			level = -level
		}
		if s.roles[i] == role {
			all = append(all, decision{i, level})
		}
	})
	slices.SortFunc(all, func(a, b decision) int { return cmp.Compare(a.level, b.level) })
	for _, d := range all[:min(len(all)/8, count)] {
		marks[d.index] = true
	}
}
