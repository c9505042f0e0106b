package compare

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/live"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// Inconclusive is the verdict on a figure that is off its prediction by no more than the host could have caused.
const Inconclusive Verdict = "inconclusive"

// OfDUT sets what was measured through a device beside the predictions for the whole of the scenario's path. The result
// must have a DUT.
func OfDUT(r *live.Result) *Comparison {
	inGo := *r.Measured
	inGo.Wall, inGo.Warnings = r.Wall, slices.Concat(inGo.Warnings, r.Warnings)
	c := newComparison(r.Scenario, &inGo)
	c.pairStages(0, len(inGo.Stages))
	path := pathPredictions{Comparison: c, byRow: map[[3]string]*prediction{}, curves: c.Curves}
	for _, row := range c.pairs {
		path.byRow[[3]string{row.stage, row.source, row.metric}] = row.predicted
	}

	c.Curves, inGo.Stages = nil, append(slices.Clip(inGo.Stages), r.DUT.Stage)
	p := newPairing(c, len(inGo.Stages)-1)
	if r.DUT.Stage.All.Tagged == 0 && r.DUT.Reference.Tagged > 0 {
		p.measureNoTags()
	}
	path.predict(p)
	reference := c.figuresOf(r.DUT.Reference.Stage)
	besideGo(p, reference, r.DUT.Reference.Differences)
	c.Rows = judgeAll(p.pairs, c.Result)
	host := hostEffect{Comparison: c, dut: r.DUT, reference: reference, alarm: newJudge(p.pairs, c.Result).alarm}
	for i, row := range p.pairs {
		switch verdict := &c.Rows[i].Verdict; {
		case *verdict == Agrees && host.hides(row):
			*verdict, c.Rows[i].Note = Inconclusive, strings.TrimSpace(hostLate+" "+c.Rows[i].Note)
		case *verdict != Differs:
		case r.Interrupted && (row.predicted.slack > 0 || r.Scenario.HasTrace()) && !strings.HasSuffix(row.metric, inGoSuffix):
			// The prediction is for the whole run.
			*verdict = TooFewEvents
		default:
			if cause := host.explains(row); cause != "" {
				*verdict, c.Rows[i].Note = Inconclusive, strings.TrimSpace(cause+" "+c.Rows[i].Note)
			}
		}
	}
	return c
}

// measureNoTags gives a device that should have tagged cells, and tagged none, the rows that show it.
func (p *pairing) measureNoTags() {
	flows := map[string]*meter.Flow{scenario.All: p.stage.All}
	for _, flow := range p.stage.Flows {
		flows[flow.Source] = flow
	}
	rows := p.pairs
	p.pairs = nil
	for _, row := range rows {
		if p.pairs = append(p.pairs, row); row.metric == "loss" {
			p.measure(row.source, "tagged_share", estimated(flows[row.source].Tagging.Estimate()))
		}
	}
}

// figuresOf measures another stage in the place of the last, and returns its rows by source and metric.
func (c *Comparison) figuresOf(stage meter.Stage) map[[2]string]*pair {
	result, other := *c.Result, *c
	last := len(result.Stages) - 1
	result.Stages, other.Result = append(result.Stages[:last:last], stage), &result
	return newPairing(&other, last).named
}

// inGoSuffix ends the name of a row that repeats a figure, beside that of the path in Go.
const inGoSuffix = "_in_go"

// besideGo repeats the main figures that no exact model judges, as with a capture. Go's figure for the same cells then
// stands in for the prediction, so that a wrong device still differs.
func besideGo(p *pairing, reference map[[2]string]*pair, differences map[string]live.Differences) {
	delays := slices.ContainsFunc(p.scenario.Path, func(stage scenario.Stage) bool {
		_, isPolicer := stage.Mechanism.(scenario.Police)
		return !isPolicer
	})
	rows := p.pairs
	p.pairs = nil
	for _, row := range rows {
		p.pairs = append(p.pairs, row)
		isMain := row.metric == "loss" || row.metric == "tagged_share" || row.metric == "mean_delay" && delays
		if !isMain || row.predicted != nil && row.predicted.kind == model.Exact {
			continue
		}
		value := 0.0 // Go has no row of tags if it tagged nothing
		if inGo := reference[[2]string{row.source, row.metric}]; inGo != nil {
			value = inGo.measured.value
		}
		d := differences[row.source]
		byMetric := map[string]live.Difference{"loss": d.Loss, "tagged_share": d.Tagging, "mean_delay": d.MeanDelay}
		p.measure(row.source, row.metric+inGoSuffix, paired(row.measured, byMetric[row.metric]))
		p.predict(row.source, row.metric+inGoSuffix, prediction{value: value, model: "same cells in Go", kind: model.Exact})
	}
}

