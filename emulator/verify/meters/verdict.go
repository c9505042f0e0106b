package meters

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"

	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/verify"
	"github.com/cellrig/cellrig/internal/format"
)

// evidence is how a device's decisions stand against one contract.
type evidence struct {
	tests      [testCount]Test
	violations int
	// Of the violations: packets that did not come out, those whose colour improved, and those refused on equality.
	missing, improved, onEquality int
	variant                       int // packets refused on equality where the standard allows it
	demoted                       int // green packets that were demoted
}

// judgeAll judges the packets, and stops once there are more violations than most.
func judgeAll(s Setup, events []event, most int) *evidence {
	v := new(evidence)
	j := newJudge(s, slices.MinFunc(events, func(a, b event) int { return cmp.Compare(a.Time, b.Time) }).Time)
	for i := 0; i < len(events) && v.violations <= most; i++ {
		e := &events[i]
		test := &v.tests[e.test]
		allowed, ifStrict := j.allowed(e)
		if test.add(e.out); bits.OnesCount8(uint8(allowed)) > 1 {
			test.Doubtful++
		}
		if e.Color == marker.Green && e.out != marker.Green {
			v.demoted++
		}
		switch {
		case allowed.has(e.out):
			continue
		case ifStrict.has(e.out) && s.Contract.Algorithm == marker.RFC4115:
			v.variant++
			continue
		case ifStrict.has(e.out):
			v.onEquality++
		case !e.delivered:
			v.missing++
		case e.out < e.Color && s.Contract.ColorAware:
			v.improved++
		}
		v.violations++
		if test.Offences++; test.FirstOffence == nil {
			test.FirstOffence = &Decision{Index: i, Time: int64(e.Time), Flow: uint32(e.Flow), Length: e.Length,
				ColorIn: e.Color.String(), Expected: allowed.String(), Got: e.out.String()}
		}
	}
	return v
}

// failsOnly reports whether all the violations are in the tests from one on.
func (v *evidence) failsOnly(from testID) bool {
	return !slices.ContainsFunc(v.tests[:from], func(t Test) bool { return t.Offences > 0 })
}

func (t *trial) verify(s Setup) *Result {
	t.prepare(s)
	v, x := judgeAll(s, t.events, len(t.events)), t.estimator()
	m := x.estimate(structureOf(s.Contract))
	r := &Result{Verdict: verify.Pass, Contract: s.Contract.String(), Claim: s.Contract, Tolerance: s.Tolerance.String(),
		Diagnosis: []verify.Finding{}, RFC7640: t.rfc7640(), Identity: *t.identity(s, m)}
	if m != nil && m.algorithm() == marker.RFC4115 && !m.single && s.Contract.Algorithm == marker.MEF {
		r.Algorithm = marker.MEF.String()
	}
	if v.violations > 0 {
		r.Diagnosis = (&diagnosis{Setup: s, trial: t, evidence: v, estimator: x, model: m, found: &r.Identity}).findings()
	}
	otherCause, doubt := t.otherCause(v, r), t.doubt(s, v, r)
	if otherCause != "" {
		r.Diagnosis = []verify.Finding{}
	}
	for id, test := range v.tests {
		test.Name, test.About, test.Verdict = testNames[id].name, testNames[id].about, verify.Pass
		switch d := test.FirstOffence; {
		case test.Packets == 0:
			continue
		case d != nil && otherCause != "":
			test.Verdict, test.Reason = verify.Inconclusive, otherCause
		case d != nil:
			test.Verdict, test.Reason = verify.Fail, fmt.Sprintf("packet %d (%s, %d bytes) was %s, and should be %s",
				d.Index, d.ColorIn, d.Length, d.Got, d.Expected)
		case doubt != "":
			test.Verdict, test.Reason = verify.Inconclusive, doubt
		case testID(id) >= testBurst && testID(id) <= testRateShort && test.Green == test.Packets && v.violations == 0:
			test.Verdict, test.Reason = verify.Inconclusive, "the packets left too slowly to overload the meter: try --realtime, or a quieter machine"
		}
		if r.Tests = append(r.Tests, test); r.Verdict != verify.Fail && test.Verdict != verify.Pass {
			r.Verdict = test.Verdict
		}
	}
	if _, size := s.Contract.Second(); size > 0 && s.Contract.CBS > 0 && x.single && r.Verdict == verify.Pass {
		t.warnf("no packet was demoted to yellow, so only one of the two buckets was tested")
	}
	if v.variant > 0 {
		t.warnf("the device wants tokens left over after a packet, as the prose of RFC 4115 does; its flow chart does not")
	}
	var largest uint32
	for i := range t.events {
		largest = max(largest, t.events[i].Length)
	}
	if t.events[0].test != testTraffic { // the stimulus keeps its packets within the buckets
		largest = uint32(s.counted(cmp.Or(s.MaxFrame, usualFrame)))
	}
	r.Warnings = slices.Concat(r.Warnings, s.Contract.Warnings(int64(largest)), t.warnings)
	return r
}

// otherCause says why the violations may not be the meter's, if they may not.
func (t *trial) otherCause(v *evidence, r *Result) string {
	const strayShare = 0.02
	switch {
	case !t.lossy || v.violations == 0 || v.missing < v.violations:
	case r.Transfer.Red == r.Transfer.Packets:
		return "no packet came out of the device: check the path through it"
	case t.linkFell:
		return "a link went down during the run"
	case t.hostLosses >= v.violations:
		return fmt.Sprintf("this machine lost %s: try a lower --link", format.Counted(t.hostLosses, "packet"))
	case (r.Diagnosis[0].Code == codeUnexplained || r.Diagnosis[0].Code == codeStep) && float64(v.violations) <= strayShare*float64(len(t.events)):
		return fmt.Sprintf("%s went missing with tokens to spare, and the rest fit the profile: the link or a queue may "+
			"have lost them; try a lower --link", format.Counted(v.violations, "packet"))
	}
	return ""
}

// doubt says why a lack of violations proves nothing, if it does not.
func (t *trial) doubt(s Setup, v *evidence, r *Result) string {
	secondRate, secondSize := s.Contract.Second()
	rate := max(bytesPerNanosecond(s.Contract.CIR), bytesPerNanosecond(secondRate))
	smallest := min(cmp.Or(s.Contract.CBS, secondSize), cmp.Or(secondSize, s.Contract.CBS))
	switch blur := rate * (r.Uncertainty.Median + toNanoseconds(s.Tolerance.Time)); {
	case v.violations > 0:
	case blur > float64(smallest)/2 || rate*r.Uncertainty.Median > float64(smallest)/maxBlurShare:
		return fmt.Sprintf("times are uncertain by %s, in which %s bytes come: that hides a bucket of %s",
			format.Time(blur/rate), format.Count(blur), format.Count(smallest))
	case r.Transfer.Red == r.Transfer.Packets:
		return "every packet was red, as it would be with no device at all: the buckets hold no packet"
	case v.demoted == 0:
		return "the traffic never went beyond the profile, so nothing was tested: use --write-stimulus"
	}
	return ""
}
