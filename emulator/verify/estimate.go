package verify

import (
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/internal/fit"
)

// enforced is the policer that a device behaves as.
type enforced struct {
	peak, sustained fit.Range
	dual            bool
	partial         bool // it explains only the tests of rates and limits
	unexplained     int
	step            *fit.Step
}

const (
	peakBucket = iota
	sustainedBucket
)

// maxEstimated bounds the cells from which the estimates are taken, and with it their time and memory.
const maxEstimated = 2_000_000

// estimate returns nil if no pair of buckets makes nearly all the device's decisions.
func (r *tester) estimate(events []event, rules policer) *enforced {
	if len(events) > maxEstimated && events[0].test == testCapture {
		events = events[:maxEstimated]
	}
	exactly := func(samples []fit.Sample, m fit.Model) *fit.Solution {
		if ranges := fit.Exact(samples, m); fit.HasCeiling(ranges) {
			return &fit.Solution{Ranges: ranges}
		}
		return nil
	}
	if found := r.estimateBy(exactly, events, rules); found != nil {
		return found
	}
	var part *enforced
	if end := slices.IndexFunc(events, func(e event) bool { return e.test > testThroughput }); end > 0 {
		if part = r.estimateBy(exactly, events[:end], rules); part != nil {
			part.partial = true
		}
	}
	whole := r.estimateBy(fit.Estimate, events, rules)
	// A rate without a ceiling can fit by chance, so it must explain everything and be one that the tests could show.
	const farthest = 100
	if whole == nil || whole.sustained.Acted && !whole.sustained.RateIsBounded() &&
		(whole.unexplained > 0 || farthest*whole.sustained.Most.Interval < r.claimed(peakBucket).Interval) {
		return part
	}
	whole.partial = part != nil && whole.step == nil && whole.unexplained > 0
	for bucket, f := range []*fit.Range{&whole.peak, &whole.sustained} {
		// Nearest is then no longer exact, so a claim within the range cannot be held against the device.
		if c := r.claimed(bucket); f.Least.Interval <= c.Interval && c.Interval <= f.Most.Interval &&
			f.Least.Limit <= c.Limit && c.Limit <= f.Most.Limit && (whole.step != nil || whole.unexplained > 0) {
			f.Nearest = c
		}
	}
	return whole
}

func (r *tester) estimateBy(solve func([]fit.Sample, fit.Model) *fit.Solution, events []event, rules policer) *enforced {
	model := fit.Model{Start: []fit.Bucket{r.claimed(peakBucket), r.claimed(sustainedBucket)}, Limits: r.preferredLimits,
		Guarded: true,
		Cost: func(pair []fit.Range) int {
			return len(r.deviations(&enforced{peak: pair[peakBucket], sustained: pair[sustainedBucket], dual: true}))
		}}
	run := func(rules policer, buckets int) *enforced {
		m := model
		m.Start = m.Start[:buckets]
		found := solve(rules.samples(events), m)
		if found == nil {
			return nil
		}
		return &enforced{peak: found.Ranges[0], sustained: found.Ranges[buckets-1], dual: buckets == 2,
			unexplained: found.Unexplained, step: found.Step}
	}
	single := rules
	single.meetsSustained = [2]bool{}
	if !r.hasSustained || r.Contract.SCR.Cmp(r.Contract.PCR) == 0 { // equal buckets act as one
		if found := run(single, 1); found != nil || !r.hasSustained {
			return found
		}
	}
	both := run(rules, 2)
	if both != nil && !both.peak.Acted && !both.sustained.Acted { // too alike to tell apart
		if one := run(single, 1); one != nil {
			return one
		}
	}
	return both
}

func (r *tester) claimed(bucket int) fit.Bucket {
	g := [...]police.GCRA{r.peak, r.sustained}[bucket]
	return fit.Bucket{Interval: toFloat(g.Interval), Limit: toFloat(g.Limit)}
}

// preferredLimits are the claimed limit, and those that the usual faults give.
func (r *tester) preferredLimits(bucket int, interval float64, other fit.Bucket) []float64 {
	if bucket == peakBucket {
		return []float64{r.claimed(bucket).Limit, 0}
	}
	burst := float64(r.Contract.MBS-1) * (interval - other.Interval)
	return []float64{r.claimed(bucket).Limit, burst + other.Limit, burst}
}

