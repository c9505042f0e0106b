package loop

import "slices"

// FitToWire replans a run that takes real time. Each replication costs a warm-up, so there is only one, unless the
// scenario asks for more or the phases of periodic sources must be drawn afresh.
func (p *Plan) FitToWire() {
	if p.Scenario.Warmup == nil {
		p.Warmup = min(p.Warmup, p.Duration)
	}
	if p.Scenario.Replications == 0 && p.Replications > 1 && !phasesMatter(p.Scenario, p.Sources) {
		p.Replications, p.TooShort = 1, p.Settling*usualBatches > float64(p.Duration)
	}
}

// LossCluster returns how many cells the path as a whole is likely to lose together.
func (p *Plan) LossCluster() float64 { return slices.Max(append([]float64{1}, p.clusters...)) }
