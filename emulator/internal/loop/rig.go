package loop

import (
	"errors"
	"sync/atomic"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/stage"
	"github.com/cellrig/cellrig/emulator/source"
)

// Feed gives a rig its cells. [source.Mix] is the usual one, and says what the methods must do.
type Feed interface {
	Start(seed uint64) error
	Next(limit datapath.Tick, measured bool) (cells []source.Cell, until datapath.Tick, err error)
	Close() error
}

// Rig runs batches, one at a time.
type Rig struct {
	// Sink, if set, is given the cells that leave the path in each block, valid during the call.
	Sink func(cells []source.Cell, until datapath.Tick) error
	// Measured counts the measured slots so far. Any goroutine may read it.
	Measured atomic.Int64

	plan    *Plan
	feed    Feed
	path    *stage.Path
	stopped atomic.Bool
	running bool // a replication has been started and not ended
	now     datapath.Tick
}

// NewRig builds the plan's path on an engine. The rig closes the feed.
func (p *Plan) NewRig(on engine.Engine, feed Feed) (*Rig, error) {
	path, err := stage.NewPath(p.Scenario, p.Sources, on, p.Details)
	if err != nil {
		return nil, errors.Join(err, feed.Close())
	}
	return &Rig{plan: p, feed: feed, path: path}, nil
}

// Stop makes Run end its measured window with the current block, drain and return. Any goroutine may call it.
func (r *Rig) Stop() { r.stopped.Store(true) }

// Close frees the feed and the path.
func (r *Rig) Close() error { return errors.Join(r.feed.Close(), r.path.Close()) }

// Batch is what one batch measured.
type Batch struct {
	*stage.Batch
	Slots        datapath.Tick
	Replications int64 // that ended in it
	Stopped      bool
}

// Run runs one batch. Numbers from Plan.Batches on repeat the plan with new random streams, which makes a run longer.
// In a plan of one replication, last says that no batch will follow, so that the path is drained.
func (r *Rig) Run(number int, last bool) (*Batch, error) {
	p, before := r.plan, r.Measured.Load()
	round, batch, batches := uint64(number/p.Batches), int64(number%p.Batches), int64(p.Batches)
	streams := random.Stream(p.Scenario.Seed).Branch(round)
	b := new(Batch)
	r.path.KeepOutput(r.Sink != nil)
	first, end, parts := batch, batch+1, batches
	if p.Replications > 1 {
		first, end, parts = share(batch, p.Replications, batches), share(batch+1, p.Replications, batches), p.Replications
	}
	for i := first; i < end && !b.Stopped; i++ {
		if !r.running {
			if err := r.begin(streams.Branch(uint64(i))); err != nil {
				return nil, err
			}
		}
		if err := r.runFor(p.window(i, parts), true, true); err != nil {
			return nil, err
		}
		if b.Stopped = r.stopped.Load(); p.Replications > 1 || last || b.Stopped {
			if err := r.drain(); err != nil {
				return nil, err
			}
			b.Replications++
		}
	}
	var err error
	b.Batch, err = r.path.Snapshot()
	b.Slots = datapath.Tick(r.Measured.Load() - before)
	return b, err
}

func (r *Rig) begin(stream random.Stream) error {
	r.now, r.running = 0, true
	if err := errors.Join(r.feed.Start(uint64(stream.Branch(0))), r.path.Start(stream.Branch(1))); err != nil {
		return err
	}
	return r.runFor(r.plan.Warmup, false, true)
}

func (r *Rig) runFor(slots datapath.Tick, measured, stoppable bool) error {
	for end := r.now + slots; r.now < end && (!stoppable || !r.stopped.Load()); {
		cells, until, err := r.feed.Next(end, measured)
		if err != nil {
			return err
		}
		if cells, err = r.path.Advance(cells, until, measured); err != nil {
			return err
		}
		if r.Sink != nil {
			if err := r.Sink(cells, until); err != nil {
				return err
			}
		}
		if measured {
			r.Measured.Add(int64(until - r.now))
		}
		r.now = until
	}
	return nil
}

// drain keeps the sources going, unmeasured, until every measured cell has met its outcome: later arrivals can still
// push one out or overtake it.
func (r *Rig) drain() error {
	r.running = false
	for step, spent := datapath.Tick(8), datapath.Tick(0); r.path.HoldsMeasured(); step, spent = 2*step, spent+step {
		if spent >= r.plan.longDrain {
			r.path.Abandon()
			break
		}
		if err := r.runFor(step, false, false); err != nil {
			return err
		}
	}
	return nil
}
