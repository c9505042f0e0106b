package compare

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// The models of special systems come first. Among predictions of one kind, the first stands.
func init() {
	predictors["queue"] = append(predictors["queue"], predictSpecialQueue, predictQueue, predictBursts, predictEstimates)
	predictors[scenario.FrameQueueKind] = append(predictors[scenario.FrameQueueKind], predictFrameQueue)
}

var byStreams = prediction{model: "stream", kind: model.Approximation,
	note: "The traffic is reduced to a small Markov chain with the same rates, bursts and limits."}

func queueOf(config buffer.Config, effort float64) stream.Queue {
	discipline := map[buffer.Discipline]stream.Discipline{
		buffer.FIFO: stream.FIFO, buffer.Pushout: stream.Pushout, buffer.PartialSharing: stream.PartialSharing,
		buffer.LDOLL: stream.LDOLL,
	}[config.Discipline]
	return stream.Queue{Discipline: discipline, Capacity: config.Capacity, Threshold: config.Threshold, Effort: effort}
}

// predictQueue serves any sources in a buffer of any discipline.
func predictQueue(p *pairing) {
	if p.isPredicted() && !p.feedsLater() {
		return
	}
	solved, ok := p.solveQueue(queueOf(p.spec.Mechanism.(scenario.Queue).Buffer, p.comparison.effort), p.withTraces())
	if !ok {
		return
	}
	p.raiseCaptured(solved.Flows)
	by := byStreams
	if solved.Exact {
		by = prediction{model: p.exactModel(solved.Discipline), kind: model.Exact}
	}
	p.predictSolution(solved, by)
	if curve := p.curve(scenario.All); curve.Content == nil {
		curve.Content = solved.Content
	}
	p.out = solved.Out
}

// isPredicted reports whether every source has its loss and delay.
func (p *pairing) isPredicted() bool {
	return !slices.ContainsFunc(p.stage.Flows, func(f *meter.Flow) bool {
		return p.named[[2]string{f.Source, "loss"}].predicted == nil || p.named[[2]string{f.Source, "cdv"}].predicted == nil
	})
}

// solveQueue returns a solution with an entry for each offer. Without one, it has given the rows the reason.
func (p *pairing) solveQueue(q stream.Queue, offers []offer) (stream.Solution, bool) {
	if at := slices.IndexFunc(offers, func(o offer) bool { return o.unknown != "" }); at >= 0 {
		p.explain("", offers[at].unknown)
		return stream.Solution{}, false
	}
	streams, of := byKind(offers)
	return byOffer(q.Solve(streams), offers, streams, of), true
}

// byOffer undoes [byKind] in a solution.
func byOffer(merged stream.Solution, offers []offer, streams []stream.Stream, of []int) stream.Solution {
	solved := merged
	solved.Flows, solved.Out = make([][2]stream.Flow, len(offers)), make([]stream.Stream, len(offers))
	for i, o := range offers {
		solved.Flows[i], solved.Out[i] = merged.Flows[of[i]], merged.Out[of[i]].Times(o.Count())
		for clp := range solved.Flows[i] {
			solved.Flows[i][clp].Load *= float64(o.Count()) / float64(streams[of[i]].Count())
		}
	}
	return solved
}

// predictSolution predicts each of the stage's flows, and their sum.
func (p *pairing) predictSolution(solved stream.Solution, by prediction) {
	var byCLP [2][]stream.Flow
	for i, flows := range solved.Flows {
		p.predictClasses(p.stage.Flows[i].Source, flows, by)
		byCLP[0], byCLP[1] = append(byCLP[0], flows[0]), append(byCLP[1], flows[1])
	}
	p.predictClasses(scenario.All, [2]stream.Flow{stream.Mix(byCLP[0]...), stream.Mix(byCLP[1]...)}, by)
}

// exactModel names the model of the catalogue that an exact solution is an instance of.
func (p *pairing) exactModel(discipline stream.Discipline) string {
	switch {
	case discipline == stream.Pushout:
		return "pushout"
	case p.spec.Kind == "queue" && p.spec.Mechanism.(scenario.Queue).Buffer.Discipline == buffer.PartialSharing:
		return "partial-sharing"
	case slices.ContainsFunc(p.offers(), func(o offer) bool { return !o.Memoryless() }):
		return "new-call"
	}
	return "batch-fifo"
}

// predictFrameQueue takes the buffer as a FIFO while that seldom overflows: discarding frames then changes few delays.
func predictFrameQueue(p *pairing) {
	const seldom = 1e-2
	discard := p.spec.Mechanism.(scenario.FrameQueue).Discard
	p.predict(p.subject(), "max_delay", prediction{value: float64(discard.Capacity), model: "capacity", kind: model.Bound})
	p.explain("", "No prediction: no model follows the discarding of frames.")
	q := stream.Queue{Capacity: cmp.Or(discard.Threshold, discard.Capacity), Effort: p.comparison.effort / 4}
	solved, ok := p.solveQueue(q, p.withTraces())
	if !ok || slices.ContainsFunc(solved.Flows, func(f [2]stream.Flow) bool { return max(f[0].Loss, f[1].Loss) > seldom }) {
		return
	}
	for i, flows := range solved.Flows {
		flow := stream.Mix(flows[:]...)
		flow.Loss = math.NaN()
		p.predictAlike(p.stage.Flows[i].Source, flow, byStreams)
	}
}
