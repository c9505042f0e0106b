package compare

import (
	"slices"

	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// predictors holds, for each kind of stage and for scenario.EndToEnd, the functions that look for a model that fits.
// Each adds itself from an init function. One that finds no fit does nothing.
var predictors = map[string][]func(*pairing){}

// pairing is one stage's rows while predictions are added to them.
type pairing struct {
	comparison *Comparison
	scenario   *scenario.Scenario
	index      int            // in the path; its length for the end-to-end rows
	spec       scenario.Stage // stage.Flows follows spec.Sources
	stage      *meter.Stage
	fixed      *int64 // the fixed delay, once it is worked out
	pairs      []*pair
	named      map[[2]string]*pair
	reasons    map[string]string // why a source's rows, or under "" those of all, may have no prediction
	out        []stream.Stream   // the stage's sources as they leave it, if a predictor knows
}

func newPairing(c *Comparison, index int) *pairing {
	p := &pairing{comparison: c, scenario: c.Scenario, index: index, stage: &c.Result.Stages[index],
		named: map[[2]string]*pair{}, reasons: map[string]string{}}
	if index < len(c.Scenario.Path) {
		p.spec = c.Scenario.Path[index]
	} else {
		p.spec = scenario.Stage{Name: p.stage.Name, Kind: p.stage.Name}
		for i := range c.Scenario.Sources {
			p.spec.Sources = append(p.spec.Sources, i)
		}
	}
	if c.unmeasured {
		p.expectClasses()
	}
	for _, flow := range p.stage.Flows {
		p.measureFlow(flow)
	}
	if len(p.stage.Flows) > 1 {
		p.measureFlow(p.stage.All)
	}
	for _, series := range p.stage.Series {
		p.measureSeries(series)
	}
	return p
}

// measure adds a row.
func (p *pairing) measure(source, metric string, m measurement) {
	row := &pair{stage: p.stage.Name, source: source, metric: metric, measured: m}
	p.pairs, p.named[[2]string{source, metric}] = append(p.pairs, row), row
}

// trust ranks the kinds of prediction.
var trust = map[model.Kind]int{model.Approximation: 1, model.Bound: 2, model.Exact: 3}

// predict gives a row its prediction, unless there is no such row or it has one that is trusted as much.
func (p *pairing) predict(source, metric string, m prediction) {
	if p.comparison.unmeasured && Number(m.value).Known() {
		p.expectSeries(source, metric)
	}
	row := p.named[[2]string{source, metric}]
	if row != nil && Number(m.value).Known() && (row.predicted == nil || trust[m.kind] > trust[row.predicted.kind]) {
		row.predicted = &m
	}
}

// predictMoments predicts a flow's loss, mean delay and variance. The suffix is empty or that of a class.
func (p *pairing) predictMoments(source, suffix string, flow stream.Flow, by prediction) {
	p.predict(source, "loss"+suffix, by.of(flow.Loss))
	if len(flow.Delay) > 0 {
		p.predict(source, "mean_delay"+suffix, by.of(flow.Delay.Mean()*flow.Unit))
		p.predict(source, "delay_variance"+suffix, by.of(flow.Delay.Variance()*flow.Unit*flow.Unit))
	}
}

// predictFlow predicts all that a flow's loss and delay distribution determine.
func (p *pairing) predictFlow(source string, flow model.Flow, by prediction) {
	p.predictProcess(source, inSlots(flow), by)
}

func inSlots(flow model.Flow) stream.Flow { return stream.Flow{Flow: flow, Unit: 1} }

// predictProcess is predictFlow for a delay distribution in any unit.
func (p *pairing) predictProcess(source string, flow stream.Flow, by prediction) {
	p.predictMoments(source, "", flow, by)
	if len(flow.Delay) == 0 {
		return
	}
	quantile := func(above float64) float64 { return float64(flow.Delay.Quantile(above)) * flow.Unit }
	for _, q := range delayQuantiles {
		p.predict(source, q.metric, by.of(quantile(q.above)))
	}
	p.predict(source, "cdv", by.of(max(quantile(p.scenario.CDVAlpha)-float64(p.fixedDelay()), 0)))
	if curve := p.curve(source); trust[by.kind] > trust[curve.Kind] {
		curve.Model, curve.Kind, curve.Delay = by.model, by.kind, nil
		if p.comparison.predicted[[2]string{p.stage.Name, source}] = flow; flow.Unit == 1 {
			curve.Delay = flow.Delay
		}
	}
}

// predictClasses predicts a flow and its split by CLP.
func (p *pairing) predictClasses(source string, byCLP [2]stream.Flow, by prediction) {
	p.predictProcess(source, stream.Mix(byCLP[:]...), by)
	for clp, flow := range byCLP {
		p.predictMoments(source, classSuffix(clp), flow, by)
	}
}

// predictAlike predicts a flow whose CLP makes no difference.
func (p *pairing) predictAlike(source string, flow stream.Flow, by prediction) {
	p.predictProcess(source, flow, by)
	for clp := range 2 {
		p.predictMoments(source, classSuffix(clp), flow, by)
	}
}

// curve finds or adds a source's curve. The pointer holds until the next call.
func (p *pairing) curve(source string) *Curve {
	const maxSearched = 1024 // keeps very many sources from taking quadratic time
	curves := &p.comparison.Curves
	for i := len(*curves) - 1; i >= max(0, len(*curves)-maxSearched); i-- {
		if c := &(*curves)[i]; c.Stage == p.stage.Name && c.Source == source {
			return c
		}
	}
	*curves = append(*curves, Curve{Stage: p.stage.Name, Source: source})
	return &(*curves)[len(*curves)-1]
}

func (m prediction) of(value float64) prediction {
	m.value = value
	return m
}

// roughly makes a prediction an approximation, and says why unless it already was one.
func (m prediction) roughly(note string) prediction {
	if m.kind != model.Approximation {
		m.kind, m.note = model.Approximation, note
	}
	return m
}

// earlier returns the stages before this one that act on a source.
func (p *pairing) earlier(source int) (stages []scenario.Stage) {
	for _, stage := range p.scenario.Path[:p.index] {
		if _, acts := slices.BinarySearch(stage.Sources, source); acts {
			stages = append(stages, stage)
		}
	}
	return stages
}
