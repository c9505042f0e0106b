package compare

import (
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// input is a source at a stage.
type input struct {
	scenario.Source
	flow *meter.Flow
	// fresh means that no earlier stage has acted on it, so that the scenario describes it.
	fresh bool
}

func (p *pairing) inputs() []input {
	inputs := make([]input, len(p.spec.Sources))
	for i, index := range p.spec.Sources {
		inputs[i] = input{Source: p.scenario.Sources[index], flow: p.stage.Flows[i], fresh: len(p.earlier(index)) == 0}
	}
	return inputs
}

// offer is a source as it reaches a stage.
type offer struct {
	stream.Stream
	// kind is the same for sources whose connections are alike, and have met the same stages.
	kind int
	// unknown, unless empty, says why there is no stream.
	unknown string
}

const notDescribed = "No prediction: a trace or port is among the sources, and its cells are not known before they come."

func offersOf(s *scenario.Scenario) []offer {
	offers, kinds := make([]offer, len(s.Sources)), map[string]int{}
	for i, source := range s.Sources {
		key := fmt.Sprintf("%s %v %v", source.Type, source.CLP, source.Traffic)
		kind, seen := kinds[key]
		if seen {
			offers[i] = offer{offers[kind].Times(source.Count), kind, offers[kind].unknown}
			continue
		}
		described, ok := streamOf(source)
		if kinds[key], offers[i] = i, (offer{Stream: described, kind: i}); !ok {
			offers[i].unknown = notDescribed
		}
	}
	return offers
}

// streamOf returns the stream of a source that the scenario describes.
func streamOf(source scenario.Source) (stream.Stream, bool) {
	var process model.Source
	switch t := source.Traffic.(type) {
	case scenario.CBR:
		return stream.Constant(t.Period, source.CLP, source.Count), true
	case scenario.Greedy:
		times := make([]float64, len(t.Burst))
		for i, slot := range t.Burst {
			times[i] = float64(slot)
		}
		return stream.Bursts(float64(t.Period), times, source.CLP, source.Count), true
	case scenario.Renewal:
		return stream.Renewal(stream.Gaps{Values: t.Gaps.Values, Probabilities: t.Gaps.Chances, Stages: t.Gaps.Stages},
			source.CLP, source.Count), true
	case scenario.Poisson:
		process = model.Batches(model.Poisson(t.Load))
	case scenario.Bernoulli:
		process = model.Batches(model.Binomial(1, t.Load))
	case scenario.Batch:
		sizes := make(model.PMF, t.Sizes.Max()+1)
		for i, size := range t.Sizes.Values {
			sizes[size] = t.Sizes.Chances[i]
		}
		process = model.Batches(sizes)
	case scenario.OnOff:
		process = model.Source{Batch: []model.PMF{{1}, model.Binomial(1, t.Peak)},
			Next: [][]float64{{1 - 1/t.Off, 1 / t.Off}, {1 / t.On, 1 - 1/t.On}}}
	case scenario.MMPP:
		for _, load := range t.Loads {
			process.Batch = append(process.Batch, model.Poisson(load))
		}
		process.Next = t.Next
	default:
		return stream.Stream{}, false
	}
	process.CLP = source.CLP
	return stream.Markov(process, source.Count), true
}

// offers returns the stage's sources as they reach it.
func (p *pairing) offers() []offer {
	offers := make([]offer, len(p.spec.Sources))
	for place, index := range p.spec.Sources {
		offers[place] = p.comparison.offered[p.index][index]
	}
	return offers
}

// streams returns those of all the stage's sources, or else says why one is missing.
func (p *pairing) streams() (streams []stream.Stream, why string) {
	for _, o := range p.withTraces() {
		if o.unknown != "" {
			return nil, o.unknown
		}
		streams = append(streams, o.Stream)
	}
	return streams, ""
}

// withTraces adds to the offers the streams of traces and ports, which come from their cells at this very stage.
func (p *pairing) withTraces() []offer {
	offers := p.offers()
	for _, place := range p.captured() {
		if process, ok := p.traceProcess(place); ok {
			offers[place] = offer{Stream: stream.Markov(process, 1).Rough(), kind: p.spec.Sources[place]}
		}
	}
	return offers
}

// byKind merges like offers into one stream each. It also returns each offer's stream, by index.
func byKind(offers []offer) (streams []stream.Stream, of []int) {
	places := map[int]int{}
	for _, o := range offers {
		place, seen := places[o.kind]
		if seen {
			streams[place] = o.Times(streams[place].Count() + o.Count())
		} else {
			place, places[o.kind], streams = len(streams), len(streams), append(streams, o.Stream)
		}
		of = append(of, place)
	}
	return streams, of
}

// leaving returns every source as it stands after the stage. Where no predictor has transformed the streams, they pass
// as through a buffer, less their predicted loss.
func (p *pairing) leaving() []offer {
	all := p.comparison.offered[p.index]
	if !p.feedsLater() {
		return all
	}
	all = slices.Clone(all)
	var link *stream.Link
	if p.spec.Kind != "switch" && p.spec.Kind != "shared" && p.spec.Kind != "tandem" {
		link = new(stream.Link)
	}
	kinds := map[int]int{}
	for place, index := range p.spec.Sources {
		o := &all[index]
		if _, seen := kinds[o.kind]; !seen {
			kinds[o.kind] = (p.index+1)*len(all) + index
		}
		switch o.kind = kinds[o.kind]; {
		case o.unknown != "":
		case p.out != nil:
			o.Stream = p.out[place].Times(o.Count())
		default:
			loss := 0.0
			if row := p.named[[2]string{p.stage.Flows[place].Source, "loss"}]; row.predicted != nil {
				loss = row.predicted.value
			}
			o.Stream = o.Delayed([2]float64{loss, loss}, link)
		}
	}
	return all
}

// feedsLater reports whether any of the stage's sources meets a later stage.
func (p *pairing) feedsLater() bool {
	return p.index < len(p.scenario.Path) && slices.ContainsFunc(p.scenario.Path[p.index+1:], func(later scenario.Stage) bool {
		return slices.ContainsFunc(later.Sources, func(source int) bool {
			_, shared := slices.BinarySearch(p.spec.Sources, source)
			return shared
		})
	})
}

// effortFor shares out the time for a scenario's models among its stages. A few get a full share each, but
// only a first queue can be exact, which takes far longer, and so parallel ones get less.
func effortFor(s *scenario.Scenario) float64 {
	const fullShares, exactShares = 4, 1.25
	queued, firstQueues := make([]bool, len(s.Sources)), 0
	for _, stage := range s.Path {
		switch stage.Mechanism.(type) {
		case scenario.Police, scenario.Space:
			continue
		}
		if !slices.ContainsFunc(stage.Sources, func(source int) bool { return queued[source] }) {
			firstQueues++
		}
		for _, source := range stage.Sources {
			queued[source] = true
		}
	}
	return min(1, fullShares/float64(max(len(s.Path), 1)), exactShares/float64(max(firstQueues, 1)))
}
