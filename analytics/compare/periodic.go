package compare

import (
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// predictPeriodic serves constant-rate sources of one whole period. Every discipline but partial sharing loses as many
// cells as a FIFO, and with one class it is one.
func predictPeriodic(p *pairing, config buffer.Config) {
	inputs := p.inputs()
	first, _ := inputs[0].Traffic.(scenario.CBR)
	connections, fixed, classes := 0, 0, [2]bool{}
	for _, in := range inputs {
		t, ok := in.Traffic.(scenario.CBR)
		if !ok || !in.fresh || !t.Period.IsInt() || t.Period.Cmp(first.Period) != 0 {
			return
		}
		if connections += in.Count; t.Phase != nil {
			fixed += in.Count
		}
		classes = [2]bool{classes[0] || in.CLP < 1, classes[1] || in.CLP > 0}
	}
	if config.Discipline == buffer.PartialSharing && classes[1] {
		return
	}
	solved, err := model.Periodic{Sources: connections, Period: float(first.Period)}.Solve(config.Capacity)
	if err != nil {
		return
	}
	by := prediction{model: "periodic", kind: model.Exact}
	if fixed > 1 {
		by = by.roughly("The model draws every phase at random, and the scenario fixes some.")
	} else if connections > 1 && p.comparison.Replications == 1 {
		by = by.roughly("The model averages over all phases, and one replication draws them once.")
	}
	p.predict(p.subject(), "loss", by.of(solved.All.Loss))
	if config.Discipline == buffer.FIFO || classes != [2]bool{true, true} {
		for _, name := range p.everyName() {
			p.predictAlike(name, inSlots(solved.All), by)
		}
		p.curve(scenario.All).Content = solved.Content
	}
}

// tailModel gives the chance that an unlimited FIFO holds more than x cells.
type tailModel struct {
	name    string
	tail    func(x int) (model.Value, error)
	load    float64
	longest int // the most cells that it ever holds
}

// predictBursts serves constant-rate sources of several periods, and greedy ones.
func predictBursts(p *pairing) {
	config := p.spec.Mechanism.(scenario.Queue).Buffer
	m, ok := p.tailModel()
	if !ok || config.Discipline == buffer.PartialSharing {
		return
	}
	tails, kind := m.delayTails(config.Capacity)
	if tails == nil {
		return
	}
	flow := model.Flow{Load: m.load, Delay: model.PMF{0}}
	for x := 1; x < len(tails); x++ {
		flow.Delay = append(flow.Delay, tails[x-1]-tails[x])
	}
	by := prediction{model: m.name, kind: kind}
	if p.comparison.Replications <= 1 {
		by = by.roughly("The model is an average over the phases, and this run drew them once.")
	}
	if m.name == "periodic" { // whose finite buffer is solved exactly
		if config.Capacity < m.longest && by.kind == model.Exact {
			p.estimateLoss(config.Capacity, flow, false)
		}
		return
	}
	if config.Capacity >= m.longest {
		for _, name := range p.everyName() {
			p.predictNoLoss(name, m.name)
		}
	} else {
		loss := by.of(flow.Delay.Tail(config.Capacity))
		if loss.kind == model.Exact {
			loss.kind = model.Bound
		}
		p.predict(p.subject(), "loss", loss)
		by = by.roughly("The model's buffer never fills.")
	}
	if config.Discipline != buffer.FIFO {
		return
	}
	if by.kind == model.Bound { // on the tail, and so on all but the variance
		p.predict(p.subject(), "delay_variance", by.of(flow.Delay.Variance()).roughly("Only the tail is bounded."))
		p.predict(p.subject(), "mean_delay", by.of(flow.Delay.Mean()))
		for _, q := range delayQuantiles {
			p.predict(p.subject(), q.metric, by.of(float64(flow.Delay.Quantile(q.above))))
		}
		p.predict(p.subject(), "cdv", by.of(float64(flow.Delay.Quantile(p.scenario.CDVAlpha)-1)))
	} else {
		p.predictFlow(p.subject(), flow, by)
	}
	p.predict(p.subject(), "max_delay", prediction{value: float64(m.longest), model: m.name, kind: model.Bound})
}

// delayTails returns the share of cells whose delay is above each x, down to zero. A cell has a delay above x for each
// slot that holds more than x cells.
func (m tailModel) delayTails(capacity int) (tails []float64, kind model.Kind) {
	const negligible = 1e-17
	tails, kind = []float64{1}, model.Exact
	for x := 1; x < m.longest && (tails[x-1] > negligible || x <= capacity+2 && tails[x-1] > 1e-40 && x < 64); x++ {
		tail, err := m.tail(x)
		if err != nil {
			return nil, kind
		}
		tails, kind = append(tails, max(0, min(tail.Number/m.load, tails[x-1]))), tail.Kind
	}
	return append(tails, 0), kind
}

// tailModel needs whole periods and random phases, and sizes that take no more than a moment.
func (p *pairing) tailModel() (m tailModel, ok bool) {
	const maxCells = 256
	var mix model.PeriodicMix
	burst := 0
	for _, index := range p.spec.Sources {
		source := p.scenario.Sources[index]
		period, cells := adjacentCells(source.Traffic)
		if cells == 0 || burst != 0 && cells != burst || len(p.earlier(index)) > 0 {
			return m, false
		}
		at := slices.IndexFunc(mix, func(group model.Periodic) bool { return group.Period == period })
		if at < 0 {
			at, mix = len(mix), append(mix, model.Periodic{Period: period})
		}
		mix[at].Sources += source.Count
		burst, m.longest, m.load = cells, m.longest+source.Count*cells, m.load+float64(source.Count*cells)/period
		if m.longest > maxCells {
			return m, false
		}
	}
	exact := func(tail float64, err error) (model.Value, error) {
		return model.Value{Number: tail, Kind: model.Exact}, err
	}
	_, isCBR := p.scenario.Sources[p.spec.Sources[0]].Traffic.(scenario.CBR)
	switch {
	case len(mix) == 1 && burst == 1 && isCBR:
		m.name, m.tail = "periodic", func(x int) (model.Value, error) { return exact(mix[0].Tail(float64(x))) }
	case len(mix) == 1:
		worst := model.WorstCase{Sources: mix[0].Sources, Period: int(mix[0].Period), Burst: burst}
		m.name, m.tail = "worst-case", func(x int) (model.Value, error) { return exact(worst.Tail(x)) }
	case burst == 1 && m.load < 0.98:
		m.name, m.tail = "periodic-mix", mix.Tail
	}
	return m, m.tail != nil && m.load <= 1
}

// adjacentCells returns how many cells a source sends back to back in each whole period, from a random phase, or zero.
func adjacentCells(traffic scenario.Traffic) (period float64, cells int) {
	switch t := traffic.(type) {
	case scenario.CBR:
		if t.Period.IsInt() && t.Phase == nil {
			return float(t.Period), 1
		}
	case scenario.Greedy:
		if int(t.Burst[len(t.Burst)-1]) == len(t.Burst)-1 && t.Phase == nil {
			return float64(t.Period), len(t.Burst)
		}
	}
	return 0, 0
}
