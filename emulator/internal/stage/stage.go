// Package stage runs the stages of a scenario's path, a block of cells at a time.
//
// To add a kind of stage, give it an entry in kinds from the init function of its own file.
package stage

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

// Cell is the unit that stages move.
type Cell = source.Cell

// mechanism is a [filter] or a [delayer]. What it does must not depend on where blocks are cut, so it draws random
// numbers by the cell or by the slot, never by the call.
type mechanism interface {
	// start empties the stage and goes back to slot 0.
	start(random.Stream) error
	close() error
}

// filter passes, changes or drops each cell at once.
type filter interface {
	mechanism
	// apply is given the cells of every source, and must leave those of others alone. It works in place, counts each of
	// its own cells in Tally.Outcomes, and returns the survivors and how many cells it judged.
	apply(cells []Cell) (kept []Cell, judged int, err error)
}

// delayer holds cells. The path gives it only those of its own sources, and counts what goes in and comes out; the
// stage counts its drops, in the call that covers the slot in which they happen.
type delayer interface {
	mechanism
	// advance takes the arrivals from the last call's until up to this one, in order. It appends the cells that leave to
	// out, in order of At, which it sets to the slot in which they reach the next stage. All with At before until must
	// be there. Later ones may be: the path keeps those, and they come back as the start of out.
	advance(out, in []Cell, until datapath.Tick) ([]Cell, error)
	// held visits the cells that were neither dropped nor appended.
	held(visit func(source.Label))
}

// finisher is a delayer with a shorter way for the end of a path whose output nobody reads.
type finisher interface {
	// finish takes some first arrivals of a block, which all leave before until. It counts them in offered and in the
	// tally, and returns the rest, for advance.
	finish(in []Cell, until datapath.Tick, offered []uint64) (rest []Cell)
}

// sampler is a mechanism that records a stretch of the run for meter.Stage.Sample. That of the first batch is kept,
// unless it shows a policer that had nothing to do and a later one does not.
type sampler interface {
	sample() any
}

// warner is a mechanism with something to tell the user after a batch. Repeats are removed.
type warner interface {
	warnings() []string
}

// setup is what a stage is made from.
type setup struct {
	scenario.Stage
	index    int // in the path
	scenario *scenario.Scenario
	sources  *source.Set
	engine   engine.Engine // of this stage
	details  bool          // measure what only plots need, at some cost in speed
}

// kind is how to plan and build one kind of stage.
type kind struct {
	mechanism any // a value of the type that describes it in a scenario
	// needs says what the stage asks of a run's plan.
	needs func(setup) Needs
	// build makes the stage for one thread, and asks the tally for any series.
	build func(setup, *tally.Tally) (mechanism, error)
}

var kinds = map[string]kind{}

// Needs is what stages ask of a run's plan. Times are slots.
type Needs struct {
	Settling   float64 // from an empty start to the steady state
	UsualDelay float64 // few cells stay longer; zero for a filter
	// Multiplexes means that connections affect each other here, so that the phases of periodic ones matter.
	Multiplexes bool
	// Window is the fewest slots that are worth a new draw of those phases, where slots are too dear to spend half on warm-up.
	Window   float64
	Warnings []string // about the set-up
}

// Check refuses a path that was not read from a scenario file, and has a stage that cannot be built.
func Check(s *scenario.Scenario) error {
	for _, spec := range s.Path {
		k, known := kinds[spec.Kind]
		if !known {
			return fmt.Errorf("%s: stage %q is of the unknown kind %q: use one of %s", s.File, spec.Name, spec.Kind,
				strings.Join(slices.Sorted(maps.Keys(kinds)), ", "))
		}
		if want := reflect.TypeOf(k.mechanism); reflect.TypeOf(spec.Mechanism) != want {
			return fmt.Errorf("%s: stage %q of kind %s needs a %s as its mechanism, not %T", s.File, spec.Name, spec.Kind,
				want, spec.Mechanism)
		}
	}
	return nil
}

// NeedsOf returns the needs of a whole path.
func NeedsOf(s *scenario.Scenario, sources *source.Set) (all Needs) {
	for i, spec := range s.Path {
		needs := kinds[spec.Kind].needs(setup{Stage: spec, index: i, scenario: s, sources: sources})
		all.Settling += needs.Settling
		all.UsualDelay += needs.UsualDelay
		all.Multiplexes = all.Multiplexes || needs.Multiplexes
		all.Window = max(all.Window, needs.Window)
		all.Warnings = append(all.Warnings, needs.Warnings...)
	}
	return all
}
