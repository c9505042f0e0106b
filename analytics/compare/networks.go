package compare

import (
	"fmt"
	"math"
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() {
	predictors["switch"] = append(predictors["switch"], predictSwitch)
	predictors["tandem"] = append(predictors["tandem"], predictFirstQueue, predictSecondQueue)
	predictors[scenario.EndToEnd] = append(predictors[scenario.EndToEnd], predictEndToEnd)
}

// predictSwitch predicts one outlet. They are all alike, so its figures are those of all cells.
func predictSwitch(p *pairing) {
	spec := p.spec.Mechanism.(scenario.Switch)
	if spec.Buffer.Discipline != buffer.FIFO && spec.Buffer.Discipline != buffer.Pushout {
		return
	}
	if spec.ByBurst && spec.Ports > 1 {
		predictBurstRouting(p, spec)
		return
	}
	laws, ok := p.freshLaws()
	if !ok {
		return
	}
	for i, law := range laws {
		laws[i].Batch = nil
		for _, batch := range law.Batch {
			laws[i].Batch = append(laws[i].Batch, thinned(batch, 1/float64(spec.Ports)))
		}
	}
	solved, err := queueModel{capacity: spec.Buffer.Capacity,
		pushes: spec.Buffer.Discipline == buffer.Pushout}.solve(laws)
	if err != nil {
		return
	}
	by := prediction{model: "switch", kind: model.Exact}
	for i, flow := range p.stage.Flows {
		p.predictClasses(flow.Source, solved.sources[i], by)
	}
	p.predictClasses(scenario.All, solved.all, by)
}

// thinned keeps each cell of a batch with some probability.
func thinned(batch model.PMF, keep float64) model.PMF {
	kept := make(model.PMF, len(batch))
	for n, chance := range batch {
		if chance > 0 {
			for k, share := range model.Binomial(n, keep) {
				kept[k] += chance * share
			}
		}
	}
	return kept
}

// predictBurstRouting serves a FIFO switch with one like on/off connection at each inlet.
func predictBurstRouting(p *pairing, spec scenario.Switch) {
	const mostSolved = 16 // ports; the exact chain has half their square in phases
	first, _ := p.scenario.Sources[p.spec.Sources[0]].Traffic.(scenario.OnOff)
	inlets := 0
	for _, index := range p.spec.Sources {
		source := p.scenario.Sources[index]
		if t, _ := source.Traffic.(scenario.OnOff); t != first || t.Peak != 1 || len(p.earlier(index)) > 0 {
			return
		}
		inlets += source.Count
	}
	if inlets != spec.Ports || alternates(first) || spec.Buffer.Discipline != buffer.FIFO {
		return
	}
	fabric := model.Switch{Ports: spec.Ports, Load: first.MeanLoad(), Burstiness: first.Off * first.MeanLoad()}
	mean := prediction{model: "switch"}.roughly("The bound is for a buffer that never fills.")
	delivered := fabric.Load
	if spec.Ports <= mostSolved {
		if solved, err := fabric.Solve(spec.Buffer.Capacity); err == nil {
			for _, name := range p.everyName() {
				p.predictFlow(name, solved.All, prediction{model: "switch", kind: model.Exact})
			}
			// A finite buffer holds no more than an unlimited one, and Little's law turns that into a delay.
			mean, delivered = prediction{model: "switch", kind: model.Bound}, delivered*(1-solved.All.Loss)
		}
	}
	bounds, err := fabric.Bounds()
	if err != nil {
		return
	}
	for i, estimate := range bounds.LossEstimates(spec.Buffer.Capacity) {
		p.beside("loss", fmt.Sprint("loss_estimate_", i+1),
			prediction{value: estimate, model: "switch", kind: model.Approximation})
	}
	for i, content := range bounds.MeanContents {
		p.beside("mean_delay", fmt.Sprint("mean_delay_bound_", i+1), mean.of(content/delivered))
	}
}

// only returns the pairing of a stage with just some of its sources, which shares this one's rows.
func (p *pairing) only(keep func(source int) bool) *pairing {
	part, stage := *p, *p.stage
	part.spec.Sources, stage.Flows, part.stage = nil, nil, &stage
	for i, index := range p.spec.Sources {
		if keep(index) {
			part.spec.Sources, stage.Flows = append(part.spec.Sources, index), append(stage.Flows, p.stage.Flows[i])
		}
	}
	return &part
}

// predictFirstQueue serves the first queue of a tandem, which is a plain FIFO.
func predictFirstQueue(p *pairing) {
	spec := p.spec.Mechanism.(scenario.Tandem)
	first := p.only(func(source int) bool { return !slices.Contains(spec.SecondOnly, source) })
	laws, ok := first.freshLaws()
	if !ok {
		return
	}
	solved, err := model.FIFO{Capacity: spec.FirstCapacity, Sources: laws}.Solve()
	if err != nil {
		return
	}
	by := prediction{model: queueModel{}.name(laws), kind: model.Exact}
	for i, index := range first.spec.Sources {
		switch name := p.scenario.Sources[index].Name; {
		case index == spec.Watched:
			p.predict(name, "mean_first_wait", by.of(solved.Flows[i].Delay.Mean()-1))
		case spec.Routing == scenario.ByConnection && slices.Contains(spec.FirstOnly, index):
			p.predictFlow(name, solved.Flows[i], by)
		}
	}
}

func predictSecondQueue(p *pairing) {
	spec := p.spec.Mechanism.(scenario.Tandem)
	tandem, by, ok := p.tandemModel(spec)
	if !ok {
		return
	}
	name := p.scenario.Sources[spec.Watched].Name
	for _, given := range spec.Conditions() {
		solve := tandem.Solve
		if given >= 0 {
			solve = func() (model.TandemWaits, error) { return tandem.SolveGiven(given) }
		}
		waits, err := solve()
		if err != nil {
			continue
		}
		mean := 0.0
		for x := range min(spec.Capacity, len(waits.Second)) {
			mean += waits.Second.Tail(x)
		}
		p.predict(name, "mean_"+spec.Metric("second_wait", given), by.of(mean))
		p.predict(name, spec.Metric("second_loss", given), by.of(waits.Loss))
		for _, x := range spec.AtLeast {
			p.predict(name, spec.TailMetric(x, given), by.of(waits.Second.Tail(x-1)))
		}
		if given < 0 && spec.Routing == scenario.ByConnection {
			p.predict(name, "loss", by.of(waits.Loss))
			p.predict(name, "mean_delay",
				by.of(waits.First.Mean()+(mean-float64(spec.Capacity)*waits.Loss)/(1-waits.Loss)+2))
		}
	}
}

// tandemModel needs the same crossing load at both queues. It is exact only for the paper's own sources and routings.
func (p *pairing) tandemModel(spec scenario.Tandem) (t model.Tandem, by prediction, ok bool) {
	const inputs, neverFills = 7, 1 << 12
	t = model.Tandem{Capacity: spec.Capacity, Markov: spec.Routing != scenario.BernoulliRouting}
	var others []int
	fresh := 0.0
	for _, index := range p.spec.Sources {
		source := p.scenario.Sources[index]
		load := source.Traffic.MeanLoad() * float64(source.Count)
		switch {
		case load == 0 || len(p.earlier(index)) > 0:
			return t, by, false
		case index == spec.Watched:
			t.VC = load
		case slices.Contains(spec.SecondOnly, index):
			fresh += load
		case slices.Contains(spec.FirstOnly, index):
			t.Cross, others = t.Cross+load, append(others, index)
		default:
			t.Join, others = t.Join+load, append(others, index)
		}
	}
	watched := p.scenario.Sources[spec.Watched]
	gaps, _ := watched.Traffic.(scenario.Renewal)
	first, _ := p.likeInputs(others)
	second, _ := p.likeInputs(spec.SecondOnly)
	switch by = (prediction{model: "tandem", kind: model.Exact}); {
	case gaps.Gaps.Stages != 2 || watched.Count != 1 || first.Count != inputs || second.Count != inputs:
		by = by.roughly("The model has a connection with two-stage gaps, and seven Bernoulli inputs at each queue.")
	case spec.Routing == scenario.ByConnection:
		by = by.roughly("The model routes at random, not by connection.")
	case spec.FirstCapacity < neverFills:
		by = by.roughly("The model's first queue never fills.")
	}
	return t, by, math.Abs(fresh-t.Cross) <= 1e-9*t.Cross
}

// predictEndToEnd adds up the delays that were predicted for a source at each stage.
func predictEndToEnd(p *pairing) {
	const mostSources = 256
	if len(p.spec.Sources) > mostSources {
		return
	}
	for _, index := range p.spec.Sources {
		name := p.scenario.Sources[index].Name
		if delay, by := p.summedDelay(index); len(delay) > 1 {
			p.predictFlow(name, model.Flow{Loss: math.NaN(), Delay: delay}, by)
		}
	}
}

func (p *pairing) summedDelay(source int) (delay model.PMF, by prediction) {
	delay = exactlyCells(0)
	for i, stage := range p.scenario.Path {
		if !slices.Contains(stage.Sources, source) || !p.comparison.Result.Stages[i].Delays {
			continue
		}
		at := slices.IndexFunc(p.comparison.Curves, func(c Curve) bool {
			return c.Stage == stage.Name && c.Source == p.scenario.Sources[source].Name && len(c.Delay) > 0
		})
		if at < 0 {
			return nil, by
		}
		curve := p.comparison.Curves[at]
		delay, by = delay.Plus(curve.Delay), prediction{model: curve.Model, kind: curve.Kind}
	}
	if len(p.earlier(source)) > 1 {
		by = prediction{model: "convolution"}.roughly("A cell's delays at the stages are taken as independent.")
	}
	return delay, by
}
