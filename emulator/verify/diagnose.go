package verify

import (
	"fmt"
	"math"
	"math/big"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/internal/fit"
	"github.com/cellrig/cellrig/internal/format"
)

// faultModel is a known way to build a policer wrongly.
type faultModel struct {
	Finding
	needsSCR bool
	variants []func(*policer)
}

func variants(changes ...func(*policer)) []func(*policer) { return changes }

// onDrop returns the fault of charging the buckets for dropped cells.
func onDrop(peak, sustained charging) func(*policer) {
	return func(p *policer) {
		p.peakCharge[police.Drop] = peak
		for clp, meets := range p.meetsSustained {
			if meets {
				p.sustainedCharge[clp][police.Drop] = sustained
			}
		}
	}
}

// chargeCLP1 returns the fault of adding CLP=1 cells to the sustained bucket, and perhaps dropping them by it.
func chargeCLP1(when charging, drops bool) func(*policer) {
	return func(p *policer) { p.meetsSustained[1], p.sustainedCharge[1][police.Pass] = drops, when }
}

func chargeTagged(p *policer) { p.sustainedCharge[0][police.Tag] = always }

var faultModels = []faultModel{
	{Finding{"drops-instead-of-tagging", "it drops cells that it should tag"}, true,
		variants(func(p *policer) { p.onExcess[0] = police.Drop })},
	{Finding{"tags-instead-of-dropping", "it tags cells that it should drop"}, false, variants(
		func(p *policer) { p.onExcess = [2]police.Verdict{police.Tag, police.Tag} },
		tagAbovePCR)},
	{Finding{"shared-bucket", "all connections share one bucket"}, false,
		variants(func(p *policer) { p.sharedBuckets = true })},
	{Finding{"clp1-charged", "CLP=1 cells are charged to the sustained bucket"}, true,
		variants(chargeCLP1(accepted, true), chargeCLP1(ifConforming, false), chargeCLP1(always, false))},
	{Finding{"clp1-exempt", "CLP=1 cells escape the sustained bucket, which under vbr.1 sees every cell"}, true,
		variants(chargeCLP1(never, false))},
	{Finding{"dropped-cells-charged", "dropped cells are charged, so an overload shuts out conforming cells"},
		false, variants(onDrop(always, always), onDrop(always, never), onDrop(never, always),
			func(p *policer) { onDrop(always, always)(p); chargeTagged(p) })},
	{Finding{"separate-update", "the buckets are updated separately: one is charged for a cell that the other refuses"},
		true, variants(onDrop(ifConforming, ifConforming), onDrop(ifConforming, never), onDrop(never, ifConforming))},
	{Finding{"tagged-cells-charged", "tagged cells are charged to the sustained bucket"}, true, variants(chargeTagged)},
	{Finding{"tagged-cells-free", "tagged cells are not charged to the peak bucket"}, true,
		variants(func(p *policer) { p.peakCharge[police.Tag] = never })},
}

// explain fills in the estimates and, for a device that failed, the diagnosis.
func (t *trial) explain(rules policer) {
	r := &t.result
	report := func(findings ...Finding) { r.Diagnosis = append(r.Diagnosis, findings...) }
	violated := len(r.Levels) > 0 && r.Verdict == Fail
	if violated {
		report(t.plainFault()...)
	}
	if violated && len(r.Diagnosis) == 0 {
		var findings []Finding
		rules, findings = t.matchingFaults(t.events, rules)
		report(findings...)
	}
	named := len(r.Diagnosis) > 0
	if violated && !named && r.Transfer.Dropped == 0 && rules.onPeakExcess == police.Drop {
		report(Finding{"tags-instead-of-dropping", "it tags cells that it should drop, and drops none"})
		tagAbovePCR(&rules)
		rules.onExcess = [2]police.Verdict{police.Tag, police.Tag}
	}
	found := t.estimate(t.events, rules)
	if named && r.Diagnosis[0].Code == "shapes" && found != nil {
		// A full buffer drops the same cells as a policer with a queue of the same rate behind it, so a wrong rate stands.
		wrongRates := slices.DeleteFunc(t.deviations(found), func(f Finding) bool { return !f.isOfRate() })
		r.Diagnosis = append(wrongRates, r.Diagnosis...)
	}
	if r.Estimates = t.estimates(found); found != nil {
		r.Unexplained = found.unexplained
	}
	if violated && !named && (found == nil || found.unexplained > 0 || found.step != nil) && t.live {
		t.widenDrops()
		_, findings := t.matchingFaults(t.events, rules)
		report(findings...)
		named = len(findings) > 0
	}
	if violated && !named {
		t.explainByEstimates(found, rules)
	}
	for _, test := range r.Tests {
		if test.Verdict == Fail && test.FirstOffence == nil {
			report(Finding{"integrity", test.Reason})
		}
	}
}

