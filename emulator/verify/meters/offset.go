package meters

import (
	"math"

	"github.com/cellrig/cellrig/emulator/internal/fit"
)

// A device adds an offset to each length: headers that it counts, or leaves out. While it is overloaded, the bytes that
// pass and the offset of each packet add up to its rate. Overloads of two lengths so give both.

// maxOffset bounds the search. It covers tunnels and ATM's cell tax.
const maxOffset = 128

// overloads returns what passed between the first and the last refusal of each stretch of like packets without a pause.
func overloads(samples []fit.Sample) (runs []window) {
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
func overloadIn(samples []fit.Sample) (run window) {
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
	run.time = float64(samples[last].Early - samples[first].Early)
	return run
}

// regressOffset solves bytes + offset x packets = rate x time by least squares. It returns false unless packets of two
// lengths overloaded the bucket.
func regressOffset(samples []fit.Sample) (offset int, rate float64, ok bool) {
	const enoughPackets, lengthRatio = 12, 1.5
	var tt, tp, pp, tb, pb, longest float64
	shortest := math.Inf(1)
	for _, run := range overloads(samples) {
		if run.packets < enoughPackets {
			continue
		}
		length := run.bytes / run.packets
		t, p, b := run.time/length, run.packets/length, run.bytes/length // the level at each end is uncertain by a packet
		tt, tp, pp, tb, pb = tt+t*t, tp+t*p, pp+p*p, tb+t*b, pb+p*b
		shortest, longest = min(shortest, length), max(longest, length)
	}
	rate = (tb*pp - pb*tp) / (tt*pp - tp*tp)
	exact := (rate*tp - pb) / pp
	return int(math.Round(exact)), rate, longest > lengthRatio*shortest && rate > 0 && math.Abs(exact) <= maxOffset
}

// outwards returns the whole numbers within a reach of one, the nearest first.
func outwards(centre, reach int) []int {
	all := []int{centre}
	for distance := 1; distance <= reach; distance++ {
		all = append(all, centre+distance, centre-distance)
	}
	return all
}
