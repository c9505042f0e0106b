package live

import (
	"context"
	"errors"
	"fmt"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/loop"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// Run emulates a scenario in real time. Without ports it measures exactly what emulator.Run does.
//
// Cells that leave the path go to Options.Out: those of a trace or of Options.In as they came, apart from tagging, and
// all others as test cells. Options.In feeds the scenario's source of type port. With either port the run is one
// replication without warm-up, because traffic on a wire cannot start afresh.
func Run(ctx context.Context, s *scenario.Scenario, options Options) (_ *Result, err error) {
	session := newSession(ctx, options)
	defer session.stop()
	clock, err := newSlotClock(s.Link)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.File, err)
	}
	result := &Result{Scenario: s}
	if err := session.fit(result); err != nil {
		return nil, fmt.Errorf("%s: %w", s.File, err)
	}
	plan, err := loop.NewPlan(result.Scenario)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, plan.Close()) }()
	plan.Details = options.Details
	if err := session.emulate(plan, clock, result); err != nil {
		return nil, err
	}
	return session.finish(result)
}

// fit checks that the ports and the scenario go together, and puts the scenario to run in the result.
func (s *session) fit(r *Result) error {
	switch {
	case s.In != nil && !r.Scenario.HasPort():
		return errors.New("no source takes the port's cells: add one like {name: wire, type: port}")
	case s.In != nil && s.Unpaced:
		return errors.New("a run that receives cannot be unpaced: the network sets its pace")
	case s.In == nil && s.Out == nil:
		return nil
	}
	unbroken := *r.Scenario
	if unbroken.Replications > 1 || unbroken.Warmup != nil && *unbroken.Warmup > 0 {
		r.Warnings = append(r.Warnings, "with a port the run is one replication without warm-up, whatever the scenario says")
	}
	unbroken.Replications, unbroken.Warmup = 1, new(datapath.Tick)
	r.Scenario = &unbroken
	return nil
}

func (s *session) emulate(plan *loop.Plan, clock slotClock, r *Result) error {
	out, err := s.newEgress(plan, clock)
	if err != nil {
		return err
	}
	sources := s.newGenerator(plan, clock)
	feed := newFeed(sources, out)
	rig, err := plan.NewRig(s.RunOn, feed)
	if err != nil {
		return err
	}
	rig.Sink, feed.stopRig = out.deliver, rig.Stop

	switch sources.origin = port.Now(); {
	case s.In != nil:
		sources.origin = s.started + datapath.Tick(s.Latency)
	case !s.Unpaced:
		sources.origin += headStart
	}
	if s.In == nil || s.Out != nil {
		out.pacer = s.startPacer(sources.origin)
	}
	measured, err := runBatches(plan, rig)
	interrupted := s.stopping()
	out.show()
	if err = errors.Join(err, rig.Close()); out.pacer != nil {
		out.pacer.finish(out.timeOf(out.end), r)
	}
	if err != nil {
		return err
	}
	if r.Interrupted = interrupted && measured.Slots < plan.Duration; measured.Slots > 0 {
		r.Measured = measured
	}
	if sources.arrivals != nil {
		r.Received = sources.arrivals.received()
	}
	r.Warnings = append(r.Warnings, out.warnings()...)
	return nil
}

func (s *session) newGenerator(plan *loop.Plan, clock slotClock) *generator {
	d := &generator{session: s, mix: plan.Sources.NewMix(), clock: clock}
	d.mix.KeepCaptured(d.keep)
	if s.In != nil {
		d.arrivals = &arrivals{
			receiver: s.newReceiver(), inlet: d.mix.Inlet(), clock: clock, duration: plan.Duration, keep: d.keep,
			connections: map[cell.VC]int{},
		}
	}
	return d
}

func runBatches(plan *loop.Plan, rig *loop.Rig) (*meter.Result, error) {
	aggregator := rig.NewAggregator()
	for number := range plan.Batches {
		batch, err := rig.Run(number, number == plan.Batches-1)
		if err != nil {
			return nil, err
		}
		if batch.Slots > 0 { // it has none if it was stopped in warm-up
			aggregator.Add(batch)
		}
		if batch.Stopped {
			break
		}
	}
	return aggregator.Result()
}
