// Package rare measures losses too small to be seen, by multilevel splitting on the datapath's own buffer.
//
// Whenever the buffer strays from its usual states, the run is copied, and the copies share its weight. Each time a
// copy reaches a rarer state it is split again; one that falls back plays roulette for its life. Neither changes the
// expected weight of anything, so the weighted losses are an unbiased estimate whatever the tuning. Short pilot runs
// learn how rare each state is and how much it matters. Where slow sources cause the loss, their phases are drawn by
// importance sampling instead. No formula for any queue enters an estimate.
package rare

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"strings"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// The defaults of [Options].
const (
	DefaultPrecision = 0.1
	DefaultBudget    = 1_000_000_000
)

// Options say how far to go. The threads do not change the result.
type Options struct {
	// Precision is the aim for half the width of each 95% interval, as a share of the loss.
	Precision float64
	// Budget is about the most slots to emulate for each queue, counting every copy.
	Budget  datapath.Tick
	Threads int // zero means one for each core
	// Progress, if set, is called between rounds with the slots spent on a queue and those likely to be needed.
	Progress func(done, total datapath.Tick)
}

// Check returns an error that says why, if splitting applies to no stage of a scenario.
func Check(s *scenario.Scenario) error {
	var reasons []string
	for i := range s.Path {
		_, err := newSystem(s, i)
		if err == nil {
			return nil
		}
		reasons = append(reasons, fmt.Sprintf("stage %q %v", s.Path[i].Name, err))
	}
	return fmt.Errorf("%s: splitting does not apply: %s. It needs a queue whose cells come straight from poisson, "+
		"bernoulli, onoff or mmpp sources", s.File, strings.Join(reasons, "; "))
}

// Measure takes the result of a plain run of a scenario, and replaces the loss of each queue that splitting applies to.
// It adds a warning for every other stage, and wherever the budget ran out.
func Measure(ctx context.Context, s *scenario.Scenario, result *meter.Result, options Options) error {
	if err := Check(s); err != nil {
		return err
	}
	if options.Precision < 0 || options.Budget < 0 {
		return errors.New("the precision and the budget must not be negative")
	}
	if options.Precision == 0 {
		options.Precision = DefaultPrecision
	}
	if options.Budget == 0 {
		options.Budget = DefaultBudget
	}
	if options.Threads <= 0 {
		options.Threads = runtime.GOMAXPROCS(0)
	}
	start := time.Now()
	for i := range s.Path {
		stage := &result.Stages[i]
		warn := func(format string, args ...any) {
			result.Warnings = append(result.Warnings, fmt.Sprintf("stage %q ", stage.Name)+fmt.Sprintf(format, args...))
		}
		sys, err := newSystem(s, i)
		if err != nil {
			warn("%v, so splitting does not apply and its loss is that of the plain run", err)
			continue
		}
		st := newStudy(sys, random.Stream(s.Seed).Branch(math.MaxUint64-uint64(i)), result.Warmup, options)
		if err := st.run(ctx); errors.Is(err, errRunaway) {
			warn("could not be tuned for splitting within the budget, so its loss is that of the plain run")
			continue
		} else if err != nil {
			return err
		}
		st.replaceLosses(stage, warn)
	}
	result.Wall += time.Since(start)
	return nil
}

func (st *study) replaceLosses(stage *meter.Stage, warn func(string, ...any)) {
	stage.Splitting = &meter.Splitting{Slots: st.spent()}
	var unseen []string
	replace := func(flow *meter.Flow, source int) {
		for class, flow := range append([]*meter.Flow{flow}, flow.Classes...) {
			loss, load := st.loss(source, class-1)
			if e := loss.Estimate(); e.Value > 0 {
				// As many slots as give this precision if losses came singly; in clusters it would take more.
				plain := math.Pow(1.96/e.Precision(), 2) / (e.Value * load)
				flow.Loss, stage.Splitting.PlainSlots = loss, max(stage.Splitting.PlainSlots, plain)
			} else if class == 0 && source != allOfThem {
				unseen = append(unseen, fmt.Sprintf("%q", flow.Source))
			}
		}
	}
	for i, flow := range stage.Flows {
		replace(flow, i)
	}
	if replace(stage.All, allOfThem); stage.Splitting.PlainSlots == 0 {
		stage.Splitting = nil
	}
	if len(unseen) > 0 {
		warn("lost no cell of %s even by splitting: that loss is zero, or out of reach", strings.Join(unseen[:min(len(unseen), 5)], ", "))
	}
	if widest := st.widest(); widest > st.options.Precision {
		warn("has intervals of up to ±%.2g%% after %.2g slots of splitting: raise the budget", 100*widest, float64(st.spent()))
	}
}
