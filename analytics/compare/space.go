package compare

import (
	"math"

	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() { predictors["space"] = append(predictors["space"], predictSpacer) }

func predictSpacer(p *pairing) {
	spec := p.spec.Mechanism.(scenario.Space)
	// A cell leaves within one interval of the one before, and the first of a backlog within one of its arrival.
	longest := float64(spec.Capacity) * math.Ceil(spec.SlowestInterval())
	p.predict(p.subject(), "max_delay", prediction{value: longest, model: "gcra", kind: model.Bound})

	spacer := stream.Spacer{Capacity: spec.Capacity}
	spacer.Peak, spacer.Sustained = bucketsOf(spec.Profile)
	var flows []stream.Flow
	exact := true
	eachConnection(p, func(s stream.Stream, effort float64) stream.Spacing {
		spacer.Effort = effort
		return spacer.Solve(s)
	}, func(stream.Stream, int64, float64) bool { return false }, func(place int, s stream.Stream, solved stream.Spacing) {
		name, by := p.stage.Flows[place].Source, byStreams
		if exact = exact && solved.Exact; solved.Exact {
			by = prediction{model: "spacer", kind: model.Exact}
		} else if solved.Small != nil {
			p.predict(name, "loss", prediction{value: solved.Small.Loss, model: "spacer", kind: model.Exact})
			p.predict(name, "mean_delay", prediction{value: solved.Small.MeanDelay, model: "spacer", kind: model.Exact})
		}
		solved.Load = s.Load()
		p.predictAlike(name, solved.Flow, by)
		flows, p.out[place] = append(flows, solved.Flow), solved.Out
	})
	if by := byStreams; len(flows) == len(p.stage.Flows) {
		if exact {
			by = prediction{model: "spacer", kind: model.Exact}
		}
		p.predictProcess(scenario.All, stream.Mix(flows...), by)
	}
}
