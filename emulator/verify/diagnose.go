package verify

import (
	"fmt"
	"math"
	"slices"

	"github.com/cellrig/cellrig/datapath/police"
)

// suspect is a known way to build a policer wrongly.
type suspect struct {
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

var suspects = []suspect{
	{Finding{"drops-instead-of-tagging", "it drops cells that it should tag"}, true,
		variants(func(p *policer) { p.onExcess[0] = police.Drop })},
	{Finding{"tags-instead-of-dropping", "it tags cells that it should drop"}, false, variants(
		func(p *policer) { p.onExcess = [2]police.Verdict{police.Tag, police.Tag} },
		func(p *policer) { p.onPeakExcess, p.peakCharge = police.Tag, [3]charging{ifConforming, ifConforming} })},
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
	offended := len(r.Levels) > 0 && r.Verdict == Fail
	if offended {
		r.Diagnosis = append(r.Diagnosis, t.plainFault()...)
	}
	if offended && len(r.Diagnosis) == 0 {
		rules = t.trySuspects(rules)
	}
	found := t.estimate(t.events, rules)
	r.Estimates = t.estimates(found)
	if offended && len(r.Diagnosis) == 0 && found == nil && t.live {
		t.widenDrops()
		t.trySuspects(rules)
	}
	if offended && len(r.Diagnosis) == 0 {
		if found != nil {
			if r.Diagnosis = append(r.Diagnosis, t.deviations(found)...); len(r.Diagnosis) > 0 {
				r.Diagnosis = append(r.Diagnosis, t.rivals(found)...)
			}
		}
		if found == nil || found.partial || len(r.Diagnosis) == 0 {
			r.Diagnosis = append(r.Diagnosis, t.circumstances(found))
		}
	}
	for _, test := range r.Tests {
		if test.Verdict == Fail && test.FirstOffence == nil {
			r.Diagnosis = append(r.Diagnosis, Finding{"integrity", test.Reason})
		}
	}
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
			t.vc(&t.offered[0]).String() + ", and that the right output was captured"}}
	case x.Dropped == 0 && (x.Tagged == 0 || t.Contract.Conformance == police.UBR2):
		return []Finding{{"no-policing", "there is no policing at all: every cell came through"}}
	}
	last := len(t.events) - 1
	for t.events[last].outcome == police.Drop {
		last--
	}
	if first := t.firstOffence(); first > last && len(t.events)-last > 16 && t.events[first].test != testIdle &&
		!t.followsWrap(first) {
		return []Finding{{"stops", fmt.Sprintf("nothing came out after cell %d, and all was right until then: "+
			"the device stopped, or its output was cut short", last)}}
	}
	return nil
}

func (t *trial) firstOffence() int {
	levels := t.result.Levels
	return levels[slices.IndexFunc(levels, func(d Decision) bool { return d.Offends })].Index - t.skipped
}

// trySuspects names each known fault that accounts for every decision, and returns the rules of the first.
func (t *trial) trySuspects(right policer) policer {
	rules := right
	for _, s := range suspects {
		for _, change := range s.variants {
			wrong := right
			if change(&wrong); (t.hasSustained || !s.needsSCR) && wrong.explains(t.events) {
				if len(t.result.Diagnosis) == 0 {
					rules = wrong
				} else {
					s.Message = "or else " + s.Message
				}
				t.result.Diagnosis = append(t.result.Diagnosis, s.Finding)
				break
			}
		}
	}
	return rules
}

