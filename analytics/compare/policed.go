package compare

import (
	"math"

	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func bucketsOf(profile *police.Profile) (peak model.GCRA, sustained *model.GCRA) {
	if bucket, ok := profile.Sustained(); ok {
		sustained = new(model.GCRA(bucket))
	}
	return model.GCRA(profile.Peak()), sustained
}

// eachConnection serves a stage that treats every connection by itself. It solves one connection of each kind, and
// hands the answer to each source of that kind. Streams that it cannot solve leave as they came. Evenly spaced cells that
// a queue has moved are solved only if the stage tolerates their jitter.
func eachConnection[T any](p *pairing, solve func(one stream.Stream, effort float64) T,
	tolerates func(one stream.Stream, jitter int64, effort float64) bool,
	use func(place int, s stream.Stream, solved T)) {
	const fullShares = 8 // with more kinds, each gets less time
	offers, kinds := p.offers(), map[int]*T{}
	for _, o := range offers {
		kinds[o.kind] = nil
	}
	effort := p.comparison.effort * min(1, fullShares/float64(len(kinds)))
	p.out = make([]stream.Stream, len(offers))
	for place, o := range offers {
		p.out[place] = o.Stream
		switch name := p.stage.Flows[place].Source; {
		case o.unknown != "":
			p.explain(name, o.unknown)
		case o.Smeared() && !tolerates(o.Times(1), p.jitterBefore(place), effort):
			p.explain(name, "No prediction: an earlier stage has put enough jitter on evenly spaced cells to matter here, and "+
				"no model tells how the delays of successive cells are related.")
		default:
			if kinds[o.kind] == nil {
				kinds[o.kind] = new(solve(o.Times(1), effort))
			}
			use(place, o.Stream, *kinds[o.kind])
		}
	}
}

// jitterBefore returns the slots of waiting at earlier stages that next to none of a source's cells exceed.
func (p *pairing) jitterBefore(place int) int64 {
	const rare = 1e-6
	flow, _, ok := p.wholePath(p.spec.Sources[place])
	if !ok || len(flow.Delay) == 0 {
		return math.MaxInt64
	}
	return int64(float64(flow.Delay.Quantile(rare)-flow.Delay.Quantile(1-rare)+1) * flow.Unit)
}

// predictPoliced gives the loss and the tagged share of any source.
func predictPoliced(p *pairing) {
	profile := p.spec.Mechanism.(scenario.Police).Profile
	conformance := profile.Conformance()
	policer := stream.Policer{SustainedCLP0: conformance == police.VBR2 || conformance == police.VBR3,
		Tags: conformance == police.VBR3, TagsAll: conformance == police.UBR2}
	policer.Peak, policer.Sustained = bucketsOf(profile)
	exactly := prediction{model: "gcra", kind: model.Exact}
	var load, lost, tagged float64
	all, solvedFor := exactly, 0
	eachConnection(p, func(s stream.Stream, effort float64) stream.Policing {
		policer.Effort = effort
		return policer.Solve(s)
	}, func(s stream.Stream, jitter int64, effort float64) bool {
		policer.Effort = effort
		return policer.Tolerates(s, jitter)
	}, func(place int, s stream.Stream, solved stream.Policing) {
		name, by := p.stage.Flows[place].Source, exactly
		if !solved.Exact || s.Smeared() {
			by, all = byStreams, byStreams
		}
		p.predict(name, "loss", by.of(solved.Loss))
		p.predict(name, "tagged_share", by.of(solved.Tagged))
		for clp, loss := range solved.LossByCLP {
			p.predict(name, "loss"+classSuffix(clp), byStreams.of(loss))
		}
		p.out[place], solvedFor = solved.Out, solvedFor+1
		load, lost, tagged = load+s.Load(), lost+s.Load()*solved.Loss, tagged+s.Load()*solved.Tagged
	})
	if solvedFor == len(p.stage.Flows) {
		p.predict(scenario.All, "loss", all.of(lost/load))
		p.predict(scenario.All, "tagged_share", all.of(tagged/load))
	}
	for _, flow := range p.stage.Flows { // for the rows of the whole path
		if loss := p.named[[2]string{flow.Source, "loss"}].predicted; loss != nil {
			p.comparison.predicted[[2]string{p.stage.Name, flow.Source}] = inSlots(model.Flow{Loss: loss.value, Delay: model.PMF{1}})
		}
	}
}
