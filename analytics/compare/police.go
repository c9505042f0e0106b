package compare

import (
	"math/big"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() { predictors["police"] = append(predictors["police"], predictPolicer) }

func predictPolicer(p *pairing) {
	profile := p.spec.Mechanism.(scenario.Police).Profile
	for _, index := range p.spec.Sources {
		source := p.scenario.Sources[index]
		if t, ok := source.Traffic.(scenario.CBR); ok && len(p.earlier(index)) == 0 {
			predictResponse(p, source, t, profile)
		}
	}
}

// predictResponse serves a constant-rate source that meets one bucket.
func predictResponse(p *pairing, source scenario.Source, t scenario.CBR, profile *police.Profile) {
	if profile.Conformance().HasSustained() {
		return
	}
	response, err := model.PolicerResponse{GCRA: model.GCRA(profile.Peak()), Period: t.Period, Phase: new(big.Rat)}.Solve()
	if err != nil {
		return
	}
	passed := new(big.Rat).Mul(response.Throughput, t.Period)
	loss, _ := passed.Sub(big.NewRat(1, 1), passed).Float64()
	// Each window cuts the cycle of passes and drops at both ends.
	cut := 2 * float64(p.comparison.Replications) / (float64(p.comparison.Slots) * t.MeanLoad())
	p.predict(source.Name, "loss", prediction{value: loss, model: "policer-response", kind: model.Exact, slack: cut})
}
