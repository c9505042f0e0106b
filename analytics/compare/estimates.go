package compare

import (
	"slices"

	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// subject returns the name of the rows that are about all of the stage's cells.
func (p *pairing) subject() string {
	if len(p.stage.Flows) == 1 {
		return p.stage.Flows[0].Source
	}
	return scenario.All
}

// beside repeats a row of the whole stage under another name, to hold a second prediction of it.
func (p *pairing) beside(metric, name string, m prediction) {
	if row := p.named[[2]string{p.subject(), metric}]; row != nil && Number(m.value).Known() {
		p.measure(row.source, name, row.measured)
		p.predict(row.source, name, m)
	}
}

func (m prediction) within(value, slack float64) prediction {
	m.value, m.slack = value, slack
	return m
}

// predictEstimates sets the published shortcuts beside a queue's exact figures.
func predictEstimates(p *pairing) {
	config := p.spec.Mechanism.(scenario.Queue).Buffer
	if config.Discipline == buffer.Pushout {
		estimatePushout(p, config.Capacity)
	}
	const maxSources = 64
	// All other disciplines lose as many cells as a FIFO.
	if config.Discipline == buffer.PartialSharing || len(p.spec.Sources) > maxSources {
		return
	}
	dists, ok := p.freshProcesses()
	if !ok {
		return
	}
	independent := !slices.ContainsFunc(dists, func(dist model.Source) bool { return len(dist.Batch) > 1 })
	q, ok := neverFull(config.Capacity, dists)
	if !ok {
		return
	}
	p.estimateLoss(config.Capacity, q.All, independent)
	if independent && config.Discipline == buffer.FIFO {
		batch := model.PMF{1}
		for _, dist := range dists {
			batch = batch.Plus(dist.Batch[0])
		}
		p.estimateVariance(q, batch)
	}
}

// freshProcesses returns the exact distributions of the stage's sources, if no earlier stage acts on any of them.
func (p *pairing) freshProcesses() (dists []model.Source, ok bool) {
	for _, index := range p.spec.Sources {
		if len(p.earlier(index)) > 0 {
			return nil, false
		}
	}
	const maxPhases = 32 // more take too long for a side figure
	streams, why := p.streams()
	if why != "" {
		return nil, false
	}
	return stream.Processes(streams, maxPhases)
}

// neverFull solves a FIFO so much larger than the capacity that its tail there is that of an unlimited one. It gives up
// where that would take more than a moment.
func neverFull(capacity int, dists []model.Source) (model.Queue, bool) {
	const maxEntries = 1 << 14
	phases := 1
	for _, dist := range dists {
		phases = min(phases*len(dist.Batch), maxEntries)
	}
	for size := 2*capacity + 32; size*phases*phases <= maxEntries; size *= 2 {
		q, err := model.FIFO{Capacity: size, Sources: dists}.Solve()
		if err != nil || q.All.Load >= 1 {
			break
		}
		if q.Content.At(size) <= 1e-9*q.Content.Tail(capacity) {
			return q, true
		}
	}
	return model.Queue{}, false
}

// estimateLoss gives the loss estimates that rest on the same queue without a limit. The first three are Tijms's.
func (p *pairing) estimateLoss(capacity int, unlimited model.Flow, independentSlots bool) {
	load, beyond := unlimited.Load, unlimited.Delay.Tail(capacity)
	rough := prediction{model: "finite-buffer", kind: model.Approximation}
	third := rough
	if independentSlots {
		third.kind = model.Exact
	}
	p.beside("loss", "loss_estimate_1", prediction{value: beyond, model: "finite-buffer", kind: model.Bound})
	p.beside("loss", "loss_estimate_2", rough.of(unlimited.Delay.At(capacity+1)/(1-unlimited.Delay.Tail(capacity+1))))
	p.beside("loss", "loss_estimate_3", third.of((1-load)*beyond/(1-load*beyond)))
	rough.model = "tail-to-loss"
	p.beside("loss", "loss_estimate_tail", rough.of(load*beyond))
	p.beside("loss", "loss_estimate_idle", rough.of((1-load)*beyond))
}

// estimateVariance applies Awater's formula, which finds the delay variance from the content of a lossless queue.
func (p *pairing) estimateVariance(q model.Queue, batch model.PMF) {
	load := q.All.Load
	if load < 1e-3 { // its difference of variances is then mostly rounding
		return
	}
	var behind, pairsBehind float64 // factorial moments of the cells behind one in its batch
	for n, chance := range batch {
		behind += chance * float64(n) * float64(n-1) / (2 * load)
		pairsBehind += chance * float64(n) * float64(n-1) * float64(n-2) / (3 * load)
	}
	short := (q.Content.Variance() - batch.Variance()*q.All.Delay.Mean()) / (load * load)
	by := prediction{value: short - (pairsBehind-2*behind*behind)/load, model: "batch-fifo", kind: model.Exact}
	if q.Content.Tail(p.spec.Mechanism.(scenario.Queue).Buffer.Capacity) > 1e-12 {
		by = by.roughly("The variance formula is for a buffer that never fills.")
	}
	p.beside("delay_variance", "variance_formula", by)
}
