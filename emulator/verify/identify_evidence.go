package verify

import (
	"maps"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// Evidence is what an [Identity] rests on, in a form that can be plotted.
type Evidence struct {
	// Throughput is the rate of CLP=0 cells that passed untagged, in steady traffic at each rate.
	Throughput []Throughput `json:"throughput"`
	// Envelope is the arrival curve of what passed untagged.
	Envelope []EnvelopePoint `json:"envelope"`
	// Losses is empty unless a buffer overflowed.
	Losses []LossPoint `json:"losses"`
}

// Throughput is a rate that was offered and the rate that passed, in cells a second.
type Throughput struct {
	Offered float64 `json:"offered"`
	Passed  float64 `json:"passed"`
}

// EnvelopePoint is the shortest time in which so many cells passed, beside what the estimates allow.
type EnvelopePoint struct {
	Cells  int     `json:"cells"`
	Time   float64 `json:"time_ns"`
	Fitted float64 `json:"fitted_ns"`
}

// LossPoint is the share of the cells of one CLP that were lost, of those that found about so many in the device. Only
// cells that came out later count as held.
type LossPoint struct {
	Held int     `json:"held"`
	CLP  uint8   `json:"clp"`
	Lost float64 `json:"lost"`
}

func (q *inquiry) evidence() Evidence {
	return Evidence{Throughput: q.throughputs(), Envelope: q.envelope(), Losses: q.losses()}
}

// throughputs takes a mean for each half octave, over windows that hold no rest.
func (q *inquiry) throughputs() []Throughput {
	const window = 500
	passed := q.passedDepartures()
	byRate := map[int][]Throughput{}
	for from := 0; from+window < q.mixedFrom; from += window {
		start, end := q.events[from].early, q.events[from+window].early
		steady := end > start
		for i := from; steady && i < from+window; i++ {
			steady = (q.events[i+1].early-q.events[i].early)*window <= 20*(end-start)
		}
		if steady {
			first, _ := slices.BinarySearch(passed, start)
			last, _ := slices.BinarySearch(passed, end)
			seconds := float64(end-start) / 1e9
			bin := int(math.Round(2 * math.Log2(window/seconds)))
			byRate[bin] = append(byRate[bin], Throughput{window / seconds, float64(last-first) / seconds})
		}
	}
	points := []Throughput{}
	for _, bin := range slices.Sorted(maps.Keys(byRate)) {
		var mean Throughput
		late := byRate[bin][len(byRate[bin])/2:] // by then the burst is spent
		for _, t := range late {
			mean.Offered, mean.Passed = mean.Offered+t.Offered/float64(len(late)), mean.Passed+t.Passed/float64(len(late))
		}
		points = append(points, mean)
	}
	return points
}

func (q *inquiry) passedDepartures() (times []datapath.Tick) {
	for i, e := range q.events[:q.mixedFrom] {
		if e.outcome != police.Pass {
			continue
		}
		if at := q.left[i]; q.found.Kind == Policer {
			times = append(times, e.early) // a queue may stand behind it
		} else {
			times = append(times, at)
		}
	}
	slices.Sort(times)
	return times
}

func (q *inquiry) envelope() []EnvelopePoint {
	points, times := []EnvelopePoint{}, q.passedDepartures()
	for cells := 2; cells <= min(len(times)/8, 5*largestBuffer); cells += 1 + cells/3 {
		shortest := datapath.Tick(horizon)
		for i := cells - 1; i < len(times); i++ {
			shortest = min(shortest, times[i]-times[i-cells+1])
		}
		p := EnvelopePoint{Cells: cells, Time: float64(shortest), Fitted: float64(cells-1) * 1e9 / q.found.HighestRate}
		for _, b := range q.buckets {
			p.Fitted = max(p.Fitted, float64(cells-1)*b.Centre.Interval-b.Centre.Limit)
		}
		points = append(points, p)
	}
	return points
}

func (q *inquiry) losses() []LossPoint {
	const bins = 64
	points, capacity := []LossPoint{}, q.found.Estimates.Capacity
	if capacity == nil {
		return points
	}
	top := int(capacity.Low)
	width := top/bins + 1
	var offered, lost [2][bins + 2]float64 // counted down from a full buffer
	q.occupancy(func(i, held int) {
		e, bin := &q.events[i], (max(0, top-held)+width-1)/width
		if offered[e.clp][bin]++; e.outcome == police.Drop {
			lost[e.clp][bin]++
		}
	})
	for clp := range offered {
		for bin, cells := range slices.Backward(offered[clp][:]) {
			if cells > 0 {
				points = append(points, LossPoint{max(0, top-bin*width), uint8(clp), lost[clp][bin] / cells})
			}
		}
	}
	return points
}