func (t *trial) explainByEstimates(found *enforced, rules policer) {
	r := &t.result
	if found != nil {
		if deviations := t.deviations(found); len(deviations) > 0 {
			r.Diagnosis = slices.Concat(r.Diagnosis, deviations, t.alternatives(found))
		}
		if found.step != nil {
			r.Diagnosis = append(r.Diagnosis, t.coarseClock(found.step, t.toleranceThatAllows(found.step, rules)))
		}
	}
	if found == nil || found.partial || len(r.Diagnosis) == 0 {
		r.Diagnosis = append(r.Diagnosis, t.circumstances(found))
	}
}

// toleranceThatAllows returns a round time, near the step, with which the device would pass; or zero.
func (t *trial) toleranceThatAllows(step *fit.Step, rules policer) datapath.Tick {
	events := slices.Clone(t.events)
	for _, factor := range []float64{1, 1.25, 1.6, 2, 3} {
		lenient, least := *t.tester, factor*step.Value
		if !step.Seen {
			least += float64(t.timeTolerance)
		}
		lenient.timeTolerance = ticks(roundest(least*0.9999, least*1.12))
		for i := range events {
			events[i].late = t.events[i].late - t.timeTolerance + lenient.timeTolerance
		}
		wider := lenient.tolerantPolicer()
		if rules.peak, rules.sustained = wider.peak, wider.sustained; rules.explains(events) {
			return lenient.timeTolerance
		}
	}
	return 0
}

// coarseClock names a step, and the tolerance that would allow it. That is zero where none would let the device pass.
func (t *trial) coarseClock(step *fit.Step, tolerance datapath.Tick) Finding {
	size := format.Time(step.Value)
	if !step.Seen {
		size = format.TimeTo(step.Value+float64(t.timeTolerance), 2) + " or a little more"
	}
	if tolerance == 0 {
		tolerance = ticks(roundest(0.9999*step.Value, 1.12*step.Value))
		if !step.Seen {
			tolerance += t.timeTolerance
		}
	}
	enough := Tolerance{t.Tolerance.Rate, datapath.DurationOfSeconds(big.NewRat(int64(tolerance), 1e9))}
	return Finding{"coarse-clock", fmt.Sprintf("its clock is coarse, or it refills periodically, in steps of %s: "+
		"--tolerance %s would allow that", size, enough)}
}

// roundest returns a value with the fewest digits from low to high, and of those the nearest to the middle.
func roundest(low, high float64) float64 {
	if low <= 0 || high <= low {
		return max(0, low)
	}
	for unit := math.Pow(10, math.Ceil(math.Log10(high))); unit > high*1e-14; unit /= 10 {
		if value := math.Round((low+high)/2/unit) * unit; low <= value && value <= high {
			return value
		}
	}
	return low
}

// widenDrops lets each dropped cell be as late as the next one delivered. Nothing else bounds its wait in this host,
// which matters only to a device that charges it.
func (t *trial) widenDrops() {
	for i := len(t.events) - 2; i >= 0; i-- {
		if e := &t.events[i]; e.outcome == police.Drop {
			e.late = max(e.late, t.events[i+1].late)
		}
	}
}

func (t *trial) plainFault() []Finding {
	x := t.result.Transfer
	switch {
	case x.Delivered == 0:
		return []Finding{{"nothing-returned", "none of the cells came out: check that the device forwards connection " +
			t.offered.at(0).Header.VC(t.Layout).String() + ", and that the right output was captured"}}
	case t.delaysInstead():
		return []Finding{{"shapes", "it delays cells, and loses none until it holds as many as it ever does: " +
			"if it is meant to be a shaper, judge it with --shaper"}}
	case x.Dropped == 0 && x.Tagged == 0:
		return []Finding{{"no-policing", t.nothingRefused()}}
	}
	last := len(t.events) - 1
	for t.events[last].outcome == police.Drop {
		last--
	}
	if first := t.firstViolation(); first > last && len(t.events)-last > 16 && t.events[first].test != testIdle &&
		!t.followsWrap(first) {
		return []Finding{{"stops", fmt.Sprintf("nothing came out after cell %d, and all was right until then: "+
			"the device stopped, or its output was cut short", last)}}
	}
	return nil
}

