package loop

import (
	"slices"
	"time"

	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/meter"
)

// Aggregator sums batches into a result. They must come in the order of their numbers.
type Aggregator struct {
	stages  []*tally.Aggregator
	samples []any
	traffic []*meter.Traffic
	plan    *Plan
	result  meter.Result
	started time.Time
}

// NewAggregator returns an empty aggregator for the batches of any rig of the same plan, and starts its clock.
func (r *Rig) NewAggregator() *Aggregator {
	result := meter.Result{Warmup: r.plan.Warmup, Settling: r.plan.Settling, TooShort: r.plan.TooShort,
		Warnings: slices.Clone(r.plan.Warnings)}
	return &Aggregator{stages: r.path.Aggregators(), plan: r.plan, result: result, started: time.Now()}
}

// Add takes the next batch.
func (g *Aggregator) Add(b *Batch) {
	for i, h := range b.Stages {
		g.stages[i].Add(h)
	}
	if g.result.Batches == 0 {
		g.samples = b.Samples
	}
	for i, sample := range b.Samples {
		kept, _ := g.samples[i].(*meter.Buckets)
		if later, ok := sample.(*meter.Buckets); ok && (kept == nil || !kept.Acted() && later.Acted()) {
			g.samples[i] = later
		}
	}
	for _, warning := range b.Warnings {
		if !slices.Contains(g.result.Warnings, warning) {
			g.result.Warnings = append(g.result.Warnings, warning)
		}
	}
	g.traffic = b.Traffic // a trace or port runs on one rig, so the latest holds all
	g.result.Batches++
	g.result.Slots += b.Slots
	g.result.Replications += b.Replications
}

// SoFar returns the sums so far, which a later Add changes.
func (g *Aggregator) SoFar() *meter.Result {
	result := g.result
	result.Wall = time.Since(g.started)
	for i, aggregator := range g.stages {
		stage := aggregator.Stage()
		if i < len(g.samples) {
			stage.Sample, stage.Traffic = g.samples[i], g.traffic[i]
		}
		cluster := slices.Max(append([]float64{1}, g.plan.clusters...)) // for the rows of the whole path
		if i < len(g.plan.clusters) {
			cluster = g.plan.clusters[i]
		}
		for _, flow := range append([]*meter.Flow{stage.All}, stage.Flows...) {
			setCluster(flow, cluster)
		}
		result.Stages = append(result.Stages, stage)
	}
	return &result
}

func setCluster(flow *meter.Flow, cells float64) {
	flow.Loss.Cluster, flow.Tagging.Cluster = cells, cells
	for _, class := range flow.Classes {
		setCluster(class, cells)
	}
}

// Result checks that every cell is accounted for, and returns the sums.
func (g *Aggregator) Result() (*meter.Result, error) {
	for _, stage := range g.stages {
		if err := stage.Audit(); err != nil {
			return nil, err
		}
	}
	return g.SoFar(), nil
}
