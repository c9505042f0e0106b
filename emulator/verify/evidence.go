package verify

import (
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// A device passes only if the cells, as they were really offered, could have failed a wrong one. Only the check
// of the ranges looks at what the device did.

func uncertainty(events []event) Uncertainty {
	var widths []datapath.Tick
	var greatest datapath.Tick
	for i := range events {
		width := events[i].late - events[i].early
		if greatest = max(greatest, width); i%(len(events)/maxSampled+1) == 0 {
			widths = append(widths, width)
		}
	}
	return Uncertainty{Median: float64(quantile(widths, 0.5)), Greatest: float64(greatest)}
}

// findTestsWithoutEvidence says, for each test that can show nothing, why.
func (t *trial) findTestsWithoutEvidence() {
	var offered, broke [len(tests)]bool
	reasons, rules := &t.undecided, t.exactPolicer()
	rules.passesAll = true
	rules.follow(t.events, func(i int, allowed verdicts, _ *buckets) bool {
		id := t.events[i].test
		offered[id], broke[id] = true, broke[id] || !allowed.has(police.Pass)
		return true
	})
	for _, e := range t.plan {
		if t.planned && !offered[e.test] {
			reasons[e.test] = "none of its cells went into the device"
		}
	}
	for id, test := range tests {
		if offered[id] && test.breaks && !broke[id] {
			reasons[id] = "no cell broke the contract for certain, so a device that does not police would pass"
			reasons[id] += t.timingRemedy()
		}
	}
	if offered[testIdle] && !t.exact && !t.probesWrap() {
		reasons[testIdle] = "no gap ended soon enough after 2^32 ns to show a clock that wraps" + t.timingRemedy()
	}
}

// probesWrap reports whether some idle gap, counted in 32 bits, is too short for full buckets to empty.
func (t *trial) probesWrap() bool {
	for i := 1; i < len(t.events); i++ {
		previous, e := t.events[i-1], t.events[i]
		wraps := max(1, (e.early-previous.late)/wrap) * wrap
		if previous.test == testIdle && e.early-previous.late >= wraps &&
			float64(e.late-previous.early-wraps) < t.drain()/2+float64(t.gap) {
			return true
		}
	}
	return false
}

func (t *trial) timingRemedy() string {
	if !t.live {
		return ""
	}
	return fmt.Sprintf(": this host knows a cell's time to about %s; use a quieter host, a slower contract or files",
		formatTime(t.result.Uncertainty.Median))
}

// nearMiss is a policer that is just wrong.
type nearMiss struct {
	name            string
	peak, sustained police.GCRA
}

// claimedResolution returns the errors that a pass rules out: a share of SCR, a share of PCR, and a time for CDVT.
func (r *tester) claimedResolution() (share, peakShare, limitStep *big.Rat) {
	share = big.NewRat(1, 100)
	peakShare = share
	// The peak rate then acts only within a burst.
	if (r.Contract.Conformance == police.VBR1 || r.Shaper && r.hasSustained) && r.Contract.MBS < 100 {
		peakShare = big.NewRat(1, int64(max(r.Contract.MBS, 2)))
	}
	limitStep = mul(r.peak.Limit, big.NewRat(1, 10))
	if limitStep.Cmp(r.peak.Interval) < 0 {
		limitStep = r.peak.Interval
	}
	return share, peakShare, limitStep
}

// nearMisses returns the policers with one rate 1% off, or one limit a cell off.
func (r *tester) nearMisses() []nearMiss {
	var all []nearMiss
	share, peakShare, limitStep := r.claimedResolution()
	for sign, word := range map[int64]string{-1: "lower", 1: "higher"} {
		rate := func(g police.GCRA, share *big.Rat) police.GCRA {
			factor := add(big.NewRat(1, 1), mul(share, big.NewRat(sign, 1)))
			return police.GCRA{Interval: mul(g.Interval, factor.Inv(factor)), Limit: g.Limit}
		}
		limit := func(g police.GCRA, step *big.Rat) police.GCRA {
			return police.GCRA{Interval: g.Interval, Limit: add(g.Limit, mul(step, big.NewRat(sign, 1)))}
		}
		all = append(all,
			nearMiss{fmt.Sprintf("PCR %.3g%% %s", 100*toFloat(peakShare), word), rate(r.peak, peakShare), r.sustained},
			nearMiss{"CDVT " + formatTime(toFloat(limitStep)) + " " + word, limit(r.peak, limitStep), r.sustained})
		if r.hasSustained {
			all = append(all, nearMiss{"SCR 1% " + word, r.peak, rate(r.sustained, share)},
				nearMiss{"MBS 1 " + word, r.peak, limit(r.sustained, sub(r.sustained.Interval, r.peak.Interval))})
		}
	}
	return all
}

// undetectable names the near misses that the plan tells from a correct policer, and the cells as offered do not.
func (t *trial) undetectable() (names []string) {
	if !t.planned || t.exact {
		return nil
	}
	correct := slices.Clone(t.events)
	for i, verdict := range t.reference(len(correct), func(i int) event { return correct[i] }) {
		correct[i].outcome = verdict
	}
	for _, n := range t.nearMisses() {
		if n.peak.Limit.Sign() < 0 && t.peak.Limit.Sign() == 0 {
			continue
		}
		wrong := newPolicer(t.Contract.Conformance, exactRange(n.peak), exactRange(n.sustained))
		if wrong.explains(correct) && !wrong.explains(t.plan) {
			names = append(names, n.name)
		}
	}
	slices.Sort(names)
	return names
}

const resolutionName = "resolution"

func (t *trial) resolution(undetectable []string) Test {
	test := Test{Name: resolutionName, About: "the cells could show 1% or one cell", Verdict: Pass}
	if len(undetectable) > 0 {
		test.Verdict = Inconclusive
		test.Reason = "the cells as offered cannot tell the contract from one with " +
			strings.Join(undetectable, ", or ") + t.timingRemedy()
	} else if wide := t.wideRanges(); len(wide) > 0 {
		test.Verdict = Inconclusive
		test.Reason = "the decisions leave " + strings.Join(wide, ", and ") + t.timingRemedy()
	}
	return test
}

// wideRanges names the estimates that are wider than the resolution, with the tolerance, on either side. It leaves out
// those that are as wide for exact times, where one bucket hides the other.
func (t *trial) wideRanges() (names []string) {
	if !t.planned || t.exact && t.timeTolerance == 0 || t.Shaper && !t.live {
		return nil
	}
	share, peakShare, limitStep := t.claimedResolution()
	// The limit may be off by the time tolerance, and so may each of the two times that are compared with it.
	rate, time := toFloat(t.Tolerance.rate()), 3*float64(t.timeTolerance)
	peak, sustained := t.claimed(peakBucket), t.claimed(sustainedBucket)
	var withinBurst float64
	if t.Contract.Conformance == police.VBR1 { // the peak rate shows only over the length of a burst
		withinBurst = time / (float64(t.Contract.MBS) * peak.Interval)
	}
	rules := t.exactPolicer()
	got, ideal := t.result.Estimates, t.estimates(t.estimate(t.plan, rules))
	for _, x := range []struct {
		name       string
		got, ideal *Estimate
		allowed    float64
		format     func(float64) string
	}{
		{"PCR", got.PCR, ideal.PCR, (toFloat(peakShare) + rate + withinBurst) * peak.Rate(), roughRate},
		{"CDVT", got.CDVT, ideal.CDVT, toFloat(limitStep) + rate*peak.Limit + time, formatTime},
		{"SCR", got.SCR, ideal.SCR, (toFloat(share) + rate) * sustained.Rate(), roughRate},
		{"MBS", got.MBS, ideal.MBS, 1 + 2*(rate*sustained.Limit+2*time)/(sustained.Interval-peak.Interval), formatCells},
	} {
		switch {
		case x.ideal == nil || x.ideal.High-x.ideal.Low > x.allowed/2:
		case x.got == nil && t.result.Verdict != Fail && !t.Shaper:
			names = append(names, x.name+" without a bound")
		case x.got != nil && x.got.High-x.got.Low > 2*x.allowed:
			names = append(names, fmt.Sprintf("%s anywhere from %s to %s", x.name, x.format(x.got.Low), x.format(x.got.High)))
		}
	}
	return names
}
