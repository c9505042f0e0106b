package verify

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

// Judge compares the cells that went into a device with those that came out. The cells before are the [Stimulus] for
// the same setup, a capture of it, or any other traffic. Their times are those that the policer is held to; the times
// after may be on another clock.
func Judge(s Setup, before, after []Cell) (*Result, error) {
	r, err := newRig(s)
	if err != nil {
		return nil, err
	}
	before, after = r.withoutIdle(before), r.withoutIdle(after)
	if len(before) == 0 {
		return nil, errors.New("no cell went into the device: give the stimulus, or a capture of the device's input")
	}
	t, err := r.newTrial(before)
	if err != nil {
		return nil, err
	}
	plan, err := r.plan()
	if t.recognise(plan) && err != nil {
		return nil, err
	}
	t.observe(after)
	return t.judge(), nil
}

func (r *rig) withoutIdle(cells []Cell) []Cell {
	idle := func(c Cell) bool { return !c.Header.HasConnection(r.Layout) }
	if !slices.ContainsFunc(cells, idle) {
		return cells
	}
	return slices.DeleteFunc(slices.Clone(cells), idle)
}

// trial is one offering of cells to a device.
type trial struct {
	*rig
	*matching
	offered []Cell
	events  []event // times count from the first cell
	planned []event // nil for traffic that is not ours
	exact   bool    // the events are the plan, to the nanosecond
	doubt   string  // why no offence can be held against the device, if that is so
	skipped int     // cells offered before the first event
	result  Result
}

func (r *rig) newTrial(before []Cell) (*trial, error) {
	t := &trial{rig: r, offered: before, events: make([]event, len(before)), result: Result{
		Format: 1, Contract: r.Contract.String(), Tolerance: r.Tolerance.String(),
		Diagnosis: []Finding{}, Throughput: []Response{}, Levels: []Decision{}, Warnings: []string{}}}
	connections := map[cell.VC]int32{}
	for i := range before {
		c := &before[i]
		if span := float64(c.Time) - float64(before[0].Time); span > 2*horizon || span < -horizon {
			return nil, fmt.Errorf("cell %d is more than 18 years from the first: check the times", i)
		}
		vc, at := c.Header.VC(r.Layout), c.Time-before[0].Time
		if _, known := connections[vc]; !known {
			connections[vc] = int32(len(connections))
		}
		t.events[i] = event{early: at, late: at, connection: connections[vc], clp: c.Header.CLP()}
	}
	return t, nil
}

func (t *trial) warn(format string, args ...any) {
	t.result.Warnings = append(t.result.Warnings, fmt.Sprintf(format, args...))
}

func placeInPlan(c *Cell) (id testID, step uint8, ours bool) {
	stamp, status := c.Stamp()
	id = testID(stamp.Stream >> 8)
	if status != cell.StampValid || stamp.Stream&^0xffff != stimulusMark || int(id) >= len(tests) {
		return testCapture, 0, false
	}
	return id, uint8(stamp.Stream), true
}

// recognise gives each cell its test, from its stamp or else from its place, and reports whether any has one.
func (t *trial) recognise(plan []event) bool {
	alike := slices.EqualFunc(t.events, plan, func(a, b event) bool {
		return a.connection == b.connection && a.clp == b.clp
	})
	found, current := alike, testConforming
	for i := range t.events {
		e := &t.events[i]
		if alike {
			e.test, e.step = plan[i].test, plan[i].step
		} else if id, step, ours := placeInPlan(&t.offered[i]); ours {
			e.test, e.step, found, current = id, step, true, id
		} else {
			e.test = current // other cells on the line count with the test that they fell in
		}
	}
	if !found {
		for i := range t.events {
			t.events[i].test = testCapture
		}
		return false
	}
	t.planned = plan
	t.exact = alike && slices.EqualFunc(t.events, plan, func(a, b event) bool { return a.early == b.early })
	if !alike && !t.live {
		t.warn("the cells that went in are not the whole stimulus for this contract and these options")
	}
	return true
}

// reference returns the events with the outcomes that our own policer gives them.
func (t *trial) reference() []event {
	events := slices.Clone(t.events)
	var states []police.State
	for i := range events {
		e := &events[i]
		for len(states) <= int(e.connection) {
			states = append(states, police.State{})
		}
		e.outcome = states[e.connection].Judge(t.profile, e.early+(e.late-e.early)/2, e.clp)
	}
	return events
}

