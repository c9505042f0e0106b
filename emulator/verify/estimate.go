package verify

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath/police"
)

// enforced is the policer that a device behaves as.
type enforced struct {
	peak, sustained fit
	dual            bool
	partial         bool // it explains only the tests of rates and limits
}

// estimator shares a device's refusals between two buckets and fits each.
type estimator struct {
	*rig
	rules  policer
	events []event
	order  []int32 // the events, connection by connection
	slack  float64
}

const (
	peakBucket = iota
	sustainedBucket
)

// estimate returns nil if no pair of buckets makes the device's decisions.
func (r *rig) estimate(events []event, rules policer) *enforced {
	if found := r.estimateFrom(events, rules); found != nil {
		return found
	}
	end := slices.IndexFunc(events, func(e event) bool { return e.test > testThroughput })
	if end <= 0 {
		return nil
	}
	found := r.estimateFrom(events[:end], rules)
	if found != nil {
		found.partial = true
	}
	return found
}

func (r *rig) estimateFrom(events []event, rules policer) *enforced {
	e := &estimator{rig: r, rules: rules, events: events, order: make([]int32, len(events))}
	for i := range e.order {
		e.order[i] = int32(i)
		e.slack = max(e.slack, 1e-4+1e-15*float64(events[i].late))
	}
	slices.SortStableFunc(e.order, func(a, b int32) int { return int(events[a].connection - events[b].connection) })
	if !r.hasSustained || r.Contract.SCR.Cmp(r.Contract.PCR) == 0 { // equal buckets act as one
		if found := e.fitOne(); found != nil || !r.hasSustained {
			return found
		}
	}
	if !e.tagsExplained() {
		return nil
	}
	// A drop does not say which bucket caused it. One bucket is assumed, ever stricter, and the other gets the drops
	// that it cannot account for.
	for _, strictness := range []float64{1, 1.03, 1.3, 3} {
		var best *enforced
		for _, assumed := range []int{peakBucket, sustainedBucket} {
			found := e.fitBoth(assumed, strictness)
			if found != nil && (best == nil || len(r.deviations(found)) < len(r.deviations(best))) {
				best = found
			}
			if best != nil && len(r.deviations(best)) == 0 {
				break
			}
		}
		if best != nil && !best.peak.acted && !best.sustained.acted { // too alike to tell apart
			return cmp.Or(e.fitOne(), best)
		}
		if best != nil {
			return best
		}
	}
	return nil
}

func (e *estimator) tagsExplained() bool {
	return e.rules.mayTagAny || e.rules.meetsSustained[0] && e.rules.onExcess[0] == police.Tag ||
		!slices.ContainsFunc(e.events, func(c event) bool { return c.outcome == police.Tag })
}

func (r *rig) claimed(bucket int) gcra {
	g := [...]police.GCRA{r.peak, r.sustained}[bucket]
	return gcra{toFloat(g.Interval), toFloat(g.Limit)}
}

func (e *estimator) fitOne() *enforced {
	single := *e
	single.rules.meetsSustained = [2]bool{}
	if peak, ok := single.fit(peakBucket, gcra{}); ok && single.tagsExplained() {
		return &enforced{peak: peak, sustained: peak}
	}
	return nil
}

func (e *estimator) fitBoth(assumed int, strictness float64) *enforced {
	var fits [2]fit
	fits[assumed].nearest = e.claimed(assumed)
	fits[assumed].nearest.interval *= strictness
	assumption := fits[assumed].nearest
	for round, bucket := range []int{1 - assumed, assumed, 1 - assumed} {
		if round == 2 && fits[assumed].nearest == assumption {
			break
		}
		var ok bool
		if fits[bucket], ok = e.fit(bucket, fits[1-bucket].nearest); !ok {
			return nil
		}
	}
	return &enforced{peak: fits[peakBucket], sustained: fits[sustainedBucket], dual: true}
}

// role says whether a bucket accepted a cell, and whether it may be the one that refused it.
func (e *estimator) role(bucket int, c *event) (accepted, suspected bool) {
	if bucket == peakBucket {
		return c.outcome != police.Drop, c.outcome == police.Drop
	}
	meets := e.rules.meetsSustained[c.clp]
	return meets && c.outcome == police.Pass, meets && c.outcome == e.rules.onExcess[c.clp]
}

func (e *estimator) samples(bucket int, excused []bool) *fitter {
	f := &fitter{slack: e.slack, samples: make([]sample, 0, len(e.events))}
	connection := int32(-1)
	for _, i := range e.order {
		c := &e.events[i]
		if accepted, suspected := e.role(bucket, c); accepted || suspected && !excused[i] {
			f.samples = append(f.samples, sample{c.early, c.late, suspected, c.connection != connection, i})
			connection = c.connection
		}
	}
	return f
}

// fit fits a bucket to what it accepted, and to the refusals that the other one cannot have made.
func (e *estimator) fit(bucket int, other gcra) (fit, bool) {
	excused := make([]bool, len(e.events))
	e.samples(1-bucket, excused).levels(other.interval, true, func(s *sample, level float64) {
		excused[s.event] = s.refused && level > other.limit-2*e.slack
	})
	claim := e.claimed(bucket)
	return e.samples(bucket, excused).fit(claim.interval, func(interval float64) []float64 {
		if bucket == peakBucket {
			return []float64{claim.limit, 0}
		}
		burst := float64(e.Contract.MBS-1) * (interval - other.interval)
		return []float64{claim.limit, burst + other.limit, burst}
	})
}

// burstSize returns the MBS of two buckets, not rounded down.
func burstSize(peak, sustained gcra) float64 {
	return 1 + (sustained.limit-peak.limit)/(sustained.interval-peak.interval)
}

func (r *rig) estimates(found *enforced) Estimates {
	var e Estimates
	if found == nil {
		return e
	}
	peak, sustained := found.peak, found.sustained
	if peak.acted && peak.least.interval > 0 {
		e.PCR = newEstimate(r.Contract.PCR.Float(), 1e9/peak.most.interval, 1e9/peak.least.interval)
		e.CDVT = newEstimate(toFloat(r.peak.Limit), peak.least.limit, peak.most.limit)
		e.Clump = newEstimate(1+toFloat(r.peak.Limit)/toFloat(r.peak.Interval),
			1+peak.least.limit/peak.most.interval, 1+peak.most.limit/peak.least.interval)
	} else {
		peak.least, peak.most = peak.nearest, peak.nearest
	}
	if r.hasSustained && sustained.acted {
		e.SCR = newEstimate(r.Contract.SCR.Float(), 1e9/sustained.most.interval, 1e9/sustained.least.interval)
		if found.dual && sustained.least.interval > peak.most.interval {
			low := burstSize(peak.loosest(), sustained.strictest())
			high := burstSize(peak.strictest(), sustained.loosest())
			e.MBS = newEstimate(float64(r.Contract.MBS), max(1, low), max(1, high))
		}
	}
	return e
}

// newEstimate returns nil for a range without an end.
func newEstimate(claimed, low, high float64) *Estimate {
	if math.IsInf(high, 0) || math.IsNaN(low+high) {
		return nil
	}
	return &Estimate{Contract: claimed, Value: (low + high) / 2, Low: low, High: high}
}
