package verify

import (
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath/police"
)

// A device passes only if the cells, as they were really offered, could have failed a wrong one. These checks do not
// look at what the device did.

func uncertainty(events []event) Uncertainty {
	widths := make([]float64, len(events))
	for i, e := range events {
		widths[i] = float64(e.late - e.early)
	}
	slices.Sort(widths)
	return Uncertainty{Median: widths[len(widths)/2], Greatest: widths[len(widths)-1]}
}

// withoutEvidence says, for each test that can show nothing, why.
func (t *trial) withoutEvidence() (reasons [len(tests)]string) {
	var offered, broke [len(tests)]bool
	unpoliced := slices.Clone(t.events)
	for i := range unpoliced {
		unpoliced[i].outcome = police.Pass
	}
	rules := t.exactPolicer()
	rules.follow(unpoliced, func(i int, allowed verdicts, _ *buckets) bool {
		id := unpoliced[i].test
		offered[id], broke[id] = true, broke[id] || !allowed.has(police.Pass)
		return true
	})
	for _, e := range t.planned {
		if !offered[e.test] {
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
	return reasons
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

// neighbour is a policer that is just wrong.
type neighbour struct {
	name            string
	peak, sustained police.GCRA
}

// neighbours returns the policers with one rate 1% off, or one limit a cell off.
func (r *rig) neighbours() []neighbour {
	var all []neighbour
	share := big.NewRat(1, 100)
	peakShare := share
	if r.Contract.Conformance == police.VBR1 && r.Contract.MBS < 100 { // the peak rate acts only within a burst
		peakShare = big.NewRat(1, int64(max(r.Contract.MBS, 2)))
	}
	limitStep := mul(r.peak.Limit, big.NewRat(1, 10))
	if limitStep.Cmp(r.peak.Interval) < 0 {
		limitStep = r.peak.Interval
	}
	for sign, word := range map[int64]string{-1: "lower", 1: "higher"} {
		rate := func(g police.GCRA, share *big.Rat) police.GCRA {
			factor := add(big.NewRat(1, 1), mul(share, big.NewRat(sign, 1)))
			return police.GCRA{Interval: mul(g.Interval, factor.Inv(factor)), Limit: g.Limit}
		}
		limit := func(g police.GCRA, step *big.Rat) police.GCRA {
			return police.GCRA{Interval: g.Interval, Limit: add(g.Limit, mul(step, big.NewRat(sign, 1)))}
		}
		all = append(all,
			neighbour{fmt.Sprintf("PCR %.3g%% %s", 100*toFloat(peakShare), word), rate(r.peak, peakShare), r.sustained},
			neighbour{"CDVT " + formatTime(toFloat(limitStep)) + " " + word, limit(r.peak, limitStep), r.sustained})
		if r.hasSustained {
			all = append(all, neighbour{"SCR 1% " + word, r.peak, rate(r.sustained, share)},
				neighbour{"MBS 1 " + word, r.peak, limit(r.sustained, sub(r.sustained.Interval, r.peak.Interval))})
		}
	}
	return all
}

// blindSpots names the neighbours that the plan tells from a correct policer, and the cells as offered do not.
func (t *trial) blindSpots() (names []string) {
	if t.planned == nil || t.exact {
		return nil
	}
	correct := t.reference()
	for _, n := range t.neighbours() {
		if n.peak.Limit.Sign() < 0 && t.peak.Limit.Sign() == 0 {
			continue
		}
		wrong := newPolicer(t.Contract.Conformance, exactGauge(n.peak), exactGauge(n.sustained))
		if wrong.explains(correct) && !wrong.explains(t.planned) {
			names = append(names, n.name)
		}
	}
	slices.Sort(names)
	return names
}

const resolutionName = "resolution"

func (t *trial) resolution(blind []string) Test {
	test := Test{Name: resolutionName, About: "the cells could show 1% or one cell", Verdict: Pass}
	if len(blind) > 0 {
		test.Verdict = Inconclusive
		test.Reason = "the cells as offered cannot tell the contract from one with " +
			strings.Join(blind, ", or ") + t.timingRemedy()
	}
	return test
}
