package verify

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// transit is when a cell went in and how long it took, both counted from the first cell that was delivered.
type transit struct{ at, delay float64 }

func (t *trial) delay() *Delay {
	// A cell is not in a device for this long, so the difference must be between the clocks.
	const longestDelay = 1e9
	var transits []transit
	var start, offset datapath.Tick
	for i, j := range t.partner {
		if j == unmatched {
			continue
		}
		sent, delay := t.offered[i].Time, t.after[j].Time-t.offered[i].Time
		if transits == nil {
			start, offset = sent, delay
		}
		transits = append(transits, transit{float64(sent - start), float64(delay - offset)})
	}
	if transits == nil {
		return nil
	}
	skew := 0.0
	if !t.live {
		skew = clockSkew(transits)
	}
	least, greatest, sum := math.Inf(1), math.Inf(-1), 0.0
	for i := range transits {
		x := &transits[i]
		x.delay -= skew * x.at
		least, greatest, sum = min(least, x.delay), max(greatest, x.delay), sum+x.delay
	}
	d := &Delay{Least: float64(offset) + least, Skew: skew * 1e6, CDV: greatest - least}
	if d.Relative = skew != 0 || d.Least < 0 || d.Least > longestDelay; d.Relative {
		d.Least = 0
	}
	d.Mean, d.Greatest = d.Least+sum/float64(len(transits))-least, d.Least+d.CDV
	bins := int(min(32, math.Floor(d.CDV)+1))
	width := math.Floor(d.CDV/float64(bins)) + 1
	for i := range bins {
		d.Histogram = append(d.Histogram, Bin{From: float64(i) * width, To: float64(i+1) * width})
	}
	for _, x := range transits {
		d.Histogram[min(bins-1, int((x.delay-least)/width))].Cells++
	}
	return d
}

// clockSkew returns the slope of the line under the delays, which queueing only adds to. It returns zero unless the
// drift stands well clear of the variation that remains.
func clockSkew(transits []transit) float64 {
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
	k := slices.IndexFunc(hull, func(x transit) bool { return x.at > hull[len(hull)-1].at/2 })
	if k < 1 {
		return 0
	}
	meanExcess := func(skew float64) float64 {
		least, sum := math.Inf(1), 0.0
		for _, x := range transits {
			least, sum = min(least, x.delay-skew*x.at), sum+x.delay-skew*x.at
		}
		return sum/float64(len(transits)) - least
	}
	skew := slope(hull[k-1], hull[k])
	if drift := math.Abs(skew) * hull[len(hull)-1].at; math.Abs(skew) > maxSkew || drift < 2+4*meanExcess(skew) {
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
