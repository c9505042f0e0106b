package compare

import (
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// NotMeasured is the verdict on a prediction that was made without a run.
const NotMeasured Verdict = "not-measured"

// Predict returns the rows that a run of the scenario would have, with their predictions and no measurements. Traces and
// ports are predicted only in a run, because their cells are not known before.
func Predict(s *scenario.Scenario) *Comparison {
	c := newComparison(s, emptyResult(s))
	c.unmeasured = true
	c.pairStages(0, len(c.Result.Stages))
	c.Slots, c.Replications = 0, 0
	return c
}

// emptyResult names a scenario's stages and flows, as for a run of the usual plan.
func emptyResult(s *scenario.Scenario) *meter.Result {
	const usualReplications = 32
	result := &meter.Result{Slots: max(s.Duration, 1), Replications: usualReplications}
	if s.Replications > 0 {
		result.Replications = int64(s.Replications)
	}
	add := func(name string, delays bool, sources []int) {
		stage := meter.Stage{Name: name, Delays: delays, All: &meter.Flow{Source: scenario.All}}
		for _, index := range sources {
			stage.Flows = append(stage.Flows, &meter.Flow{Source: s.Sources[index].Name})
		}
		result.Stages = append(result.Stages, stage)
	}
	delaying := 0
	for _, stage := range s.Path {
		_, isPolicer := stage.Mechanism.(scenario.Police)
		if add(stage.Name, !isPolicer, stage.Sources); !isPolicer {
			delaying++
		}
	}
	if delaying > 1 {
		every := make([]int, len(s.Sources))
		for i := range every {
			every[i] = i
		}
		add(scenario.EndToEnd, true, every)
	}
	return result
}

// expectClasses gives an empty stage the classes and tags that a run would find, and so their rows.
func (p *pairing) expectClasses() {
	var anywhere [2]bool
	split := func(flow *meter.Flow, classes [2]bool) {
		if classes == [2]bool{true, true} {
			flow.Classes = []*meter.Flow{{Source: flow.Source}, {Source: flow.Source}}
		}
	}
	before := p.index
	if p.spec.Kind == scenario.EndToEnd {
		before = 0
	}
	for place, index := range p.spec.Sources {
		clp := p.scenario.Sources[index].CLP
		if o := p.comparison.offered[before][index]; o.unknown == "" {
			clp = o.CLP()
		}
		classes := [2]bool{clp < 1, clp > 0}
		split(p.stage.Flows[place], classes)
		anywhere = [2]bool{anywhere[0] || classes[0], anywhere[1] || classes[1]}
	}
	split(p.stage.All, anywhere)
	if spec, ok := p.spec.Mechanism.(scenario.Police); ok && anywhere[0] {
		if conformance := spec.Profile.Conformance(); conformance == police.VBR3 || conformance == police.UBR2 {
			p.stage.All.Tagged = 1
		}
	}
}

// expectSeries adds a row that only a run would have told of, such as a PON's access time.
func (p *pairing) expectSeries(source, metric string) {
	ofEveryFlow := slices.ContainsFunc([]string{"loss", "tagged_share", "mean_delay", "delay_", "cdv", "max_delay", "dropped"},
		func(prefix string) bool { return strings.HasPrefix(metric, prefix) })
	if source == scenario.All && len(p.stage.Flows) == 1 && p.spec.Kind != "pon" { // only a PON has figures of its own
		return
	}
	if p.named[[2]string{source, metric}] == nil && !ofEveryFlow {
		p.measure(source, metric, measurement{})
	}
}

func unmeasuredRows(pairs []*pair) []Row {
	rows := make([]Row, len(pairs))
	for i, p := range pairs {
		row := Row{Stage: p.stage, Source: p.source, Metric: p.metric, Measured: Missing(), Low: Missing(), High: Missing(),
			Predicted: Missing(), Verdict: NoModel}
		if m := p.predicted; m != nil {
			row.Predicted, row.Model, row.Kind, row.Note, row.Verdict = Number(m.value), m.model, m.kind, m.note, NotMeasured
		}
		rows[i] = row
	}
	return rows
}
