package engine

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"sync/atomic"
	"time"
)

// Checked returns the engine with every mechanism that is not the Go one behind a guard. The guard refuses what is beyond
// the capabilities, and ends a call with an error if the answer is impossible, the deadline passes or ctx ends.
func (e Engine) Checked(ctx context.Context) Engine {
	if e.checked {
		return e
	}
	checked := e
	checked.checked, checked.Stages = true, make(map[string]Engine, len(e.Stages))
	for name, own := range e.Stages {
		checked.Stages[name] = own.Checked(ctx)
	}
	if e.NewPolicer != nil {
		checked.NewPolicer = e.guards(ctx, "policer").newPolicer
	}
	if e.NewMeter != nil {
		checked.NewMeter = e.guards(ctx, "packet meter").newMeter
	}
	if e.NewServer != nil && !e.Capabilities.OwnChecks {
		checked.NewServer = e.guards(ctx, "buffer").newServer
	}
	if e.NewScheduler != nil {
		checked.NewScheduler = e.guards(ctx, "line termination").newScheduler
	}
	return checked
}

// guards makes the guards of one kind of mechanism, and counts its instances.
type guards struct {
	ctx       context.Context
	engine    Engine
	subject   string // as in "the policer of xdp"
	instances atomic.Int64
}

func (e Engine) guards(ctx context.Context, mechanism string) *guards {
	return &guards{ctx: ctx, engine: e, subject: fmt.Sprintf("the %s of %s", mechanism, cmp.Or(e.Name, "the engine"))}
}

// errorf starts with the mechanism's name.
func (g *guards) errorf(format string, args ...any) error {
	return fmt.Errorf("%s %w", g.subject, fmt.Errorf(format, args...))
}

// fits refuses a size above a declared limit.
func (g *guards) fits(size, limit int, unit string) error {
	if limit > 0 && size > limit {
		return g.errorf("holds %d %s, and %d are needed", limit, unit, size)
	}
	return nil
}

// guard wraps one instance. After a call has been given up, the instance is in an unknown state, and every later
// call fails.
type guard struct {
	*guards
	instance  io.Closer
	abandoned error
	timer     *time.Timer
	results   chan error
}

func open[M io.Closer](g *guards, construct func() (M, error)) (mechanism M, _ *guard, err error) {
	if limit := g.engine.Capabilities.Instances; g.instances.Add(1) > int64(limit) && limit > 0 {
		err = g.errorf("can run %d at a time, and this run needs more: name one stage, as in --engine STAGE=ENGINE", limit)
	} else {
		err = g.recovering(func() (err error) { mechanism, err = construct(); return err })
	}
	if err == nil && any(mechanism) == nil {
		err = g.errorf("is nil")
	}
	if err != nil {
		g.instances.Add(-1)
		return mechanism, nil, err
	}
	return mechanism, &guard{guards: g, instance: mechanism, timer: time.NewTimer(0), results: make(chan error, 1)}, nil
}

func (g *guards) recovering(call func() error) (err error) {
	defer func() {
		if value := recover(); value != nil {
			err = g.errorf("panicked: %v", value)
		}
	}()
	return call()
}

// call runs one of the instance's methods. A call that is given up may still be running, so it must touch only memory
// that the guard owns.
func (g *guard) call(method func() error) error {
	if err := cmp.Or(g.abandoned, g.ctx.Err()); err != nil {
		return err
	}
	return g.watch(g.ctx.Done(), method)
}

func (g *guard) watch(cancelled <-chan struct{}, method func() error) error {
	if g.engine.Capabilities.OwnDeadlines {
		return g.recovering(method)
	}
	deadline := cmp.Or(g.engine.Deadline, DefaultDeadline)
	g.timer.Reset(deadline)
	defer g.timer.Stop()
	go func() { g.results <- g.recovering(method) }()
	select {
	case err := <-g.results:
		return err
	case <-g.timer.C:
		g.abandoned = g.errorf("gave no answer in %s", deadline)
	case <-cancelled:
		g.abandoned = g.ctx.Err()
	}
	return g.abandoned
}

// Close frees the instance. One that is still in a call is freed when that returns.
func (g *guard) Close() error {
	defer g.instances.Add(-1)
	if g.abandoned == nil {
		return g.watch(nil, g.instance.Close)
	}
	go func() {
		_ = <-g.results                    //nolint:staticcheck // its error comes too late
		_ = g.recovering(g.instance.Close) // the run has already failed
	}()
	return nil
}
