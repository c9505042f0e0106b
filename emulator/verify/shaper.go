package verify

import (
	"fmt"
	"math/big"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/internal/format"
)

// hostJitter is allowed on ports beyond the jitter that was measured.
const hostJitter = 20_000

// judgeShaper holds the departures to the contract: they conform, none is later than it need be, and no cell is lost
// until the buffer is full.
func (t *trial) judgeShaper() {
	r := &t.result
	known := release{gap: t.gap}
	if t.live {
		known.jitter = t.timing(0.9).jitter + hostJitter
		known.minWait = 2 * known.jitter
	} else if t.Design.Tick != nil { // a cell leaves at the next tick
		known.jitter = t.clock.start(1)
		known.minWait = known.jitter
	}
	rules := t.tolerantPolicer()
	rules.unknownStart, rules.mayTagAny, rules.onExcess = !t.planned, false, [2]police.Verdict{police.Drop, police.Drop}
	early, late, held := t.judgeDepartures(&rules, known)
	loss := t.judgeLosses(known.jitter)
	if r.Transfer.Tagged > 0 && t.Contract.Conformance != police.UBR2 && early.Verdict != Fail {
		early.Verdict, early.Reason = Fail, format.Counted(r.Transfer.Tagged, "cell")+" came out tagged"
	}

	decisions := t.asPoliced(0, len(t.events), known)
	for i := range decisions {
		decisions[i].test = testCapture
		decisions[i].late += t.timeTolerance
	}
	found := t.estimate(decisions, rules)
	capacity := r.Estimates.Capacity
	r.Estimates = t.estimates(found)
	r.Estimates.Capacity = capacity
	var deviations []Finding
	if found != nil && held > 0 {
		r.Unexplained, deviations = found.unexplained, t.allowingFor(known.jitter).deviations(found)
	}
	for _, d := range deviations { // a rate that is a little off may keep each single cell within the tolerance
		test := &early
		if strings.HasSuffix(d.Code, "-slow") || strings.HasSuffix(d.Code, "-small") || d.Code == "cdvt-ignored" {
			test = &late
		}
		if test.Verdict != Fail && (t.live || strings.HasSuffix(d.Code, "-slow")) && t.planned {
			test.Verdict, test.Reason = Fail, d.Message
		}
	}
	resolution := t.resolution(nil)
	if held == 0 || t.planned && found == nil {
		resolution.Verdict, resolution.Reason = Inconclusive, "too few cells were held back to measure a rate"+t.timingRemedy()
	}
	r.Tests = []Test{early, late, loss, t.integrity(), resolution}
	if t.decide(); r.Verdict == Fail {
		t.explainShaper(found, deviations, held)
	}
}

// allowingFor returns the tester with the tolerance that a real host's jitter calls for.
func (r *tester) allowingFor(jitter datapath.Tick) *tester {
	lenient := *r
	if lenient.timeTolerance += 2 * jitter; r.live {
		lenient.Tolerance.Rate = add(r.Tolerance.rate(), big.NewRat(1, 200))
	}
	return &lenient
}

func (t *trial) explainShaper(found *enforced, deviations []Finding, held int) {
	r := &t.result
	early, late := r.Tests[0].Verdict == Fail, r.Tests[1].Verdict == Fail
	switch {
	case r.Transfer.Delivered == 0:
		r.Diagnosis = t.plainFault()
		return
	case held == 0 && early:
		r.Diagnosis = append(r.Diagnosis, Finding{"no-shaping", "no cell was held back at up to " +
			format.NumberTo(t.highestRate(), 4) + " cells/s"})
	case early || late:
		r.Diagnosis = append(r.Diagnosis, deviations...)
		if found != nil && found.step != nil {
			r.Diagnosis = append(r.Diagnosis, t.coarseClock(found.step, 0))
		}
	}
	explained := len(r.Diagnosis) > 0
	for i, code := range []string{"leaves-early", "held-too-long", "loses-cells", "integrity"} {
		if r.Tests[i].Verdict == Fail && (i >= 2 || !explained) {
			r.Diagnosis = append(r.Diagnosis, Finding{code, r.Tests[i].Reason})
		}
	}
}

