package meters

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/internal/fit"
)

// bucket is what a device's decisions say of one of its buckets. Rates are bytes a nanosecond. A rate or size that the
// decisions do not bound is nil.
type bucket struct {
	rate, size  *Estimate
	step        *fit.Step
	unexplained int
	bits        int // see [fit.Solution.Bits]
}

// samplesOf gives the packets the roles that they had at one bucket.
func samplesOf(events []event, aware bool, role func(in, out marker.Color) fit.Role, weight func(*event) int) []fit.Sample {
	samples := make([]fit.Sample, len(events))
	for i := range events {
		e, in := &events[i], marker.Green
		if aware {
			in = e.Color
		}
		samples[i] = fit.Sample{Early: e.Time - events[0].Time, Late: e.late - events[0].Time,
			Weight: int32(min(max(1, weight(e)), math.MaxInt32)), Roles: [2]fit.Role{role(in, e.out)},
			First: i == 0 || e.Flow != events[i-1].Flow}
	}
	return samples
}

func role(accepted, refused bool) fit.Role {
	switch {
	case accepted:
		return fit.Accepted
	case refused:
		return fit.Refused
	}
	return fit.Bypassed
}

func committedRole(in, out marker.Color) fit.Role {
	return role(out == marker.Green, in == marker.Green)
}

// committedUnderPeakRole leaves out red packets, which the committed bucket of RFC 2698 never saw.
func committedUnderPeakRole(in, out marker.Color) fit.Role {
	return role(out == marker.Green, in == marker.Green && out == marker.Yellow)
}

func excessRole(in, out marker.Color) fit.Role {
	return role(out == marker.Yellow, out == marker.Red && in != marker.Red)
}

func peakRole(in, out marker.Color) fit.Role { return role(out != marker.Red, in != marker.Red) }

// effort is how far a fit may go to explain the decisions.
type effort uint8

const (
	exactly       effort = iota // every decision, with a continuous refill
	withSmallStep               // every decision, with a refill in steps of a few bytes
	withAnyStep                 // the same with steps of up to half the bucket, which would also explain a lost packet
	approximately               // nearly every decision, on any clock
)

// fitBucket returns the bucket that makes the decisions.
func fitBucket(samples []fit.Sample, how effort) (bucket, bool) {
	samples = slices.DeleteFunc(samples, func(s fit.Sample) bool { return s.Roles[0] == fit.Bypassed && !s.First })
	if b, ok := neverRefilled(samples); ok {
		return b, true
	}
	model := fit.Model{Start: []fit.Bucket{roughBucket(samples)}}
	found := &fit.Solution{Ranges: fit.Exact(samples, model)}
	const smallStep = 16 // bytes
	switch {
	case found.Ranges != nil || how == exactly:
	case how == withAnyStep:
		found = fitStep(samples, model, model.Start[0].Size()/2)
	default:
		found = fitStep(samples, model, smallStep)
	}
	if found.Ranges == nil && how == approximately {
		found = fit.Estimate(samples, model)
	}
	if found == nil || found.Ranges == nil {
		return bucket{}, false
	}
	r, b := found.Ranges[0], bucket{step: found.Step, unexplained: found.Unexplained, bits: found.Bits()}
	if r.RateIsBounded() {
		b.rate = &Estimate{1 / r.Centre.Interval, 1 / r.Most.Interval, 1 / r.Least.Interval}
		b.size = &Estimate{r.Centre.Size(), r.Strictest().Size(), r.Loosest().Size()}
		b.allowForStrays(samples)
	}
	return b, b.rate != nil || !r.Acted
}

// allowForStrays widens the ranges of a bucket that leaves decisions unexplained. A packet that was lost near the limit
// passes for a refusal, and is not among those. It can hide up to its own length.
func (b *bucket) allowForStrays(samples []fit.Sample) {
	if b.unexplained == 0 {
		return
	}
	var bytes, packets float64
	for _, s := range samples {
		if s.Roles[0] == fit.Accepted {
			bytes, packets = bytes+float64(s.Weight), packets+1
		}
	}
	b.size.Low, b.size.High = max(0, b.size.Low-bytes/packets), b.size.High+bytes/packets
	b.rate.Low, b.rate.High = b.rate.Low*(1-2/packets), b.rate.High*(1+2/packets)
}