// paired narrows a measurement's interval to that of its difference from Go's, where enough batches show one.
func paired(m measurement, d live.Difference) measurement {
	const leastBatches = 10 // as for the events of a share
	m.thinShare = nil       // both met the same backlogs
	if d.Unequal < leastBatches || math.IsNaN(d.StdErr) {
		return m
	}
	m.reliable, m.noEvents, m.interval = true, false, func(confidence float64) (low, high float64) {
		arm := d.StdErr * distuv.StudentsT{Sigma: 1, Nu: float64(d.Unequal - 1)}.Quantile((1+confidence)/2)
		return max(0, m.value-arm), m.value + arm
	}
	return m
}

// pathPredictions joins the predictions for single stages into those for what comes out of the path.
type pathPredictions struct {
	*Comparison
	byRow  map[[3]string]*prediction // by stage, source and metric
	curves []Curve
}

// These predict zero.
var (
	byWire   = prediction{model: "wire", kind: model.Exact}
	noTagger = prediction{model: "no tagging stage", kind: model.Exact}
)

func isDelayMetric(metric string) bool { return strings.Contains(metric, "delay") || metric == "cdv" }

func (path pathPredictions) predict(p *pairing) {
	s := path.Scenario
	stagesOf := map[string][]scenario.Stage{scenario.All: s.Path}
	for _, stage := range s.Path {
		for _, i := range stage.Sources {
			stagesOf[s.Sources[i].Name] = append(stagesOf[s.Sources[i].Name], stage)
		}
	}
	for _, row := range p.pairs { // those of all sources come last
		stages := stagesOf[row.source]
		isPartial := func(stage scenario.Stage) bool { return len(stage.Sources) < len(s.Sources) }
		switch isShare := strings.HasPrefix(row.metric, "loss") || row.metric == "tagged_share"; {
		case isDelayMetric(row.metric):
			row.predicted = path.delay(stages, row)
		case isShare && row.source == scenario.All && slices.ContainsFunc(stages, isPartial):
			row.predicted = path.mixed(p, row.metric)
		case isShare:
			row.predicted = path.share(stages, row.source, row.metric)
		}
	}
	for source, stages := range stagesOf {
		name, _ := path.delayRows(stages, source)
		for _, curve := range path.curves {
			if curve.Stage == name && curve.Source == source {
				path.Curves = append(path.Curves, Curve{Stage: live.DUTStage, Source: source, Model: curve.Model, Kind: curve.Kind, Delay: curve.Delay})
			}
		}
	}
	slices.SortFunc(path.Curves, func(a, b Curve) int { return strings.Compare(a.Source, b.Source) })
}

// at returns a stage's prediction for a source. A class that is all of the source's cells there has the source's.
func (path pathPredictions) at(stage, source, metric string) *prediction {
	m, found := path.byRow[[3]string{stage, source, metric}]
	if plain, _, isClass := strings.Cut(metric, "_clp"); !found && isClass {
		return path.byRow[[3]string{stage, source, plain}]
	}
	return m
}

// tagger returns the index of the first stage that may set CLP, or -1.
func tagger(stages []scenario.Stage) int {
	return slices.IndexFunc(stages, func(stage scenario.Stage) bool {
		policer, ok := stage.Mechanism.(scenario.Police)
		return ok && policer.Profile.Rule(0).OnExcess == police.Tag
	})
}

