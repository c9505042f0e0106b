package verify

import (
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// Judge compares the cells that went into a device with those that came out. The cells before are the [Stimulus] for
// the same setup, a capture of it, or any other traffic. Their times are those that the policer is held to; the times
// after may be on another clock.
func Judge(s Setup, before, after []Cell) (*Result, error) {
	return JudgeCaptures(s, captureOf(before, s.Layout), captureOf(after, s.Layout))
}

// JudgeCaptures is [Judge] for cells that are too many to hold whole. It empties both captures.
func JudgeCaptures(s Setup, before, after *Capture) (*Result, error) {
	r, err := newTester(s)
	if err != nil {
		return nil, err
	}
	if err := checkOffered(before); err != nil {
		return nil, err
	}
	plan, err := r.plan()
	t := r.newTrial(plan, before, after)
	if t.planned && err != nil {
		return nil, err
	}
	return t.judge(), nil
}

// trial is one offering of cells to a device that claims a contract.
type trial struct {
	*tester
	*observation
	plan    []event
	planned bool // the traffic is ours
	exact   bool // the events are the plan, to the nanosecond
	// undecided says, for each test that can show nothing, why.
	undecided [len(tests)]string
	result    Result
}

func (r *tester) newTrial(plan []event, before, after *Capture) *trial {
	t := &trial{tester: r, plan: plan, result: Result{Format: 1, Contract: r.Contract.String(),
		Tolerance: r.Tolerance.String(), Diagnosis: []Finding{}, Throughput: []Response{}, Levels: []Decision{},
		Violations: []Violation{}}}
	b := newObserver(r.Layout, r.VirtualPath)
	alike := before.Len() == len(plan)
	for i := 0; alike && i < len(plan); i++ {
		header := before.at(i).Header
		alike = b.number(header) == plan[i].connection && header.CLP() == plan[i].clp
	}
	for i := 0; !t.planned && i < before.Len(); i++ {
		t.planned = alike || before.key(i).inStimulus()
	}
	b.whole, b.oneClock = t.planned, r.live
	if !r.Shaper {
		b.expected = func() []police.Verdict {
			return r.reference(before.Len(), func(i int) event {
				c := before.at(i)
				return event{early: c.Time, late: c.Time, connection: b.number(c.Header), clp: c.Header.CLP()}
			})
		}
	}
	if current := testConforming; t.planned {
		b.label = func(i int, e *event) {
			if alike {
				current, e.step = plan[i].test, plan[i].step
			} else if key := before.key(i); key.inStimulus() {
				current, e.step = key.test()
			}
			e.test = current // other cells on the line count with the test that they fell in
		}
	}
	t.observation = b.observe(before, after)
	t.exact = alike && !r.live && !t.guessed &&
		slices.EqualFunc(t.events, plan, func(a, b event) bool { return a.early == b.early })
	if t.planned && !alike && !r.live {
		t.warn("the cells that went in are not the whole stimulus for this contract and these options")
	}
	t.warnOfGuesses(!t.planned || !t.Tolerance.isZero() || r.Shaper)
	return t
}

// warnOfGuesses says where cells were matched by more than their content or a constant delay.
func (o *observation) warnOfGuesses(matters bool) {
	const remedy = "keep the payload, or give each cell the time at which it went in"
	switch o.method {
	case byOrder:
		o.warn("the cells have no payload and their delay varies, so they were matched by their order: %s", remedy)
	case byNearestTime:
		o.warn("the cells have no payload and their delay varies, so single cells may be mismatched: %s", remedy)
		if matters && o.doubt == "" {
			o.doubt = "the cells could not be matched for certain: " + remedy
		}
	}
}

// reference returns the verdicts that our own policer gives to so many cells.
func (r *tester) reference(cells int, at func(i int) event) []police.Verdict {
	verdicts := make([]police.Verdict, cells)
	var states []police.State
	for i := range verdicts {
		e := at(i)
		for len(states) <= int(e.connection) {
			states = append(states, police.State{})
		}
		verdicts[i] = states[e.connection].Judge(r.profile, e.early+(e.late-e.early)/2, e.clp)
	}
	return verdicts
}

func (t *trial) judge() *Result {
	r := &t.result
	r.MatchedBy, r.Transfer, r.Uncertainty = t.method, t.transfer, uncertainty(t.events)
	if t.Design.inexact() {
		for i := range t.events {
			t.events[i].early--
		}
	}
	if t.Shaper {
		t.judgeShaper()
	} else {
		t.judgePolicer()
	}
	r.Warnings = append([]string{}, t.warnings...)
	return r
}

func (t *trial) judgePolicer() {
	r := &t.result
	t.findTestsWithoutEvidence()
	undetectable := t.undetectable()
	t.measureThroughput()
	for i := range t.events {
		t.events[i].late += t.timeTolerance
	}
	rules := t.chooseReading()
	t.judgeCells(&rules)
	r.Tests = append(r.Tests, t.integrity())
	t.decide()
	t.explain(rules)
	if t.planned {
		r.Tests = append(r.Tests, t.resolution(undetectable))
		t.decide()
	}
}

// decide sets the verdict from those of the tests.
func (t *trial) decide() {
	r := &t.result
	r.Verdict = Pass
	for i := range r.Tests {
		test := &r.Tests[i]
		if test.Verdict == Fail && t.doubt != "" {
			test.Verdict, test.Reason = Inconclusive, test.Reason+"; but "+t.doubt
		}
		if test.Verdict == Fail || r.Verdict == Pass {
			r.Verdict = test.Verdict
		}
	}
}

// judgeCells fills in the tests of the plan, and the counts that need the judge.
func (t *trial) judgeCells(rules *policer) {
	var outcomes [len(tests)]Test
	first := -1
	rules.follow(t.events, func(i int, allowed verdicts, b *buckets) bool {
		e := &t.events[i]
		o := &outcomes[e.test]
		o.count(e.outcome)
		if allowed.has(police.Drop) && allowed != 1<<police.Drop || !rules.mayTagAny && allowed&(allowed-1) != 0 {
			o.Doubtful++
		}
		if allowed.has(e.outcome) {
			return true
		}
		t.recordViolation(o, func() Decision { return t.decision(rules, i, e, allowed, b) })
		if e.outcome == police.Drop {
			t.result.Transfer.Lost++
		}
		if first < 0 {
			first = i
		}
		return true
	})
	for id, o := range outcomes {
		o.Name, o.About, o.Verdict = tests[id].name, tests[id].about, Pass
		switch {
		case o.Offences > 0:
			o.Verdict, o.Reason = Fail, o.FirstOffence.String()
		case t.undecided[id] != "":
			o.Verdict, o.Reason = Inconclusive, t.undecided[id]
		case o.Cells == 0:
			continue
		}
		t.result.Tests = append(t.result.Tests, o)
	}
	if first >= 0 {
		t.recordLevels(rules, first)
	}
}

func (t *Test) count(outcome police.Verdict) {
	switch t.Cells++; outcome {
	case police.Pass:
		t.Passed++
	case police.Tag:
		t.Tagged++
	case police.Drop:
		t.Dropped++
	}
}

// recordViolation counts a wrong decision, and keeps the first few of each test.
func (t *trial) recordViolation(test *Test, describe func() Decision) {
	const keptPerTest = 40
	if test.Offences++; test.Offences > keptPerTest {
		return
	}
	d := describe()
	if test.Offences == 1 {
		test.FirstOffence = &d
	}
	t.result.Violations = append(t.result.Violations, Violation{d.Index, d.Elapsed, d.Got, d.Margin})
}

func (t *trial) recordLevels(rules *policer, violator int) {
	const before, after = 60, 20
	rules.follow(t.events[:min(len(t.events), violator+after+1)], func(i int, allowed verdicts, b *buckets) bool {
		if e := &t.events[i]; i >= violator-before && e.connection == t.events[violator].connection {
			t.result.Levels = append(t.result.Levels, t.decision(rules, i, e, allowed, b))
		}
		return true
	})
}

// decision describes cell i as it met the buckets in event e.
func (t *trial) decision(rules *policer, i int, e *event, allowed verdicts, b *buckets) Decision {
	level := func(g *gcraRange, b bounds, claim police.GCRA) Level {
		at := func(tat exactTime, now datapath.Tick) float64 { return max(0, g.float(tat.shifted(-now))) }
		return Level{Low: at(b.low, e.late), High: at(b.high, e.early), Limit: toFloat(claim.Limit)}
	}
	c := t.offered.at(t.skipped + i)
	vc := c.Header.VC(t.Layout)
	d := Decision{Index: t.skipped + i, Time: int64(c.Time), Elapsed: int64(c.Time - t.offered.at(0).Time),
		VPI: vc.VPI, VCI: vc.VCI, CLP: uint8(e.clp),
		Expected: allowed.String(), Got: e.outcome.String(), Offends: !allowed.has(e.outcome),
		Peak: level(&rules.peak, b.peak, t.peak)}
	d.Margin = d.Peak.margin()
	if t.hasSustained {
		if d.Sustained = new(level(&rules.sustained, b.sustained, t.sustained)); rules.meetsSustained[e.clp] {
			d.Margin = max(d.Margin, d.Sustained.margin())
		}
	}
	return d
}

// margin returns how far the level is beyond the limit for certain, or, if negative, within it.
func (l Level) margin() float64 { return max(l.Low-l.Limit, min(0, l.High-l.Limit)) }

func (t *trial) integrity() Test {
	x := t.result.Transfer
	test := Test{Name: "integrity", About: "cells come out unchanged, once, in order", Verdict: Pass,
		Offences: x.Errored + x.Misinserted + x.Reordered}
	switch {
	case test.Offences > 0:
		test.Verdict = Fail
		test.Reason = fmt.Sprintf("%d errored, %d misinserted and %d reordered cells",
			x.Errored, x.Misinserted, x.Reordered)
		if t.live && test.Offences == x.Reordered {
			test.Verdict, test.Reason = Inconclusive, test.Reason+"; this host's own queues can reorder cells too"
		}
	case t.method == byNearestTime && t.doubt == "" && !t.anyFailed():
		test.Verdict, test.Reason = Fail, "the cells that came out differ in number or CLP from a correct policer's"
	}
	return test
}

func (t *trial) anyFailed() bool {
	return slices.ContainsFunc(t.result.Tests, func(test Test) bool { return test.Verdict == Fail })
}
