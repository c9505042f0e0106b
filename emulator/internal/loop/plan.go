// Package loop is the slot loop: it plans a run as batches of replications, runs them and gathers the result.
//
// The plan depends on the scenario alone, and each replication has its own random streams. That is why the result is
// the same on any number of threads.
package loop

import (
	"fmt"
	"math"
	"math/bits"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/stage"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

const (
	usualBatches  = 32
	maxPhaseDraws = 1 << 17
	// cheapWarmup is a number of slots that is worth spending on warm-up, however short the run.
	cheapWarmup = 1 << 24
)

// Plan says how a scenario's duration is cut up. Goroutines may share it.
type Plan struct {
	Scenario *scenario.Scenario
	Sources  *source.Set
	Duration datapath.Tick
	Batches  int
	// Replications share the duration. If there is only one, its consecutive stretches are the batches, and they must
	// run in order on one rig.
	Replications int64
	Warmup       datapath.Tick
	Settling     float64 // slots; zero with a trace
	TooShort     bool
	Warnings     []string
	// Details, if set before rigs are made, has them measure what only plots need.
	Details bool

	unit      datapath.Tick // windows are multiples of it, so that each holds whole periods
	longDrain datapath.Tick
	clusters  []float64 // by stage: the cells that are likely to be lost together
}

// NewPlan plans a run. Close the plan after it.
func NewPlan(s *scenario.Scenario) (*Plan, error) {
	if err := stage.Check(s); err != nil {
		return nil, err
	}
	sources, err := source.NewSet(s)
	if err != nil {
		return nil, err
	}
	needs := stage.NeedsOf(s, sources)
	p := &Plan{Scenario: s, Sources: sources, Duration: sources.Duration(), unit: 1}
	p.Warnings = append(sources.Warnings(), needs.Warnings...)
	duration, settling := float64(p.Duration), math.Ceil(needs.Settling)
	if cycle := stage.Cycle(sources, stage.EverySource(s)); cycle <= duration/usualBatches {
		p.unit = datapath.Tick(cycle)
	}
	units, affordable := int64(p.Duration/p.unit), max(duration/4, cheapWarmup)
	switch {
	case s.HasTrace():
		p.Replications, settling = 1, 0
	case s.Replications > 0:
		p.Replications = int64(s.Replications)
	case settling*usualBatches > affordable:
		p.Replications = 1
		if p.TooShort = settling*usualBatches > duration; p.TooShort {
			p.Warnings = append(p.Warnings, fmt.Sprintf("this system takes about %.2g slots to settle, which makes the "+
				"intervals too narrow: raise duration to %.1g slots or more", settling, 2*settling*usualBatches))
		}
	case needs.Multiplexes && phasesMatter(s, sources):
		p.Replications = max(usualBatches, min(int64(duration/max(settling, needs.Window, 1)), maxPhaseDraws))
	default:
		p.Replications = usualBatches
	}
	p.Replications, p.Batches = min(p.Replications, units), int(min(usualBatches, units))
	if p.Replications > 1 {
		p.Batches = int(min(usualBatches, p.Replications))
	}
	p.Warmup = datapath.Tick(min(settling, 4*affordable))
	if s.Warmup != nil {
		p.Warmup = *s.Warmup
	}
	p.Settling = settling
	p.clusters = stage.LossClusters(s, sources, duration/float64(p.Replications))
	p.longDrain = datapath.Tick(min(4*(needs.Settling+needs.UsualDelay), 4*affordable)) + 1024
	return p, nil
}

// phasesMatter reports whether periodic connections meet in an order that only a new draw changes.
func phasesMatter(s *scenario.Scenario, sources *source.Set) bool {
	periodic, drawn := 0, false
	for i := range s.Sources {
		if g := sources.Group(i); g.Period != nil {
			periodic, drawn = periodic+g.Connections, drawn || g.RandomPhase
		}
	}
	return drawn && periodic > 1
}

// Close frees the sources.
func (p *Plan) Close() error { return p.Sources.Close() }

// share returns floor(i * total / parts).
func share(i, total, parts int64) int64 {
	high, low := bits.Mul64(uint64(i), uint64(total))
	quotient, _ := bits.Div64(high, low, uint64(parts))
	return int64(quotient)
}

// window returns the length of the i-th of so many parts of the duration.
func (p *Plan) window(i, parts int64) datapath.Tick {
	units := int64(p.Duration / p.unit)
	length := datapath.Tick(share(i+1, units, parts)-share(i, units, parts)) * p.unit
	if i == parts-1 {
		length += p.Duration % p.unit
	}
	return length
}