// share predicts a loss or the tagged share. Each stage's loss is of the cells that reach it, so the product of their
// survivals is exact if each is.
func (path pathPredictions) share(stages []scenario.Stage, source, metric string) *prediction {
	tagAt := tagger(stages)
	switch {
	case len(stages) == 1:
		if m := path.at(stages[0].Name, source, metric); m != nil || metric != "tagged_share" || tagAt >= 0 {
			return m
		}
		return &noTagger
	case metric == "tagged_share" && tagAt < 0:
		return &noTagger
	case len(stages) == 0:
		return &byWire
	case metric != "loss" && metric != "tagged_share" && tagAt >= 0 && tagAt < len(stages)-1:
		return nil // later stages class a cell by its new CLP
	}
	whole, survives := byWire.of(1), 1.0
	for i, stage := range stages {
		part := metric
		switch {
		case metric != "tagged_share":
		case i < tagAt:
			part = "loss"
		case i > tagAt:
			part = "loss" + classSuffix(1)
		}
		m := path.at(stage.Name, source, part)
		if m == nil {
			return nil
		}
		if whole = whole.with(*m); part == "tagged_share" {
			survives *= m.value
		} else {
			survives *= 1 - m.value
		}
	}
	if metric != "tagged_share" {
		return new(whole.of(1 - survives))
	}
	if tagAt < len(stages)-1 || whole.kind == model.Bound {
		whole = whole.roughly("Tagged cells are taken to be lost like all with CLP=1.")
	}
	return new(whole.of(survives))
}

// with joins the models of two parts of a figure, which is then as sure as the less sure of them.
func (m prediction) with(part prediction) prediction {
	switch {
	case m.model == byWire.model, m.model == noTagger.model:
		m.model = part.model
	case part.model != byWire.model && part.model != noTagger.model && !slices.Contains(strings.Split(m.model, " + "), part.model):
		m.model += " + " + part.model
	}
	if m.slack += part.slack; trust[part.kind] < trust[m.kind] {
		m.kind, m.note = part.kind, part.note
	}
	return m
}

// mixed predicts a share of all cells from those of the sources, which take different stages.
func (path pathPredictions) mixed(p *pairing, metric string) *prediction {
	whole, events, cells := byWire, 0.0, 0.0
	plain, class, isClass := strings.Cut(metric, "_clp")
	for i, source := range path.Scenario.Sources {
		load, clp1 := source.Traffic.MeanLoad()*float64(source.Count), source.CLP
		if flow := p.stage.Flows[i]; load == 0 && flow.Offered > 0 { // a trace, known only by the cells that it offers
			load, clp1 = float64(flow.Offered)/float64(path.Slots), float64(flow.OfferedCLP1)/float64(flow.Offered)
		}
		if isClass && class == "1" {
			load *= clp1
		} else if isClass {
			load *= 1 - clp1
		}
		if load == 0 {
			continue
		}
		row := p.named[[2]string{source.Name, metric}]
		if row == nil {
			row = p.named[[2]string{source.Name, plain}]
		}
		if row == nil || row.predicted == nil {
			return nil
		}
		whole, events, cells = whole.with(*row.predicted), events+load*row.predicted.value, cells+load
	}
	if cells == 0 {
		return nil
	}
	return new(whole.of(events / cells))
}

// delayRows returns the stage whose delays are those of the whole path, or "", and whether a policer thins its cells afterwards.
func (path pathPredictions) delayRows(stages []scenario.Stage, source string) (name string, thinned bool) {
	var delaying []scenario.Stage
	for _, stage := range stages {
		if _, thinned = stage.Mechanism.(scenario.Police); !thinned {
			delaying = append(delaying, stage)
		}
	}
	switch {
	case len(delaying) > 1:
		return scenario.EndToEnd, false
	case len(delaying) == 0, source == scenario.All && len(delaying[0].Sources) < len(path.Scenario.Sources):
		return "", false
	}
	return delaying[0].Name, thinned
}

func (path pathPredictions) delay(stages []scenario.Stage, row *pair) *prediction {
	name, thinned := path.delayRows(stages, row.source)
	if strings.Contains(row.metric, "_clp") && (name == scenario.EndToEnd || tagger(stages) >= 0) {
		return nil
	}
	m := path.at(name, row.source, row.metric)
	switch {
	case m == nil:
		return nil
	case thinned:
		return new(m.roughly("The policer after it is taken to drop cells whatever their delay."))
	case row.metric == "cdv" && name != scenario.EndToEnd: // which is less the least delay of the whole path
		at := slices.IndexFunc(path.Scenario.Path, func(stage scenario.Stage) bool { return stage.Name == name })
		return new(m.of(m.value + float64(fixedDelayOf(path.Scenario, at)-fixedDelayOf(path.Scenario, len(path.Scenario.Path)))))
	}
	return m
}
