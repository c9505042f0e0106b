package stage

import (
	"errors"
	"fmt"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

// Path is a scenario's stages in series, for one thread.
type Path struct {
	scenario *scenario.Scenario
	nodes    []*node
	whole    *tally.Tally // nil unless several stages delay cells
}

// NewPath builds the stages. The path must be started before use.
func NewPath(s *scenario.Scenario, sources *source.Set, on engine.Engine, details bool) (*Path, error) {
	p := &Path{scenario: s}
	delayers := 0
	for i, spec := range s.Path {
		n, err := newNode(setup{Stage: spec, index: i, scenario: s, sources: sources, engine: on.For(spec.Name), details: details})
		if err != nil {
			return nil, errors.Join(err, p.Close())
		}
		if p.nodes = append(p.nodes, n); n.delayer != nil {
			n.precounted = i > 0 && p.nodes[i-1].filter != nil && p.nodes[i-1].acts == nil
			delayers++
		}
	}
	if delayers > 1 {
		p.whole = tally.New(len(s.Sources), datapath.Tick(min(NeedsOf(s, sources).UsualDelay, 1<<30)))
	}
	return p, nil
}

// KeepOutput says whether the caller reads the cells that Advance returns. If not, it may leave some out.
func (p *Path) KeepOutput(keep bool) {
	if len(p.nodes) == 0 {
		return
	}
	last := p.nodes[len(p.nodes)-1]
	if last.finisher = nil; !keep && p.whole == nil {
		last.finisher, _ = last.mechanism.(finisher)
	}
}

// Start empties every stage and goes back to slot 0.
func (p *Path) Start(stream random.Stream) error {
	for i, n := range p.nodes {
		if err := n.start(stream.Branch(uint64(i))); err != nil {
			return fmt.Errorf("stage %q: %w", n.Name, err)
		}
	}
	return nil
}

// Advance runs the slots before until, given the cells that arrive in them, in order, each with Since equal to At. It
// may change those cells. It returns the ones that leave the path in these slots, valid until the next call.
func (p *Path) Advance(cells []Cell, until datapath.Tick, measuring bool) (_ []Cell, err error) {
	if p.whole != nil {
		p.whole.Offer(cells)
	}
	for _, n := range p.nodes {
		n.tally.Measuring = measuring
		if cells, err = n.advance(cells, until); err != nil {
			return nil, fmt.Errorf("stage %q: %w", n.Name, err)
		}
	}
	if p.whole != nil {
		for i := range cells {
			cells[i].Since = cells[i].Born
		}
		p.whole.Deliver(cells)
	}
	return cells, nil
}

// HoldsMeasured reports whether any measured cell is still on its way.
func (p *Path) HoldsMeasured() (holds bool) {
	visit := func(cell source.Label) { holds = holds || cell.Measured() }
	for _, n := range p.nodes {
		n.held(visit)
	}
	return holds
}

// Abandon counts the cells still on their way as held. The path must be started again before it is used.
func (p *Path) Abandon() {
	for _, n := range p.nodes {
		n.held(n.tally.Hold)
	}
}

// Batch is what a path counted since its last snapshot.
type Batch struct {
	Stages   []*tally.Snapshot // in the order of Aggregators
	Samples  []any             // by stage of the scenario
	Traffic  []*meter.Traffic  // likewise; all since the path was built, and not only this batch's
	Warnings []string
}

// Snapshot takes all counts and sets them back to zero.
func (p *Path) Snapshot() (*Batch, error) {
	b := &Batch{Samples: make([]any, len(p.nodes))}
	for i, n := range p.nodes {
		if p.whole != nil {
			p.whole.Absorb(n.tally)
		}
		if i+1 < len(p.nodes) && p.nodes[i+1].precounted {
			p.nodes[i+1].tally.OfferSurvivors(n.tally)
		}
		h, err := n.snapshot()
		if err != nil {
			return nil, err
		}
		b.Stages, b.Traffic = append(b.Stages, h), append(b.Traffic, n.traffic.snapshot())
		if s, ok := n.mechanism.(sampler); ok {
			b.Samples[i] = s.sample()
		}
		if w, ok := n.mechanism.(warner); ok {
			b.Warnings = append(b.Warnings, w.warnings()...)
		}
	}
	if p.whole != nil {
		b.Stages = append(b.Stages, p.whole.Snapshot(EverySource(p.scenario), false))
	}
	return b, nil
}

// EverySource returns the indices of all sources.
func EverySource(s *scenario.Scenario) []int {
	indices := make([]int, len(s.Sources))
	for i := range indices {
		indices[i] = i
	}
	return indices
}

// Aggregators returns an empty aggregator for each snapshot of a batch.
func (p *Path) Aggregators() (aggregators []*tally.Aggregator) {
	names := func(sources []int) (names []string) {
		for _, i := range sources {
			names = append(names, p.scenario.Sources[i].Name)
		}
		return names
	}
	for _, n := range p.nodes {
		aggregators = append(aggregators, tally.NewAggregator(n.Name, names(n.Sources), n.delayer != nil, true))
	}
	if p.whole != nil { // not by class, which tagging changes on the way
		aggregators = append(aggregators, tally.NewAggregator(scenario.EndToEnd, names(EverySource(p.scenario)), true, false))
	}
	return aggregators
}

// Close frees what the engine holds.
func (p *Path) Close() (err error) {
	for _, n := range p.nodes {
		err = errors.Join(err, n.mechanism.close())
	}
	return err
}
