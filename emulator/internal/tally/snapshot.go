package tally

import (
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

// Snapshot is what one stage counted in one batch.
type Snapshot struct {
	flows     [][2]counted // by the stage's sources, then by CLP
	gaps      map[int]meter.Histogram
	series    []series
	occupancy *meter.Histogram
}

type counted struct {
	offered, delivered, held uint64
	outcomes                 Counts
	delay                    meter.Histogram
}

func (c *counted) add(other *counted) {
	c.offered, c.delivered, c.held = c.offered+other.offered, c.delivered+other.delivered, c.held+other.held
	for outcome, n := range other.outcomes {
		c.outcomes[outcome] += n
	}
	c.delay.Merge(&other.delay)
}

func (c *counted) dropped() (n uint64) {
	for _, count := range c.outcomes[Policed:] {
		n += count
	}
	return n
}

// Snapshot takes the counts of the given sources and of all series, and sets them back to zero.
func (t *Tally) Snapshot(sources []int, isFilter bool) *Snapshot {
	h := &Snapshot{flows: make([][2]counted, len(sources)), gaps: map[int]meter.Histogram{}}
	for i, index := range sources {
		for clp := range h.flows[i] {
			row := index*source.RowsPerSource + clp
			c := counted{offered: t.offered[row], held: t.held[row], outcomes: t.outcomes[row], delay: t.long[row]}
			t.offered[row], t.held[row], t.outcomes[row], t.long[row] = 0, 0, Counts{}, meter.Histogram{}
			short := t.short[row<<t.width:][:1<<t.width]
			for delay, n := range slices.Backward(short) {
				if n > 0 {
					c.delay.Add(int64(delay), n)
					short[delay] = 0
				}
			}
			if c.delivered = c.delay.Count(); isFilter {
				c.delivered = c.outcomes[Passed] + c.outcomes[Tagged]
				c.offered = c.delivered + c.dropped()
			}
			h.flows[i][clp] = c
		}
		if t.gaps != nil && t.gaps.source == index {
			h.gaps[i] = t.gaps.take()
		}
	}
	for _, update := range t.beforeSnapshot {
		update()
	}
	if t.occupancy != nil {
		h.occupancy, *t.occupancy = new(*t.occupancy), meter.Histogram{}
	}
	for _, s := range t.series {
		h.series = append(h.series, *s)
		*s = series{subject: s.subject, metric: s.metric, kind: s.kind}
	}
	return h
}

// Judged returns how many cells a filter has counted since its last snapshot, measured or not, and how many of them it
// dropped. It sets the unmeasured counts back to zero.
func (t *Tally) Judged() (cells, dropped uint64) {
	for row := range t.outcomes {
		c := counted{outcomes: t.outcomes[row]}
		cells, dropped = cells+c.outcomes[Passed]+c.outcomes[Tagged]+c.dropped(), dropped+c.dropped()
		if row%source.RowsPerSource >= 2 {
			t.outcomes[row] = Counts{}
		}
	}
	return cells, dropped
}

// maxDetailed is the most sources, or series, for which the shape of every batch and the split by CLP are kept.
const maxDetailed = 256

// Aggregator sums the snapshots of one stage. They must come in batch order, which makes float sums repeatable.
type Aggregator struct {
	stage meter.Stage
}

// NewAggregator returns an aggregator for a stage that acts on the named sources.
func NewAggregator(name string, sources []string, delays, byClass bool) *Aggregator {
	newFlow := func(name string, byClass bool) *meter.Flow {
		flow := &meter.Flow{Source: name}
		if byClass {
			flow.Classes = []*meter.Flow{{Source: name}, {Source: name}}
		}
		return flow
	}
	g := &Aggregator{stage: meter.Stage{Name: name, Delays: delays, All: newFlow(scenario.All, byClass)}}
	for _, name := range sources {
		g.stage.Flows = append(g.stage.Flows, newFlow(name, byClass && len(sources) <= maxDetailed))
	}
	return g
}

// Add takes the next batch.
func (g *Aggregator) Add(h *Snapshot) {
	var all [2]counted
	for i, flow := range g.stage.Flows {
		addClasses(flow, &h.flows[i], len(h.flows) <= maxDetailed)
		all[0].add(&h.flows[i][0])
		all[1].add(&h.flows[i][1])
		if gaps, ok := h.gaps[i]; ok {
			if flow.Gaps == nil {
				flow.Gaps = new(meter.Histogram)
			}
			flow.Gaps.Merge(&gaps)
		}
	}
	addClasses(g.stage.All, &all, true)
	if h.occupancy != nil {
		if g.stage.Occupancy == nil {
			g.stage.Occupancy = new(meter.Distribution)
		}
		g.stage.Occupancy.AddBatch(h.occupancy, true)
	}
	for i := range h.series {
		s := &h.series[i]
		if i == len(g.stage.Series) {
			g.stage.Series = append(g.stage.Series, s.newResult())
		}
		s.addTo(g.stage.Series[i], len(h.series) <= maxDetailed || s.subject == scenario.All)
	}
}

func addClasses(flow *meter.Flow, classes *[2]counted, keepShape bool) {
	var both counted
	for clp := range classes {
		both.add(&classes[clp])
		if flow.Classes != nil {
			addBatch(flow.Classes[clp], &classes[clp], keepShape)
		}
	}
	addBatch(flow, &both, keepShape)
	flow.OfferedCLP1 += classes[1].offered
}

func addBatch(flow *meter.Flow, c *counted, keepShape bool) {
	flow.Offered += c.offered
	flow.Delivered += c.delivered
	flow.Dropped += c.dropped()
	flow.Tagged += c.outcomes[Tagged]
	flow.Held += c.held
	for outcome := Policed; outcome < outcomes; outcome++ {
		if c.outcomes[outcome] > 0 {
			if flow.Causes == nil {
				flow.Causes = map[meter.Cause]uint64{}
			}
			flow.Causes[causes[outcome]] += c.outcomes[outcome]
		}
	}
	flow.Loss.AddBatch(float64(c.dropped()), float64(c.offered))
	flow.Tagging.AddBatch(float64(c.outcomes[Tagged]), float64(c.offered))
	flow.Delay.AddBatch(&c.delay, keepShape)
}

// Stage returns the sums so far. They share memory with the aggregator, so a later Add changes them.
func (g *Aggregator) Stage() meter.Stage {
	stage := g.stage
	stage.All, stage.Flows = withoutEmptyClass(stage.All), slices.Clone(stage.Flows)
	for i, flow := range stage.Flows {
		stage.Flows[i] = withoutEmptyClass(flow)
	}
	return stage
}

func withoutEmptyClass(flow *meter.Flow) *meter.Flow {
	if flow.Classes == nil || flow.Classes[0].Offered > 0 && flow.Classes[1].Offered > 0 {
		return flow
	}
	plain := *flow
	plain.Classes = nil
	return &plain
}

// Audit checks that every cell is accounted for. It holds once the last replication has ended.
func (g *Aggregator) Audit() error {
	for _, f := range g.stage.Flows {
		if f.Offered != f.Delivered+f.Dropped+f.Held {
			return fmt.Errorf("internal error, please report it: stage %q was offered %d cells of %q, but delivered %d, "+
				"dropped %d and holds %d", g.stage.Name, f.Offered, f.Source, f.Delivered, f.Dropped, f.Held)
		}
	}
	return nil
}
