package verify

import (
	"iter"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// transit is when a cell went in and how long it took, both counted from the first cell that was delivered.
type transit struct{ at, delay float64 }

// measureDelays is given each cell's delay in left. It takes out the drift between the clocks and the least delay, and
// leaves there the time of the departure. It returns nil if nothing was delivered.
func (o *observation) measureDelays(oneClock bool) *Delay {
	// A cell is not in a device for this long, so the difference must be between the clocks.
	const longestDelay = 1e9
	first := slices.IndexFunc(o.events, func(e event) bool { return e.outcome != police.Drop })
	if first < 0 {
		return nil
	}
	start, offset, skew := o.events[first].early, o.left[first], 0.0
	transits := func(yield func(int, transit) bool) {
		for i := first; i < len(o.events); i++ {
			at := float64(o.events[i].early - start)
			if o.events[i].outcome != police.Drop && !yield(i, transit{at, float64(o.left[i]-offset) - skew*at}) {
				return
			}
		}
	}
	if !oneClock {
		skew = clockSkew(transits)
	}
	least, greatest, sum, cells := math.Inf(1), math.Inf(-1), 0.0, 0.0
	for _, x := range transits {
		least, greatest, sum, cells = min(least, x.delay), max(greatest, x.delay), sum+x.delay, cells+1
	}
	d := &Delay{Least: float64(offset) + least, Skew: skew * 1e6, CDV: greatest - least}
	if d.Relative = !oneClock && (skew != 0 || d.Least < 0 || d.Least > longestDelay); d.Relative {
		d.Least = 0
	}
	d.Mean, d.Greatest = d.Least+sum/cells-least, d.Least+d.CDV
	bins := int(min(32, math.Floor(d.CDV)+1))
	width := math.Floor(d.CDV/float64(bins)) + 1
	for i := range bins {
		d.Histogram = append(d.Histogram, Bin{From: float64(i) * width, To: float64(i+1) * width})
	}
	for i, x := range transits {
		d.Histogram[min(bins-1, int((x.delay-least)/width))].Cells++
		o.left[i] = o.events[i].early + datapath.Tick(math.Round(min(x.delay-least, horizon)))
	}
	return d
}

// clockSkew returns the slope of the line under the delays, which queueing only adds to (Moon, Skelly and Towsley,
// INFOCOM 1999). It returns zero unless the drift stands well clear of the variation that remains.
func clockSkew(transits iter.Seq2[int, transit]) float64 {
	var hull []transit
	slope := func(a, b transit) float64 { return (b.delay - a.delay) / (b.at - a.at) }
	for _, x := range transits {
		n := len(hull)
		if n > 0 && x.at <= hull[n-1].at {
			continue
		}
		for n >= 2 && slope(hull[n-2], hull[n-1]) >= slope(hull[n-1], x) {
			n--
		}
		hull = append(hull[:n], x)
	}
	span := hull[len(hull)-1].at
	k := slices.IndexFunc(hull, func(x transit) bool { return x.at > span/2 })
	if k < 1 {
		return 0
	}
	skew := slope(hull[k-1], hull[k])
	// Behind a deep buffer the mean says little, but most stretches of the run hold a cell that did not wait.
	const stretches = 32
	lowest, sum, cells := slices.Repeat([]float64{math.Inf(1)}, stretches), 0.0, 0.0
	for _, x := range transits {
		excess := x.delay - hull[k].delay - skew*(x.at-hull[k].at)
		stretch := max(0, min(stretches-1, int(stretches*x.at/span)))
		lowest[stretch], sum, cells = min(lowest[stretch], excess), sum+excess, cells+1
	}
	slices.Sort(lowest)
	if math.Abs(skew) > maxSkew || math.Abs(skew)*span < min(2+4*sum/cells, 1000+200*lowest[stretches/4]) {
		return 0
	}
	return skew
}

// measureThroughput reports each step of the throughput test, from its first offering.
func (t *trial) measureThroughput() {
	var done uint8
	for from := 0; from < len(t.events); {
		first, to := t.events[from], from+1
		for to < len(t.events) && t.events[to].test == first.test && t.events[to].step == first.step {
			to++
		}
		if first.test == testThroughput && first.step > done && t.events[to-1].early > first.early {
			t.result.Throughput = append(t.result.Throughput, t.response(t.events[from:to]))
			done = first.step
		}
		from = to
	}
}

func (t *trial) response(events []event) Response {
	refused := func(e event) bool {
		return e.outcome == police.Drop || e.outcome == police.Tag && t.Contract.Conformance != police.UBR2
	}
	r := Response{Period: float64(events[len(events)-1].early-events[0].early) / float64(len(events)-1)}
	r.Offered = 1e9 / r.Period
	r.Throughput = r.Offered
	for i, e := range events {
		r.Jitter = max(r.Jitter, math.Abs(float64(e.early-events[0].early)-float64(i)*r.Period))
	}
	first := slices.IndexFunc(events, refused)
	if first < 0 {
		return r
	}
	r.Reaction = new(float64(events[first].early - events[0].early))
	// Count over whole cycles: from the first cell accepted after a refusal to the last such cell.
	var start, end datapath.Tick
	var accepted, inCycles int
	for i := first + 1; i < len(events); i++ {
		if refused(events[i]) {
			continue
		}
		if accepted == 0 {
			start = events[i].early
		}
		if refused(events[i-1]) {
			end, inCycles = events[i].early, accepted
		}
		accepted++
	}
	if end > start {
		r.Throughput = 1e9 * float64(inCycles) / float64(end-start)
	} else {
		r.Throughput *= float64(accepted) / float64(len(events)-first)
	}
	return r
}