// judgeDepartures follows the buckets along the departures. It also counts the cells that waited for them.
func (t *trial) judgeDepartures(rules *policer, known release) (early, late Test, held int) {
	const rounding = 1
	early = Test{Name: "conformance", About: "what leaves conforms", Verdict: Pass}
	late = Test{Name: "delay", About: "no cell is held longer than it need be", Verdict: Pass}
	departures, indices := make([]event, 0, t.transfer.Delivered), make([]int32, 0, t.transfer.Delivered)
	for i, e := range t.events {
		if e.outcome != police.Drop {
			e.early, e.late, e.outcome = t.left[i]-known.jitter-rounding, t.left[i]+rounding+t.timeTolerance, police.Pass
			departures, indices = append(departures, e), append(indices, int32(i))
		}
	}
	lineFree := datapath.Tick(0)
	rules.follow(departures, func(k int, allowed verdicts, b *buckets) bool {
		i, e := int(indices[k]), &departures[k]
		early.count(t.events[i].outcome)
		late.count(t.events[i].outcome)
		if !allowed.has(police.Pass) {
			t.recordViolation(&early, func() Decision { return t.decision(rules, i, e, allowed, b) })
		}
		due := max(t.events[i].late, lineFree, b.peak.high.ns+rounding-rules.peak.minLimit.ns)
		if rules.meetsSustained[e.clp] {
			due = max(due, b.sustained.high.ns+rounding-rules.sustained.minLimit.ns)
		}
		if over := e.early - due - t.timeTolerance; over > 0 {
			t.recordViolation(&late, func() Decision {
				d := t.decision(rules, i, e, allowed, b)
				d.Got, d.Offends, d.Margin = "hold", true, -float64(over)
				return d
			})
		}
		if t.left[i]-t.events[i].late > known.minWait+rounding {
			held++
		}
		lineFree = max(lineFree, t.left[i]+t.gap)
		return true
	})
	// On ports a stall of this host makes a cell look late, and those after it early.
	conclude := func(test *Test, stalls float64, what string) {
		switch d := test.FirstOffence; {
		case d == nil:
		case t.live && float64(test.Offences) <= stalls*float64(test.Cells):
			test.Doubtful, test.Offences, test.FirstOffence = test.Offences, 0, nil
		default:
			test.Verdict, test.Reason = Fail, fmt.Sprintf("%s "+what, d.cell(), formatTime(max(d.Margin, -d.Margin)))
			if t.live && float64(test.Offences) <= 10*stalls*float64(test.Cells) {
				test.Verdict, test.Reason = Inconclusive, test.Reason+"; stalls of this host may account for so few"
			}
		}
	}
	conclude(&early, 0.005, "left %s too early")
	conclude(&late, 0.05, "was held %s longer than it need be")
	if early.Offences+late.Offences == 0 {
		t.result.Violations = []Violation{}
	}
	return early, late, held
}

// judgeLosses allows a CLP=1 cell to be lost at any time, as priorities may, and one of CLP=0 only at a full buffer.
// Unless the setup gives the capacity, that is the most that the device was seen to hold.
func (t *trial) judgeLosses(jitter datapath.Tick) Test {
	test := Test{Name: "loss", About: "no cell is lost until the buffer is full", Verdict: Pass}
	most, first, firstHeld := 0, -1, 0
	t.occupancy(func(_, held int) { most = max(most, held) })
	full := most
	if t.Capacity > 0 {
		full = t.Capacity - 1 // the cell being sent may not show
	}
	// Departures within the uncertainty of a time may or may not have made room.
	full -= int(ticks(float64(jitter+t.timeTolerance) / t.claimed(peakBucket).Interval))
	var atLosses []int
	t.occupancy(func(i, held int) {
		e := &t.events[i]
		if test.count(e.outcome); e.outcome != police.Drop || e.clp == 1 {
			return
		}
		if len(atLosses) < maxSampled {
			atLosses = append(atLosses, held)
		}
		if held < full || held == 0 && t.Capacity != 1 {
			if test.Offences++; first < 0 {
				first, firstHeld = i, held
			}
		}
	})
	if usual := quantile(atLosses, 0.5); t.live && t.Capacity == 0 && usual > 0 && usual+usual/8+2 >= most {
		test.Doubtful, test.Offences = test.Offences, 0 // a stall of this host makes the buffer look larger
		for _, held := range atLosses {
			if held < usual-usual/8-2 {
				test.Offences++
			}
		}
	}
	t.result.Transfer.Lost = test.Offences
	if usual := float64(quantile(atLosses, 0.5)); usual > 0 {
		t.result.Estimates.Capacity = &Estimate{Contract: float64(t.Capacity), Value: usual, Low: usual, High: usual + 1}
	}
	if test.Offences > 0 {
		test.Verdict = Fail
		test.Reason = fmt.Sprintf("cell %d was lost while the device held %s, of %d", t.skipped+first,
			format.Counted(firstHeld, "cell"), max(most, t.Capacity))
		if most == 0 {
			test.Reason = fmt.Sprintf("cell %d was lost, and no cell was ever held: this may be a policer", t.skipped+first)
		}
	}
	return test
}