// roles says what each bucket did with a cell, as far as its outcome shows.
func (p *policer) roles(e *event) (roles [2]fit.Role) {
	hidden := func(onExcess police.Verdict) bool { return onExcess == police.Tag && e.clp == 1 } // a tag on CLP=1
	meets := p.meetsSustained[e.clp]
	refusedBySustained := meets && e.outcome == p.onExcess[e.clp]
	switch {
	case e.outcome == p.onPeakExcess:
		roles[peakBucket] = fit.Refused
	case hidden(p.onPeakExcess):
		roles[peakBucket] = fit.Unknown
	case e.outcome == police.Drop, e.outcome == police.Tag && !refusedBySustained && !p.mayTagAny:
		return [2]fit.Role{fit.Refused} // no bucket does this, so it will count as unexplained
	default:
		roles[peakBucket] = fit.Accepted
	}
	switch {
	case refusedBySustained:
		roles[sustainedBucket] = fit.Refused
	case meets && e.outcome == police.Pass && hidden(p.onExcess[e.clp]):
		roles[sustainedBucket] = fit.Unknown
	case meets && e.outcome == police.Pass:
		roles[sustainedBucket] = fit.Accepted
	}
	return roles
}

// samples returns the events connection by connection.
func (p *policer) samples(events []event) []fit.Sample {
	starts := []int{0}
	for i := range events {
		for int(events[i].connection)+1 >= len(starts) {
			starts = append(starts, 0)
		}
		starts[events[i].connection+1]++
	}
	for c := 1; c < len(starts); c++ {
		starts[c] += starts[c-1]
	}
	samples, next := make([]fit.Sample, len(events)), slices.Clone(starts)
	p.follow(events, func(i int, _ verdicts, b *buckets) bool {
		e := &events[i]
		s := fit.Sample{Early: e.early, Late: e.late, Weight: 1, Roles: p.roles(e),
			First: next[e.connection] == starts[e.connection]}
		if e.outcome == police.Drop && p.peakCharge[police.Drop] == ifConforming && p.peak.mayAccept(&b.peak, e) {
			// In series, the peak bucket is charged for cells that the other drops. Only the contract says which.
			if s.Roles[peakBucket] = fit.Accepted; p.peak.mayRefuse(&b.peak, e) {
				s.Roles = [2]fit.Role{fit.Unknown}
			}
		}
		samples[next[e.connection]] = s
		next[e.connection]++
		return true
	})
	return samples
}

// burstSize returns the MBS of two buckets, not rounded down.
func burstSize(peak, sustained fit.Bucket) float64 {
	return 1 + (sustained.Limit-peak.Limit)/(sustained.Interval-peak.Interval)
}

// Range is the values that agree with a device's decisions, and the best estimate among them.
type Range struct {
	Value float64 `json:"value"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}

// newRange returns nil for a range without an end.
func newRange(value, low, high float64) *Range {
	if math.IsInf(high, 0) || math.IsNaN(low+high) {
		return nil
	}
	if math.IsNaN(value) {
		value = (low + high) / 2
	}
	return &Range{Value: max(low, min(value, high)), Low: low, High: high}
}

func rateOf(r fit.Range) *Range {
	if !r.RateIsBounded() {
		return nil
	}
	return newRange(r.Centre.Rate(), r.Most.Rate(), r.Least.Rate())
}

func limitOf(r fit.Range) *Range { return newRange(r.Centre.Limit, r.Least.Limit, r.Most.Limit) }

func clumpOf(r fit.Range) *Range {
	return newRange(r.Centre.Size(), r.Strictest().Size(), r.Loosest().Size())
}

func burstOf(peak, sustained fit.Range) *Range {
	if sustained.Least.Interval <= peak.Most.Interval {
		return nil
	}
	most := fit.Bucket{Interval: peak.Most.Interval, Limit: peak.Least.Limit}
	return newRange(burstSize(peak.Centre, sustained.Centre), max(1, burstSize(peak.Loosest(), sustained.Strictest())),
		max(1, burstSize(most, sustained.Loosest())))
}

func stepOf(step *fit.Step) *Range {
	if step == nil {
		return nil
	}
	return newRange(step.Value, step.Low, step.High)
}

func (r *tester) estimates(found *enforced) Estimates {
	var e Estimates
	if found == nil {
		return e
	}
	beside := func(claimed float64, x *Range) *Estimate {
		if x == nil {
			return nil
		}
		return &Estimate{Contract: claimed, Value: x.Value, Low: x.Low, High: x.High}
	}
	peak, sustained, claim := found.peak, found.sustained, r.claimed(peakBucket)
	if peak.RateIsBounded() {
		e.PCR = beside(r.Contract.PCR.Float(), rateOf(peak))
		e.CDVT, e.Clump = beside(claim.Limit, limitOf(peak)), beside(claim.Size(), clumpOf(peak))
	} else {
		peak.Least, peak.Most, peak.Centre = peak.Nearest, peak.Nearest, peak.Nearest
	}
	if r.hasSustained && sustained.RateIsBounded() {
		if e.SCR = beside(r.Contract.SCR.Float(), rateOf(sustained)); found.dual {
			e.MBS = beside(float64(r.Contract.MBS), burstOf(peak, sustained))
		}
	}
	e.Step = beside(0, stepOf(found.step))
	return e
}
