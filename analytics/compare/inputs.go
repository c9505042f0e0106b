package compare

import (
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// input is a source as it reaches a stage, in the models' terms.
type input struct {
	scenario.Source
	flow *meter.Flow
	// fresh means that no earlier stage has acted on it, so that the scenario describes it.
	fresh bool
	// law is its exact law if known is set. Otherwise it is independent slots with the same load and share of CLP=1.
	law   model.Source
	known bool
}

func (p *pairing) inputs() []input {
	inputs := make([]input, len(p.spec.Sources))
	for i, index := range p.spec.Sources {
		earlier := p.earlier(index)
		in := input{Source: p.scenario.Sources[index], flow: p.stage.Flows[i], fresh: len(earlier) == 0}
		if in.fresh {
			in.law, in.known = lawOf(in.Source)
		} else if space, ok := earlier[0].Mechanism.(scenario.Space); ok && len(earlier) == 1 {
			in.law, in.known = spacedLaw(in.Source, space)
		} else if len(earlier) == 1 {
			in.law, in.known = p.policedLaw(in.Source, earlier[0])
		}
		if !in.known {
			in.law = p.standIn(in)
		}
		inputs[i] = in
	}
	return inputs
}

// mostCyclePhases is the longest cycle of a constant-rate source that is worth treating as phases.
const mostCyclePhases = 64

// lawOf returns a source's law as a batch in each phase of a Markov chain, if it has one.
func lawOf(source scenario.Source) (law model.Source, ok bool) {
	switch t := source.Traffic.(type) {
	case scenario.Poisson:
		law = model.Batches(model.Poisson(t.Load * float64(source.Count)))
	case scenario.Bernoulli:
		law = model.Batches(model.Binomial(source.Count, t.Load))
	case scenario.OnOff:
		var err error
		if law, err = model.OnOff(source.Count, t.On, t.Off, t.Peak); err != nil || alternates(t) {
			return law, false
		}
	case scenario.CBR:
		if source.Count > 1 || t.Period.Num().Int64() > mostCyclePhases {
			return law, false
		}
		law = cycle(int(t.Period.Num().Int64()), int(t.Period.Denom().Int64()))
	default:
		if law, ok = groupLaw(source); !ok {
			return law, false
		}
	}
	law.CLP = source.CLP
	return law, true
}

// cycle is a source that spreads so many cells evenly over so many slots, again and again.
func cycle(slots, cells int) (law model.Source) {
	for slot := range slots {
		next := make([]float64, slots)
		next[(slot+1)%slots] = 1
		sends := (slot+1)*cells/slots - slot*cells/slots
		law.Batch, law.Next = append(law.Batch, model.Binomial(1, float64(sends))), append(law.Next, next)
	}
	return law
}

// standIn takes the load from the scenario where it can, and otherwise from the cells offered.
func (p *pairing) standIn(in input) model.Source {
	load, clp := in.Traffic.MeanLoad()*float64(in.Count), in.CLP
	if !in.fresh || load == 0 {
		load, clp = float64(in.flow.Offered)/float64(p.comparison.Slots), offeredCLP(in)
	}
	connections := max(in.Count, int(load)+1)
	law := model.Batches(model.Binomial(connections, load/float64(connections)))
	law.CLP = clp
	return law
}

func offeredCLP(in input) float64 {
	if in.flow.Offered == 0 {
		return 0
	}
	return float64(in.flow.OfferedCLP1) / float64(in.flow.Offered)
}

func isPeriodic(in input) bool {
	_, ok := in.Traffic.(scenario.CBR)
	return ok
}

// exactly reports whether the laws describe the inputs exactly. Two cycles do not: they keep the distance that they
// start with, which no steady state shows.
func exactly(inputs []input) bool {
	cycles := 0
	for _, in := range inputs {
		if isPeriodic(in) {
			cycles++
		}
		if !in.known || cycles > 1 {
			return false
		}
	}
	return true
}

// lawsOf returns the inputs' laws, with stand-ins for cycles if there are several.
func (p *pairing) lawsOf(inputs []input) []model.Source {
	laws, exact := make([]model.Source, len(inputs)), exactly(inputs)
	for i, in := range inputs {
		if laws[i] = in.law; !exact && isPeriodic(in) {
			laws[i] = p.standIn(in)
		}
	}
	return laws
}
