package live

import (
	"errors"
	"math"
	"math/big"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/stage"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

// outcome is what became of a cell: its delay in slots and its CLP, or that it was lost. The zero value is lost.
type outcome uint32

const maxDelay = math.MaxUint32>>1 - 1

func delivered(delay int64, clp uint8) outcome {
	return outcome(min(max(delay, 0), maxDelay)+1)<<1 | outcome(clp&1)
}

func (o outcome) lost() bool   { return o == 0 }
func (o outcome) delay() int64 { return int64(o>>1) - 1 }
func (o outcome) clp() uint8   { return uint8(o & 1) }

func longestDelay(outcomes []outcome) int64 {
	longest := outcome(0)
	for _, o := range outcomes {
		longest = max(longest, o)
	}
	return max(longest.delay(), 0)
}

// replay runs the stimulus through the path in Go, without a reset, as a device meets it.
//
// If timeOf is set, only the cells that were sent take part, and the policers that start the path judge them at that time,
// in nanoseconds. If slotOf is set, it moves them for the other stages.
func (t *trial) replay(timeOf, slotOf func(cell int) datapath.Tick) (_ []outcome, err error) {
	s, count := *t.plan.Scenario, len(t.cells)
	var policers []*timedPolicer
	if timeOf != nil {
		policers = t.timedPolicers()
		s.Path, count = s.Path[len(policers):], len(t.sent)
	}
	path, err := stage.NewPath(&s, t.plan.Sources, engine.Engine{}, false)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, path.Close()) }()
	if err := path.Start(random.Stream(s.Seed)); err != nil {
		return nil, err
	}
	r := &replayer{path: path, outcomes: make([]outcome, count)}
	slot := datapath.Tick(0)
	for i, c := range t.cells[:count] {
		if timeOf != nil && (t.sent[i] == unsent || !passes(policers, &c.label, timeOf(i))) {
			continue
		}
		if slotOf != nil {
			c.slot = slotOf(i)
		}
		if c.slot > slot && len(r.block) >= replayBlock {
			if err := r.advance(slot+1, i); err != nil {
				return nil, err
			}
		}
		slot = max(slot, c.slot)
		r.block = append(r.block, source.Cell{At: slot, Since: slot, Born: slot, Label: c.label.WithRef(i)})
	}
	const longestDrain = 1 << 24 // slots; a PON's terminal may never be served
	for step := datapath.Tick(1); step == 1 || step < longestDrain && path.HoldsMeasured(); step *= 2 {
		if err := r.advance(slot+step, count); err != nil {
			return nil, err
		}
	}
	return r.outcomes, nil
}

const replayBlock = 512 // cells

type replayer struct {
	path     *stage.Path
	block    []source.Cell
	outcomes []outcome
}

// advance runs the slots before until. The cells before next have been offered, and a reference is the low bits of one's number.
func (r *replayer) advance(until datapath.Tick, next int) error {
	left, err := r.path.Advance(r.block, until, false)
	for _, c := range left {
		i := next - 1 - (next-1-c.Label.Ref())&(source.Refs-1)
		r.outcomes[i] = delivered(int64(c.At-c.Born), uint8(c.Label.CLP()))
	}
	r.block = r.block[:0]
	return err
}

// timedPolicer is a police stage that counts in nanoseconds.
type timedPolicer struct {
	profile *police.Profile
	acts    []bool // by source
	states  []police.State
}

func (t *trial) timedPolicers() (policers []*timedPolicer) {
	s := t.plan.Scenario
	slot := big.NewRat(int64(t.clock.nanoseconds), int64(t.clock.slots))
	for _, spec := range s.Path[:leadingPolicers(s)] {
		profile, err := device.Rescale(spec.Mechanism.(scenario.Police).Profile, slot)
		if err != nil { // it cannot be held in nanoseconds, so it judges by slots with the later stages
			break
		}
		p := &timedPolicer{profile, make([]bool, len(s.Sources)), make([]police.State, len(t.headers))}
		for _, i := range spec.Sources {
			p.acts[i] = true
		}
		policers = append(policers, p)
	}
	return policers
}

// passes judges a cell, and tags its label if need be.
func passes(policers []*timedPolicer, label *source.Label, at datapath.Tick) bool {
	for _, p := range policers {
		if !p.acts[label.Source()] {
			continue
		}
		switch p.states[label.Connection()].Judge(p.profile, at, label.CLP()) {
		case police.Drop:
			return false
		case police.Tag:
			*label = label.WithCLP(1)
		}
	}
	return true
}

// isTimed reports whether the time at which a cell reaches the device can change its outcome.
func (t *trial) isTimed() bool {
	return !t.slotted || slices.ContainsFunc(t.plan.Scenario.Path, func(s scenario.Stage) bool {
		_, isPolicer := s.Mechanism.(scenario.Police)
		return isPolicer
	})
}

// arrivalTimes is one reading of when the cells reached the device: the arguments of replay.
type arrivalTimes struct {
	timeOf, slotOf func(cell int) datapath.Tick
}

// readings lists the times that the device may have gone by. The host's effect on a figure lies among their results.
func (t *trial) readings() []arrivalTimes {
	carried := func(i int) datapath.Tick { return t.origin + t.clock.start(t.cells[i].slot) }
	sent := func(i int) datapath.Tick { return t.sent[i] }
	readings := []arrivalTimes{{timeOf: carried}}
	switch {
	case !t.isTimed():
		return readings
	case t.slotted:
		return append(readings, arrivalTimes{timeOf: sent})
	case !t.delays():
		// The kernel may hold a frame after stamping it. A policer adds no delay, so a cell reached it about when it came back.
		var last datapath.Tick
		return append(readings, arrivalTimes{timeOf: sent}, arrivalTimes{timeOf: func(i int) datapath.Tick {
			last = max(last, t.sent[i], datapath.Tick(t.back.at[i]))
			return last
		}})
	}
	// A device's slots have a phase of their own. Jitter moves the fewest cells if the usual cell comes in mid-slot, and
	// the most if it comes at the edge.
	edge := t.origin + t.medianLateness()
	for _, start := range []datapath.Tick{edge - t.clock.start(1)/2, edge} {
		readings = append(readings, arrivalTimes{sent, func(i int) datapath.Tick { return t.clock.slotAt(t.sent[i] - start) }})
	}
	return readings
}

func (t *trial) medianLateness() datapath.Tick {
	const samples = 4096
	late := []datapath.Tick{0}
	for i := 0; i < len(t.sent); i += 1 + len(t.sent)/samples {
		if t.sent[i] != unsent {
			late = append(late, t.sent[i]-t.origin-t.clock.start(t.cells[i].slot))
		}
	}
	slices.Sort(late)
	return late[len(late)/2]
}
