package compare

import (
	"math"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() { predictors["space"] = append(predictors["space"], predictSpacer) }

func predictSpacer(p *pairing) {
	spec := p.spec.Mechanism.(scenario.Space)
	// A cell leaves within one interval of the one before, and the first of a backlog within one of its arrival.
	longest := float64(spec.Capacity) * math.Ceil(spec.SlowestInterval())
	p.predict(p.subject(), "max_delay", prediction{value: longest, model: "gcra", kind: model.Bound})
	for _, index := range p.spec.Sources {
		source := p.scenario.Sources[index]
		if spacing, ok := spaced(source, spec); ok && len(p.earlier(index)) == 0 {
			by := prediction{model: "spacer", kind: model.Exact}
			p.predict(source.Name, "loss", by.of(spacing.Loss))
			p.predict(source.Name, "mean_delay", by.of(spacing.MeanDelay))
		}
	}
}

// spaced solves one connection of a random source in a spacer with one bucket.
func spaced(source scenario.Source, spec scenario.Space) (model.Spacing, bool) {
	source.Count = 1
	law, ok := lawOf(source)
	if _, isCBR := source.Traffic.(scenario.CBR); !ok || isCBR || spec.Contract.Conformance.HasSustained() {
		return model.Spacing{}, false
	}
	spacing, err := model.Spacer{Source: law, GCRA: model.GCRA(spec.Profile.Peak()), Capacity: spec.Capacity}.Solve()
	return spacing, err == nil
}

// spacedLaw returns the law of a source that one spacer has acted on, if it has few enough phases.
func spacedLaw(source scenario.Source, spec scenario.Space) (model.Source, bool) {
	spacing, ok := spaced(source, spec)
	if !ok || len(spacing.Output.Batch) > mostJointPhases {
		return model.Source{}, false
	}
	return together(spacing.Output, source.Count)
}
