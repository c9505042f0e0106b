package rare

import (
	"context"
	"errors"
	"math"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/meter"
)

// replications is the number of independent runs, whose spread gives the intervals.
const replications = 32

// allOfThem stands for every source, or for both classes.
const allOfThem = -1

var errRunaway = errors.New("an excursion did not end")

// study measures one queue.
type study struct {
	*system
	options      Options
	warmup       datapath.Tick
	replications []*replication
	windows      windows
	reached      [2]bool // by class: the pilots got as far as its loss
}

func newStudy(sys *system, stream random.Stream, warmup datapath.Tick, options Options) *study {
	st := &study{system: sys, options: options, warmup: warmup}
	for i := range uint64(replications) {
		r := &replication{stepper: stepper{system: sys, stream: stream.Branch(i)}}
		r.root, r.scores = sys.newState(&r.stream), make([]float64, len(sys.loads))
		st.replications = append(st.replications, r)
	}
	return st
}

func (st *study) spent() (slots datapath.Tick) {
	for _, r := range st.replications {
		slots += r.spent
	}
	return slots
}

// each calls a function for every replication, on all threads.
func (st *study) each(ctx context.Context, do func(*replication)) error {
	var workers errgroup.Group
	workers.SetLimit(st.options.Threads)
	for _, r := range st.replications {
		workers.Go(func() error {
			if ctx.Err() == nil {
				do(r)
			}
			return ctx.Err()
		})
	}
	return workers.Wait()
}

// prepare chooses between tilting and splitting, and tunes it. It returns a good length for a round, and the function
// that spends a replication's part of one and reports whether it could.
func (st *study) prepare(ctx context.Context) (datapath.Tick, func(*replication, datapath.Tick) bool, error) {
	if t := st.newTilting(); t != nil {
		round, ok, err := t.try(ctx, st)
		if ok || err != nil {
			st.reached = st.offered()
			return round, func(r *replication, slots datapath.Tick) bool { t.run(r, slots); return true }, err
		}
		for _, r := range st.replications {
			r.root = st.newState(&r.stream)
		}
	}
	round, err := st.tune(ctx)
	return round, func(r *replication, slots datapath.Tick) bool {
		return r.run(&st.windows, slots, replications*slots+st.options.Budget/4)
	}, err
}

// run prepares a method, and then measures with it fixed. Nothing seen while preparing enters the estimate.
func (st *study) run(ctx context.Context) error {
	slots, measure, err := st.prepare(ctx)
	if err != nil {
		return err
	}
	for _, r := range st.replications {
		r.tallies = tallies{scores: make([]float64, len(st.loads))}
	}
	for measured := datapath.Tick(0); st.reached != [2]bool{}; {
		var runaway atomic.Bool
		if err := st.each(ctx, func(r *replication) {
			if !measure(r, slots/replications) {
				runaway.Store(true)
			}
		}); err != nil {
			return err
		}
		if runaway.Load() {
			return errRunaway
		}
		measured += slots
		shortfall, left := math.Pow(st.widest()/st.options.Precision, 2)-1, st.options.Budget-st.spent()
		if shortfall <= 0 || left <= 0 {
			break
		}
		// Few large rounds give few chances to stop on an interval that is narrow by luck.
		needed := datapath.Tick(min(float64(measured)*(shortfall+0.3), float64(left)))
		if slots = max(replications, min(needed, 3*measured)); st.options.Progress != nil {
			st.options.Progress(st.spent(), st.spent()+needed)
		}
	}
	return nil
}

// loss returns the loss ratio of a source and class, and its cells a slot. The offered cells are known exactly from the
// scenario, so only the lost ones are measured.
func (st *study) loss(source, class int) (ratio meter.Ratio, load float64) {
	var flows []int
	for f, flowLoad := range st.loads {
		if (source == allOfThem || source == f/2) && (class == allOfThem || class == f%2) {
			flows, load = append(flows, f), load+flowLoad
		}
	}
	for _, r := range st.replications {
		lost := 0.0
		for _, f := range flows {
			if st.reached[f&1] { // otherwise its score is a few lucky jumps, and far too low
				lost += r.scores[f]
			}
		}
		ratio.AddBatch(lost, r.rootSlots*load)
	}
	return ratio, load
}

// widest returns the worst precision among the flows that have lost a cell.
func (st *study) widest() (widest float64) {
	for f := range st.loads {
		if ratio, _ := st.loss(f/2, f%2); ratio.Estimate().Value > 0 {
			widest = max(widest, ratio.Estimate().Precision())
		}
	}
	return widest
}
