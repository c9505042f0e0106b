package meters

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/emulator/internal/fit"
)

// A device adds an offset to each length: headers that it counts, or leaves out. While it is overloaded, the bytes that
// pass and the offset of each packet add up to its rate. Overloads of two lengths so give both.

// maxOffset bounds the search. It covers tunnels and ATM's cell tax.
const maxOffset = 128

// overload is what a bucket accepted while it stayed nearly empty. Its times are by the earliest and by the latest that
// packets may have met the meter, which differ where they queue.
type overload struct {
	bytes, packets float64
	times          [2]float64
}

// overloads returns what passed between the first and the last refusal of each stretch of like packets without a pause.
func overloads(samples []fit.Sample) (runs []overload) {
	const memory, pauseRatio, lengthRatio = 8, 8, 2
	var gap, length float64 // moving averages
	from := 0
	for i := 0; i <= len(samples); i++ {
		if i > 0 && i < len(samples) && !samples[i].First {
			next, weight := float64(samples[i].Early-samples[i-1].Early)+2, float64(samples[i].Weight)
			if i == from+1 {
				gap = next
			}
			if next < pauseRatio*gap && gap < pauseRatio*next && weight < lengthRatio*length && length < lengthRatio*weight {
				gap, length = gap+(next-gap)/memory, length+(weight-length)/memory
				continue
			}
		}
		if run := overloadIn(samples[from:i]); run.packets > 0 {
			runs = append(runs, run)
		}
		if from = i; i < len(samples) {
			length = float64(samples[i].Weight)
		}
	}
	return runs
}

// overloadIn starts and ends among many refusals, so that neither a lost packet nor a bucket that fills is taken in.
// Both ends are just before an acceptance, which for a coarse clock is at a tick.
func overloadIn(samples []fit.Sample) (run overload) {
	const enough, among = 7, 16
	var refusals []int
	for i := range samples {
		if samples[i].Roles[0] == fit.Refused {
			refusals = append(refusals, i)
		}
	}
	first, last := -1, -1
	for k := enough - 1; k < len(refusals); k++ {
		if end := refusals[k]; end-refusals[k-enough+1] < among && end+1 < len(samples) && samples[end+1].Roles[0] == fit.Accepted {
			if last = end; first < 0 {
				first = end
			}
		}
	}
	if first < 0 {
		return run
	}
	for _, s := range samples[first:last] {
		if s.Roles[0] == fit.Accepted {
			run.bytes, run.packets = run.bytes+float64(s.Weight), run.packets+1
		}
	}
	from, to := &samples[first+1], &samples[last+1]
	run.times = [2]float64{float64(to.Early - from.Early), float64(to.Late - from.Late)}
	return run
}

// regressOffset solves bytes + offset x packets = rate x time. It returns false unless packets of two lengths
// overloaded the bucket.
func regressOffset(samples []fit.Sample) (offset int, rate float64, ok bool) {
	const enoughPackets, lengthRatio = 12, 1.5
	runs := slices.DeleteFunc(overloads(samples), func(run overload) bool { return run.packets < enoughPackets })
	shortest, longest := math.Inf(1), 0.0
	for _, run := range runs {
		shortest, longest = min(shortest, run.bytes/run.packets), max(longest, run.bytes/run.packets)
	}
	exact, rate, residual := leastDeviations(runs, early)
	if otherOffset, otherRate, other := leastDeviations(runs, late); other < residual {
		exact, rate = otherOffset, otherRate
	}
	return int(math.Round(exact)), rate, longest > lengthRatio*shortest && rate > 0 && math.Abs(exact) <= maxOffset
}

// leastDeviations minimises the sum of the errors by iteratively reweighted least squares, so that a run in which the
// device stalled counts for little. Errors are in packets, since the level at each end is uncertain by about one.
func leastDeviations(runs []overload, side int) (offset, rate, residual float64) {
	const rounds = 30
	for round := range rounds {
		var bb, bp, pp, bt, pt float64
		residual = 0
		for _, run := range runs {
			length := run.bytes / run.packets
			t, p, b := run.times[side]/length, run.packets/length, run.packets
			deviation, w := math.Abs(b+offset*p-rate*t), 1.0
			if residual += deviation; round > 0 {
				w = 1 / max(1, deviation)
			}
			bb, bp, pp, bt, pt = bb+w*b*b, bp+w*b*p, pp+w*p*p, bt+w*b*t, pt+w*p*t
		}
		rate = (bb*pp - bp*bp) / (bt*pp - pt*bp) // time is the dependent variable, since it has the noise
		offset = (rate*pt - bp) / pp
	}
	return offset, rate, residual
}

// outwards returns the whole numbers within a reach of one, the nearest first.
func outwards(centre, reach int) []int {
	all := []int{centre}
	for distance := 1; distance <= reach; distance++ {
		all = append(all, centre+distance, centre-distance)
	}
	return all
}