// deviations says how a fitted policer differs from the contract.
func (r *rig) deviations(found *enforced) (all []Finding) {
	report := func(code, format string, args ...any) { all = append(all, Finding{code, fmt.Sprintf(format, args...)}) }
	rate := func(code, name string, got, want gcra) {
		if excess := want.interval/got.interval - 1; math.Abs(excess) > toFloat(r.Tolerance.rate()) {
			word, digits := either(excess > 0, "fast", "slow"), max(5, 3-math.Floor(math.Log10(math.Abs(excess))))
			report(code+"-"+word, "%s is %.3g%% too %s: %s cells/s, not %s", name, 100*math.Abs(excess), word,
				significant(1e9/got.interval, digits), significant(1e9/want.interval, digits))
		}
	}
	differ := func(got, want float64) bool {
		return math.Abs(got-want) > float64(r.grain)+want*toFloat(r.Tolerance.rate())
	}
	peak, claim := found.peak.nearest, r.claimed(peakBucket)
	rate("pcr", "PCR", peak, claim)
	switch {
	case !differ(peak.limit, claim.limit):
	case !found.peak.acted:
		report("pcr-not-enforced", "the peak bucket refused no cell: PCR and CDVT are not enforced")
	case peak.limit == 0:
		report("cdvt-ignored", "CDVT is ignored: the peak bucket's limit is 0, not %s", formatTime(claim.limit))
	default:
		word := either(peak.limit > claim.limit, "large", "small")
		report("cdvt-"+word, "CDVT is %s too %s: %s, not %s", formatTime(math.Abs(peak.limit-claim.limit)), word,
			formatTime(peak.limit), formatTime(claim.limit))
	}
	if !found.dual {
		return all
	}
	sustained, want := found.sustained.nearest, r.claimed(sustainedBucket)
	rate("scr", "SCR", sustained, want)
	cells := burstSize(peak, sustained)
	extra := cells - float64(r.Contract.MBS)
	switch {
	case !differ(sustained.limit, want.limit) && (len(all) == 0 || sustained.interval == want.interval):
	case !found.sustained.acted:
		report("scr-not-enforced", "the sustained bucket refused no cell: SCR and MBS are not enforced")
	case peak == claim && claim.limit > 2 && math.Abs(sustained.limit+claim.limit-want.limit) < 2:
		report("cdvt-ignored", "CDVT is ignored in the sustained bucket: its limit is %s, not BT + CDVT = %s",
			formatTime(sustained.limit), formatTime(want.limit))
	case sustained.interval <= peak.interval || math.Abs(extra) < 0.5:
		if len(all) == 0 {
			report("sustained-limit", "the sustained bucket's limit is off by %s: it should be %s",
				formatTime(sustained.limit-want.limit), formatTime(want.limit))
		}
	default:
		word := either(extra > 0, "large", "small")
		report("mbs-"+word, "MBS is %.0f too %s: %.2f cells, not %d", math.Abs(extra), word, cells, r.Contract.MBS)
	}
	return all
}

// rivals names the wrong rate that would account for the decisions as well as the wrong limit does.
func (r *rig) rivals(found *enforced) (all []Finding) {
	for bucket, name := range []string{"pcr", "scr"} {
		other, claim := *found, r.claimed(bucket)
		f := [...]*fit{&other.peak, &other.sustained}[bucket]
		if f.nearest.interval != claim.interval || f.nearest.limit == claim.limit || f.rival.interval <= 0 {
			continue
		}
		f.nearest = f.rival
		for _, finding := range r.deviations(&other) {
			if finding.Code == name+"-fast" || finding.Code == name+"-slow" {
				all = append(all, Finding{finding.Code, "or else " + finding.Message})
			}
		}
	}
	return all
}

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

// circumstances describes a fault that nothing else has accounted for, from where it first shows.
func (t *trial) circumstances(found *enforced) Finding {
	first, x := t.firstOffence(), t.result.Transfer
	offences := 0
	for _, test := range t.result.Tests {
		if test.FirstOffence != nil {
			offences += test.Offences
		}
	}
	switch id := t.events[first].test; {
	case found != nil && !found.partial:
		return Finding{"boundary", "it errs only at the very limit: a cell that meets it exactly must conform"}
	case id == testIdle || t.events[first].outcome != police.Pass && t.followsWrap(first):
		return Finding{"clock-wraps", "it first errs after a long idle gap, or as the time passes a multiple of " +
			"2^31 ns: its clock or bucket arithmetic wraps, as 32 bits do"}
	case id == testSecond:
		return Finding{"second-connection", "it first errs when a second connection is used: " +
			"they affect each other, or the device does not carry " + t.Second.String()}
	case found != nil:
		return Finding{"other", "one policer accounts for the tests of rates and limits, but not for those of CLP=1, " +
			"tagging, the coordinated update, a second connection or idle gaps"}
	case offences == x.Lost:
		return Finding{"loses-cells", fmt.Sprintf("it loses conforming cells (%d) as no leaky bucket would: "+
			"look for a full queue, a lossy link, or dropped cells that are charged", x.Lost)}
	}
	return Finding{"other", "no pair of leaky buckets makes these decisions; the first wrong one is in " +
		tests[t.events[first].test].name + ". If the device's clock is coarse, allow for it with a tolerance"}
}

// followsWrap reports whether a cell is in the first burst after a 32-bit count of nanoseconds overflows.
func (t *trial) followsWrap(i int) bool {
	for k := i; k > 0 && float64(t.events[i].early-t.events[k].early) <= t.drain(); k-- {
		if t.offered[t.skipped+k].Time>>31 != t.offered[t.skipped+k-1].Time>>31 {
			return true
		}
	}
	return false
}