// observe finds what became of each cell.
func (t *trial) observe(after []Cell) {
	t.matching = match(t.offered, after, t.Layout, t.reference())
	t.result.MatchedBy = t.method
	for i, j := range t.partner {
		switch e := &t.events[i]; {
		case j == unmatched:
			e.outcome = police.Drop
		case after[j].Header.CLP() > e.clp:
			e.outcome = police.Tag
		case after[j].Header.CLP() < e.clp:
			t.errored++
		}
	}
	for _, i := range t.guessed {
		t.events[i].early -= 2 * t.window
		t.events[i].late += 2 * t.window
	}
	t.exact = t.exact && len(t.guessed) == 0
	const remedy = "keep the payload, or give each cell the time at which it went in"
	switch t.method {
	case byOrder:
		t.warn("the cells have no payload and their delay varies, so they were matched by their order: %s", remedy)
	case byNearestTime:
		t.warn("the cells have no payload and their delay varies, so single cells may be mismatched: %s", remedy)
		if t.planned == nil || !t.Tolerance.isZero() {
			t.doubt = "the cells could not be matched for certain: " + remedy
		}
	}
	hasCLP1 := func(c Cell) bool { return c.Header.CLP() == 1 }
	if t.errored > 0 && lacksPayload(after) && !slices.ContainsFunc(after, hasCLP1) {
		t.doubt = "no cell came out with CLP=1: either the device clears it, or the file needs a clp column"
	}
	t.countStrays()
}

// countStrays counts what came out wrongly. Of foreign traffic it keeps only the time that both captures cover.
func (t *trial) countStrays() {
	paired := func(i int32) bool { return i != unmatched }
	from, to := 0, len(t.after)
	if first := slices.IndexFunc(t.partner, paired); t.planned == nil && first >= 0 {
		last := len(t.partner) - 1
		for !paired(t.partner[last]) {
			last--
		}
		for from = slices.IndexFunc(t.origin, paired); !paired(t.origin[to-1]); {
			to--
		}
		if outside := len(t.events) - (last + 1 - first); outside > 0 {
			t.warn("%d cells before the first or after the last that came out were not judged, "+
				"because the two captures may cover different times", outside)
		}
		t.events, t.skipped = t.events[first:last+1], first
	}
	t.result.Transfer = Transfer{Errored: t.errored, Misinserted: t.misinserted(from, to), Reordered: t.reordered()}
}

func (t *trial) judge() *Result {
	r := &t.result
	r.Uncertainty = uncertainty(t.events)
	undecided := t.withoutEvidence()
	blind := t.blindSpots()
	for i := range t.events {
		t.events[i].late += t.grain
	}
	rules := t.tolerantPolicer()
	rules.unknownStart = t.planned == nil
	t.judgeCells(&rules, undecided)
	r.Tests = append(r.Tests, t.integrity())
	if t.planned != nil {
		r.Tests = append(r.Tests, t.resolution(blind))
	}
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
	r.Transfer.Delay = t.delay()
	t.measureThroughput()
	t.explain(rules)
	return r
}

// judgeCells fills in the tests of the plan, and the counts that need the judge.
func (t *trial) judgeCells(rules *policer, undecided [len(tests)]string) {
	var outcomes [len(tests)]Test
	transfer, first := &t.result.Transfer, -1
	rules.follow(t.events, func(i int, allowed verdicts, b *buckets) bool {
		e := &t.events[i]
		o := &outcomes[e.test]
		o.Cells++
		*[...]*int{&o.Passed, &o.Tagged, &o.Dropped}[e.outcome]++
		if allowed.has(police.Drop) && allowed != 1<<police.Drop || !rules.mayTagAny && allowed&(allowed-1) != 0 {
			o.Doubtful++
		}
		if allowed.has(e.outcome) {
			return true
		}
		if o.Offences++; o.Offences == 1 {
			o.FirstOffence = new(t.decision(rules, i, allowed, b))
		}
		if e.outcome == police.Drop {
			transfer.Lost++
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
		case undecided[id] != "":
			o.Verdict, o.Reason = Inconclusive, undecided[id]
		case o.Cells == 0:
			continue
		}
		t.result.Tests = append(t.result.Tests, o)
		transfer.Offered += o.Cells
		transfer.Tagged += o.Tagged
		transfer.Dropped += o.Dropped
	}
	transfer.Delivered = transfer.Offered - transfer.Dropped
	if first >= 0 {
		t.recordLevels(rules, first)
	}
}

func (t *trial) recordLevels(rules *policer, offender int) {
	const before, after = 60, 20
	rules.follow(t.events[:min(len(t.events), offender+after+1)], func(i int, allowed verdicts, b *buckets) bool {
		if i >= offender-before && t.events[i].connection == t.events[offender].connection {
			t.result.Levels = append(t.result.Levels, t.decision(rules, i, allowed, b))
		}
		return true
	})
}

func (t *trial) decision(rules *policer, i int, allowed verdicts, b *buckets) Decision {
	e, c := &t.events[i], &t.offered[t.skipped+i]
	level := func(g *gauge, b bounds, claim police.GCRA) Level {
		at := func(tat mixed, now datapath.Tick) float64 { return max(0, g.float(tat.shifted(-now))) }
		return Level{Low: at(b.low, e.late), High: at(b.high, e.early), Limit: toFloat(claim.Limit)}
	}
	vc := t.vc(c)
	d := Decision{Index: t.skipped + i, Time: int64(c.Time), VPI: vc.VPI, VCI: vc.VCI, CLP: uint8(e.clp),
		Expected: allowed.String(), Got: e.outcome.String(), Offends: !allowed.has(e.outcome),
		Peak: level(&rules.peak, b.peak, t.peak)}
	if t.hasSustained {
		d.Sustained = new(level(&rules.sustained, b.sustained, t.sustained))
	}
	return d
}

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
