package emulator

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/internal/loop"
	"github.com/cellrig/cellrig/emulator/internal/stage"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// Options say how a scenario is run. Neither the engine nor the threads change the result.
type Options struct {
	Engine Engine
	// RunOn takes the place of Engine, unless it is the Go engine.
	RunOn   engine.Engine
	Threads int // zero means one for each core
	// Precision, if above zero, repeats the scenario's duration with new random numbers until every loss and mean delay
	// has a 95% interval within this share of it, or until the Budget of measured slots is spent. A trace is played once.
	Precision float64
	Budget    datapath.Tick // zero means 100 times the duration
	// Details also measures buffer occupancy and samples bucket levels, for plots. It changes no figure.
	Details bool
	// Progress, if set, is called a few times a second, from the goroutine that called Run.
	Progress func(done, total datapath.Tick)
}

// Run emulates a scenario as fast as it can. If the context ends first, it returns the context's error.
func Run(ctx context.Context, s *scenario.Scenario, options Options) (_ *meter.Result, err error) {
	if len(s.Path) == 0 {
		return nil, fmt.Errorf("%s: the key path is missing, so there is nothing to measure: add a stage like "+
			"{stage: queue, capacity: 16}", s.File)
	}
	if s.Duration == scenario.Forever && !s.HasPort() { // a port is refused for itself
		return nil, fmt.Errorf("%s: only 'cellrig live' can run for ever: give a duration such as 10s or 1e8 slots", s.File)
	}
	plan, err := loop.NewPlan(s)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, plan.Close()) }()

	plan.Details = options.Details
	threads := options.Threads
	if threads <= 0 {
		threads = runtime.GOMAXPROCS(0)
	}
	on := stage.Choose(options.RunOn, options.Engine)
	threads, on = on.Threads(threads), on.Checked(ctx)
	pool := &workerPool{plan: plan, progress: options.Progress}
	defer func() { err = errors.Join(err, pool.close()) }()
	for range min(int64(threads), int64(plan.Batches), plan.Replications) {
		rig, err := plan.NewRig(on, loop.BlocksFor(on, plan.Sources.NewMix()))
		if err != nil {
			return nil, err
		}
		pool.rigs = append(pool.rigs, rig)
	}
	aggregator := pool.rigs[0].NewAggregator()
	for round := 0; ; round++ {
		if err := pool.run(ctx, aggregator, round*plan.Batches, (round+1)*plan.Batches); err != nil {
			return nil, err
		}
		if result, err := aggregator.Result(); err != nil || options.enough(result, plan.Duration, s.HasTrace()) {
			return result, err
		}
	}
}

// workerPool is one rig for each thread.
type workerPool struct {
	plan     *loop.Plan
	rigs     []*loop.Rig
	progress func(done, total datapath.Tick)
}

// run runs the batches from first up to end, and gathers them in order.
func (c *workerPool) run(ctx context.Context, aggregator *loop.Aggregator, first, end int) error {
	done := make([]chan *loop.Batch, end-first)
	for i := range done {
		done[i] = make(chan *loop.Batch, 1)
	}
	workers, failed := errgroup.WithContext(ctx)
	var taken atomic.Int64
	for _, rig := range c.rigs {
		workers.Go(func() error {
			for i := int(taken.Add(1)) - 1; i < len(done); i = int(taken.Add(1)) - 1 {
				batch, err := rig.Run(first+i, i == len(done)-1)
				if err != nil || batch.Stopped {
					return err
				}
				done[i] <- batch
			}
			return nil
		})
	}
	ticker := time.NewTicker(200 * time.Millisecond)
	defer ticker.Stop()
	for i := 0; i < len(done); {
		select {
		case batch := <-done[i]:
			aggregator.Add(batch)
			i++
		case <-ticker.C:
			c.report(end)
		case <-failed.Done():
			for _, rig := range c.rigs {
				rig.Stop()
			}
			return errors.Join(workers.Wait(), ctx.Err())
		}
	}
	return workers.Wait()
}

func (c *workerPool) report(batches int) {
	if c.progress == nil {
		return
	}
	var slots int64
	for _, rig := range c.rigs {
		slots += rig.Measured.Load()
	}
	c.progress(datapath.Tick(slots), datapath.Tick(float64(c.plan.Duration)*float64(batches)/float64(c.plan.Batches)))
}

func (c *workerPool) close() (err error) {
	for _, rig := range c.rigs {
		err = errors.Join(err, rig.Close())
	}
	return err
}