// delaysInstead reports whether the device holds back cells for many intervals, and drops only at a full buffer.
func (t *trial) delaysInstead() bool {
	interval := t.claimed(peakBucket).Interval
	timing := t.timing(0.5)
	if t.transfer.Tagged > 0 || t.transfer.Delay.CDV < 2*interval || len(timing.spacings) < 30 ||
		float64(quantile(timing.spacings, 0.75)) < interval/2 {
		return false
	}
	most := 0
	var atLosses []int
	t.occupancy(func(i, held int) {
		if most = max(most, held); t.events[i].outcome == police.Drop && t.events[i].clp == 0 && len(atLosses) < maxSampled {
			atLosses = append(atLosses, held)
		}
	})
	return len(atLosses) == 0 || quantile(atLosses, 0.1) >= max(1, most-most/8-1)
}

func (t *trial) firstViolation() int {
	levels := t.result.Levels
	return levels[slices.IndexFunc(levels, func(d Decision) bool { return d.Offends })].Index - t.skipped
}

// matchingFaults names each known fault that accounts for every decision, and returns the rules of the first.
func (t *trial) matchingFaults(events []event, right policer) (rules policer, findings []Finding) {
	rules = right
	for _, m := range faultModels {
		for _, change := range m.variants {
			wrong := right
			if change(&wrong); (t.hasSustained || !m.needsSCR) && wrong.explains(events) {
				if len(findings) == 0 {
					rules = wrong
				} else {
					m.Message = "or else " + m.Message
				}
				findings = append(findings, m.Finding)
				break
			}
		}
	}
	if t.VirtualPath && len(findings) == 0 {
		apart, channels := slices.Clone(events), newObserver(t.Layout, false)
		for i := range apart {
			apart[i].connection = channels.number(t.offered.at(t.skipped + i).Header)
		}
		if right.explains(apart) {
			findings = append(findings, Finding{"per-channel", "each VCI has buckets of its own, where the path should share them"})
		}
	}
	return rules, findings
}

// circumstances describes a fault that nothing else has accounted for, from where it first shows.
func (t *trial) circumstances(found *enforced) Finding {
	first, x := t.firstViolation(), t.result.Transfer
	violations := 0
	for _, test := range t.result.Tests {
		if test.FirstOffence != nil {
			violations += test.Offences
		}
	}
	switch id := t.events[first].test; {
	case found != nil && !found.partial && found.unexplained == 0:
		return Finding{"boundary", "it errs only at the very limit: a cell that meets it exactly must conform"}
	case id == testIdle || t.events[first].outcome != police.Pass && t.followsWrap(first):
		return Finding{"clock-wraps", "it first errs after a long idle gap, or as the time passes a multiple of " +
			"2^31 ns: its clock or bucket arithmetic wraps, as 32 bits do"}
	case id == testSecond:
		return Finding{"second-connection", "it first errs when a second connection is used: " +
			"they affect each other, or the device does not carry " + t.Second.String()}
	case found != nil && found.partial && (found.unexplained == 0 || violations != x.Lost):
		return Finding{"other", "one policer accounts for the tests of rates and limits, but not for those of CLP=1, " +
			"tagging, the coordinated update, a second connection or idle gaps"}
	case violations == x.Lost:
		if len(t.result.Diagnosis) > 0 && found != nil { // the rest are put down to that
			x.Lost = found.unexplained
		}
		return Finding{"loses-cells", fmt.Sprintf("it loses conforming cells (%d) as no leaky bucket would: "+
			"look for a full queue, a lossy link, or dropped cells that are charged", x.Lost)}
	case found != nil:
		return Finding{"stray-decisions", "the contract accounts for all but " +
			format.Counted(found.unexplained, "decision") + ", which follow no pattern that is known"}
	}
	return Finding{"other", "no pair of leaky buckets makes these decisions; the first wrong one is in " +
		tests[t.events[first].test].name + ". If the device's clock is coarse, allow for it with a tolerance"}
}

// followsWrap reports whether a cell is in the first burst after a 32-bit count of nanoseconds overflows.
func (t *trial) followsWrap(i int) bool {
	for k := i; k > 0 && float64(t.events[i].early-t.events[k].early) <= t.drain(); k-- {
		if t.offered.at(t.skipped+k).Time>>31 != t.offered.at(t.skipped+k-1).Time>>31 {
			return true
		}
	}
	return false
}
