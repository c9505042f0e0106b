package compare

import (
	"fmt"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() { predictors["police"] = append(predictors["police"], predictPoliced) }

// predictPoliced serves random sources, whose phase and bucket levels together are a Markov chain.
func predictPoliced(p *pairing) {
	by := prediction{model: "gcra", kind: model.Exact}
	var all model.Policing
	load, complete := 0.0, true
	for _, index := range p.spec.Sources {
		source := p.scenario.Sources[index]
		var solved *model.Policing
		if !isPeriodic(input{Source: source}) && len(p.earlier(index)) == 0 {
			solved = p.policing(source, p.spec)
		}
		if complete = complete && solved != nil; solved == nil {
			continue
		}
		p.predict(source.Name, "loss", by.of(solved.Loss))
		p.predict(source.Name, "tagged_share", by.of(solved.Tagged))
		cells := source.Traffic.MeanLoad() * float64(source.Count)
		load, all.Loss, all.Tagged = load+cells, all.Loss+cells*solved.Loss, all.Tagged+cells*solved.Tagged
	}
	if complete {
		p.predict(scenario.All, "loss", by.of(all.Loss/load))
		p.predict(scenario.All, "tagged_share", by.of(all.Tagged/load))
	}
}

// policedLaw returns the law of what a stage lets through of a source, if the stage is a policer and the law is small.
func (p *pairing) policedLaw(source scenario.Source, stage scenario.Stage) (model.Source, bool) {
	// With a fractional period, what passes can depend on the phase.
	if t, periodic := source.Traffic.(scenario.CBR); source.Count > 1 || periodic && !t.Period.IsInt() {
		return model.Source{}, false
	}
	if solved := p.policing(source, stage); solved != nil {
		return solved.Output, true
	}
	return model.Source{}, false
}

// policing solves the chain of one of a source's connections, or returns nil. Like sources share the answer.
func (p *pairing) policing(source scenario.Source, stage scenario.Stage) *model.Policing {
	const mostChains = 8 // each can take a good part of a second
	mechanism, isPolicer := stage.Mechanism.(scenario.Police)
	if !isPolicer || mechanism.Profile.Conformance() == police.UBR2 {
		return nil
	}
	key, chains := fmt.Sprintf("%q %#v %v", stage.Name, source.Traffic, source.CLP), p.comparison.chains
	if solved, tried := chains[key]; tried || len(chains) == mostChains {
		return solved
	}
	chains[key], source.Count = nil, 1
	law, known := lawOf(source)
	if !known {
		return nil
	}
	conformance := mechanism.Profile.Conformance()
	chain := model.Policed{Source: law, Peak: model.GCRA(mechanism.Profile.Peak()),
		SustainedCLP0: conformance == police.VBR2 || conformance == police.VBR3, Tags: conformance == police.VBR3}
	if sustained, ok := mechanism.Profile.Sustained(); ok {
		chain.Sustained = new(model.GCRA(sustained))
	}
	if solved, err := chain.Solve(); err == nil {
		chains[key] = &solved
	}
	return chains[key]
}
