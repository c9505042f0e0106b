package compare

import (
	"fmt"
	"math"
	"slices"

	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() {
	predictors["switch"] = append(predictors["switch"], predictSwitch)
	predictors["tandem"] = append(predictors["tandem"], predictSecondQueue, predictBothQueues)
	predictors[scenario.EndToEnd] = append(predictors[scenario.EndToEnd], predictEndToEnd)
}

// predictSwitch predicts one outlet. They are all alike, so its figures are those of all cells.
func predictSwitch(p *pairing) {
	spec := p.spec.Mechanism.(scenario.Switch)
	byBurst := spec.ByBurst && spec.Ports > 1
	if byBurst {
		if predictBurstRouting(p, spec); p.isPredicted() {
			return
		}
	}
	offers := p.withTraces()
	for i, in := range p.inputs() {
		const seldomAdjacent = 0.25 // cells a slot
		switch t, _ := in.Traffic.(scenario.OnOff); {
		case offers[i].unknown != "":
		case byBurst && in.fresh && t.Peak == 1: // an outlet gets some of the ON periods, whole
			t.Off += float64(spec.Ports-1) * (t.On + t.Off)
			in.Traffic = t
			offers[i].Stream, _ = streamOf(in.Source)
		case byBurst && offers[i].Peak() > seldomAdjacent:
			offers[i].unknown = "No prediction: routing by burst is followed only for onoff sources with a peak of 1, " +
				"and for sources that seldom send in adjacent slots."
		default:
			offers[i].Stream = offers[i].Split(spec.Ports)
		}
	}
	solved, ok := p.solveQueue(queueOf(spec.Buffer, p.comparison.effort), offers)
	if !ok {
		return
	}
	by := byStreams
	if solved.Exact && !byBurst {
		by = prediction{model: "switch", kind: model.Exact}
	}
	p.predictSolution(solved, by)
}

// predictBurstRouting serves a FIFO switch with one like on/off connection at each inlet.
func predictBurstRouting(p *pairing, spec scenario.Switch) {
	const maxSolved = 16 // ports; the exact chain has half their square in phases
	first, _ := p.scenario.Sources[p.spec.Sources[0]].Traffic.(scenario.OnOff)
	inlets := 0
	for _, index := range p.spec.Sources {
		source := p.scenario.Sources[index]
		if t, _ := source.Traffic.(scenario.OnOff); t != first || t.Peak != 1 || len(p.earlier(index)) > 0 {
			return
		}
		inlets += source.Count
	}
	if inlets != spec.Ports || first.On == 1 && first.Off == 1 || spec.Buffer.Discipline != buffer.FIFO {
		return
	}
	fabric := model.Switch{Ports: spec.Ports, Load: first.MeanLoad(), Burstiness: first.Off * first.MeanLoad()}
	mean := prediction{model: "switch"}.roughly("The bound is for a buffer that never fills.")
	delivered := fabric.Load
	if spec.Ports <= maxSolved {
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

// predictBothQueues takes a tandem as two plain FIFOs in series.
func predictBothQueues(p *pairing) {
	spec := p.spec.Mechanism.(scenario.Tandem)
	first := p.only(func(source int) bool { return !slices.Contains(spec.SecondOnly, source) })
	solved, ok := p.solveQueue(stream.Queue{Capacity: spec.FirstCapacity, Effort: p.comparison.effort}, first.offers())
	if !ok {
		return
	}
	by := byStreams
	if solved.Exact {
		by = prediction{model: first.exactModel(stream.FIFO), kind: model.Exact}
	}
	offers, before := p.offers(), make([]stream.Flow, len(p.spec.Sources))
	for i, index := range first.spec.Sources {
		place, _ := slices.BinarySearch(p.spec.Sources, index)
		flow := stream.Mix(solved.Flows[i][:]...)
		before[place], offers[place] = flow, offer{Stream: solved.Out[i], kind: -1 - offers[place].kind}
		switch name := p.scenario.Sources[index].Name; {
		case index == spec.Watched:
			p.predict(name, "mean_first_wait", by.of(flow.Delay.Mean()*flow.Unit-1))
		case spec.Routing == scenario.ByConnection && slices.Contains(spec.FirstOnly, index):
			p.predictAlike(name, flow, by)
		}
	}
	if spec.Routing != scenario.ByConnection {
		p.explain("", "No prediction: a random routing forwards cells without regard to whose they are.")
		return
	}
	var places []int
	var onward []offer
	for place, index := range p.spec.Sources {
		if !slices.Contains(spec.FirstOnly, index) {
			places, onward = append(places, place), append(onward, offers[place])
		}
	}
	if solved, ok = p.solveQueue(stream.Queue{Capacity: spec.Capacity, Effort: p.comparison.effort}, onward); !ok {
		return
	}
	for i, place := range places {
		flow := stream.Mix(solved.Flows[i][:]...)
		if before[place].Load > 0 {
			flow = stream.InSeries(before[place], flow)
		}
		p.predictAlike(p.stage.Flows[place].Source, flow, byStreams)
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

// predictEndToEnd puts together the losses and delays that were predicted for a source at each stage.
func predictEndToEnd(p *pairing) {
	const maxSources = 256
	if len(p.spec.Sources) > maxSources {
		p.explain("", "No prediction: delays are added up for at most 256 sources.")
		return
	}
	p.explain("", "No prediction: a stage on the way has none.")
	var flows []stream.Flow
	for _, index := range p.spec.Sources {
		flow, by, ok := p.wholePath(index)
		if !ok {
			continue
		}
		if p.predictProcess(p.scenario.Sources[index].Name, flow, by); flow.Load > 0 {
			flows = append(flows, flow)
		}
	}
	if len(flows) == len(p.spec.Sources) {
		p.predictProcess(scenario.All, stream.Mix(flows...), byConvolution)
	}
}

var byConvolution = prediction{model: "convolution"}.roughly("A cell's fates at the stages are taken as independent.")

func (p *pairing) wholePath(index int) (whole stream.Flow, by prediction, ok bool) {
	source := p.scenario.Sources[index]
	whole = inSlots(model.Flow{Load: source.Traffic.MeanLoad() * float64(source.Count), Delay: model.PMF{1}})
	by = byConvolution
	stages := p.earlier(index)
	for _, stage := range stages {
		flow, known := p.comparison.predicted[[2]string{stage.Name, source.Name}]
		if !known {
			return whole, by, false
		}
		if whole.Load == 0 && whole.Loss < 1 { // only its cells tell the load of a trace or port
			whole.Load = flow.Load / (1 - whole.Loss)
		}
		whole = stream.InSeries(whole, flow)
	}
	if len(stages) == 1 {
		if at := slices.IndexFunc(p.comparison.Curves, func(c Curve) bool {
			return c.Stage == stages[0].Name && c.Source == source.Name && c.Kind == model.Exact
		}); at >= 0 {
			by = prediction{model: p.comparison.Curves[at].Model, kind: model.Exact}
		}
	}
	return whole, by, true
}