// fitStep finds the least step with which a bucket makes every decision. A step of less than a byte is taken for one
// byte. The least is a lower bound: one long overload shows about half of the true step, so the ranges allow for three
// times as much.
func fitStep(samples []fit.Sample, m fit.Model, maxBytes float64) *fit.Solution {
	const margin, resolution = 3, 1.15
	within := func(step float64) []fit.Range {
		widened := slices.Clone(samples)
		for i := range widened {
			widened[i].Late += tickOf(step)
		}
		// Where packets may have come together, an endless rate and no depth would excuse every refusal.
		if ranges := fit.Exact(widened, m); ranges != nil && 2*ranges[0].Least.Interval > ranges[0].Most.Interval {
			return ranges
		}
		return nil
	}
	low, high := 0.0, maxBytes*m.Start[0].Interval
	tight := within(high)
	if tight == nil {
		return new(fit.Solution)
	}
	oneByte := tight[0].Most.Interval
	for step := oneByte; high > resolution*max(low, 1) && high > oneByte; step = math.Sqrt(low * high) {
		if ranges := within(step); ranges != nil {
			high, tight = step, ranges
		} else {
			low = step
		}
	}
	found := &fit.Solution{Ranges: within(margin * high), Step: &fit.Step{Value: 1.5 * high, Low: max(low, 1), High: margin * high}}
	if low == 0 {
		found.Step.Value, found.Ranges = tight[0].Centre.Interval, within(1.1*high)
	}
	if found.Ranges == nil {
		found.Ranges = tight
	}
	found.Ranges[0].Centre = tight[0].Centre
	return found
}

// neverRefilled returns a bucket with no rate, if that makes every decision and some were refusals.
func neverRefilled(samples []fit.Sample) (bucket, bool) {
	var used float64
	low, high := 0.0, math.Inf(1)
	for _, s := range samples {
		if s.First {
			used = 0
		}
		switch s.Roles[0] {
		case fit.Accepted:
			used += float64(s.Weight)
			low = max(low, used)
		case fit.Refused:
			high = min(high, used+float64(s.Weight)-1)
		}
	}
	return bucket{rate: new(Estimate), size: &Estimate{low, low, high}}, low <= high && !math.IsInf(high, 1)
}

// window is a stretch from one refusal to another, in which the bucket's level changed little beside what it accepted.
type window struct{ bytes, packets, time float64 }

func (w window) rate() float64 { return w.bytes / w.time }

func windowsOf(samples []fit.Sample) (windows []window) {
	for _, packets := range []float64{32, 4, 1} {
		var w window
		var start *fit.Sample
		for i := range samples {
			s := &samples[i]
			if s.First {
				start = nil
			}
			switch {
			case s.Roles[0] == fit.Accepted:
				w.bytes, w.packets = w.bytes+float64(s.Weight), w.packets+1
			case s.Roles[0] != fit.Refused:
			case start == nil || w.packets == 0:
				start, w = s, window{}
			case w.bytes >= packets*float64(max(start.Weight, s.Weight)) && s.Late > start.Late:
				w.time = float64(s.Late - start.Late)
				windows, start, w = append(windows, w), s, window{}
			}
		}
		if len(windows) >= 8 || packets == 1 {
			break
		}
		windows = nil
	}
	return windows
}

// typical returns the most windows whose rates lie close together. The others span a pause, or start at a lost packet.
func typical(windows []window) (most []window) {
	const spread = 1.12
	sorted := slices.SortedFunc(slices.Values(windows), func(a, b window) int { return cmp.Compare(a.rate(), b.rate()) })
	for from, to := 0, 0; from < len(sorted); from++ {
		for to < len(sorted) && (to <= from || sorted[to].rate() <= spread*sorted[from].rate()) {
			to++
		}
		if to-from >= len(most) {
			most = sorted[from:to]
		}
	}
	return most
}

// roughBucket is where a search starts: the typical rate, and the least size that accepts at that rate all that was.
func roughBucket(samples []fit.Sample) fit.Bucket {
	var sum window
	for _, w := range typical(windowsOf(samples)) {
		sum.bytes, sum.time = sum.bytes+w.bytes, sum.time+w.time
	}
	rate := slowestRate
	if sum.time > 0 {
		rate = sum.rate()
	}
	var debt, size float64
	for i, s := range samples {
		if debt = max(0, debt-rate*float64(s.Late-samples[max(0, i-1)].Late)); s.First {
			debt = 0
		}
		if s.Roles[0] == fit.Accepted {
			debt += float64(s.Weight)
			size = max(size, debt)
		}
	}
	return fit.TokenBucket(rate*second, max(1, size))
}

func (b *bucket) cover(other *bucket) {
	b.rate, b.size = cover(b.rate, other.rate), cover(b.size, other.size)
}

// cover widens an estimate to hold another. The result is nil if either is.
func cover(e, other *Estimate) *Estimate {
	if e == nil || other == nil {
		return nil
	}
	return &Estimate{e.Value, min(e.Low, other.Low), max(e.High, other.High)}
}
