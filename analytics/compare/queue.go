package compare

import (
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() { predictors["queue"] = append(predictors["queue"], predictQueue) }

const standInNote = "Sources that no model describes are taken as independent slots of the same load."

// predictQueue serves FIFO and pushout buffers.
func predictQueue(p *pairing) {
	config, inputs := p.spec.Mechanism.(scenario.Queue).Buffer, p.inputs()
	if config.Discipline != buffer.FIFO && config.Discipline != buffer.Pushout {
		return
	}
	laws := p.lawsOf(inputs)
	mixed := slices.ContainsFunc(laws, func(law model.Source) bool { return law.CLP > 0 || law.Tagged != nil }) &&
		slices.ContainsFunc(laws, func(law model.Source) bool { return law.CLP < 1 })
	q := queueModel{capacity: config.Capacity, pushes: config.Discipline == buffer.Pushout && mixed}
	if predictPeriodic(p, q, inputs) && !q.pushes {
		return
	}
	by := prediction{model: q.name(laws), kind: model.Exact}
	if !exactly(inputs) {
		by = by.roughly(standInNote)
	}
	solved, err := q.solve(laws)
	if err != nil { // too many phases, most likely
		for i, in := range inputs {
			if len(laws[i].Batch) > 1 {
				laws[i] = p.standIn(in)
			}
		}
		by = prediction{model: q.name(laws)}.roughly("The exact model is too large, so bursts are left out.")
		if solved, err = q.solve(laws); err != nil {
			return
		}
	}
	predictFromGaps(p, q, inputs, laws, solved)
	for i, in := range inputs {
		p.predictClasses(in.Name, solved.sources[i], by)
	}
	p.predictClasses(scenario.All, solved.all, by)
	p.curve(scenario.All).Content = solved.content
}

// predictPeriodic serves constant-rate sources of one whole period, and reports whether they are such.
func predictPeriodic(p *pairing, q queueModel, inputs []input) bool {
	first, _ := inputs[0].Traffic.(scenario.CBR)
	connections, fixed := 0, 0
	for _, in := range inputs {
		t, ok := in.Traffic.(scenario.CBR)
		if !ok || !in.fresh || !t.Period.IsInt() || t.Period.Cmp(first.Period) != 0 {
			return false
		}
		if connections += in.Count; t.Phase != nil {
			fixed += in.Count
		}
	}
	solved, err := model.Periodic{Sources: connections, Period: float64(first.Period.Num().Int64())}.Solve(q.capacity)
	if err != nil {
		return false
	}
	by := prediction{model: "periodic", kind: model.Exact}
	if fixed > 1 {
		by = by.roughly("The model draws every phase at random, and the scenario fixes some.")
	} else if connections > 1 && p.comparison.Replications == 1 {
		by = by.roughly("The model averages over all phases, and one replication draws them once.")
	}
	p.predict(scenario.All, "loss", by.of(solved.All.Loss))
	if !q.pushes { // pushout changes who is lost, but not how many
		for _, in := range inputs {
			p.predictClasses(in.Name, alike(solved.All), by)
		}
		p.predictClasses(scenario.All, alike(solved.All), by)
		p.curve(scenario.All).Content = solved.Content
	}
	return true
}

// predictFromGaps gives a trace, or a source that earlier stages changed, the new-call model on the gaps between the
// cells that it offers. That model knows only a FIFO and background without memory. Whatever else the queue has is
// allowed for by scaling with the full model, in which the source has independent slots.
func predictFromGaps(p *pairing, q queueModel, inputs []input, laws []model.Source, full solution) {
	at := slices.IndexFunc(inputs, func(in input) bool { return in.flow.Gaps != nil && !in.known })
	if at < 0 || inputs[at].flow.Gaps.Count() == 0 {
		return
	}
	call := model.NewCall{Capacity: q.capacity, Gaps: map[int64]float64{}}
	for gap, count := range inputs[at].flow.Gaps.Bins() {
		call.Gaps[gap] = float64(count)
	}
	plain := []model.Source{laws[at]}
	memoryless := !q.pushes
	for i, in := range inputs {
		if law := laws[i]; i != at {
			if len(law.Batch) > 1 {
				law, memoryless = p.standIn(in), false
			}
			plain = append(plain, law)
		}
	}
	if plain = mergeMemoryless(plain); len(plain) > 1 {
		call.Background = plain[1].Batch[0]
	}
	solved, err := call.Solve()
	if err != nil {
		return
	}
	by := prediction{model: "new-call"}.roughly("The gaps between this source's cells are taken as independent.")
	flow := solved.Flows[0]
	if !memoryless {
		fifo, err := model.FIFO{Capacity: q.capacity, Sources: plain}.Solve()
		if err != nil {
			return
		}
		scaled := full.sources[at].both
		if fifo.Flows[0].Loss > 0 {
			scaled.Loss = min(1, scaled.Loss*flow.Loss/fifo.Flows[0].Loss)
		}
		if slices.ContainsFunc(laws, func(law model.Source) bool { return len(law.Batch) > 1 }) {
			flow.Delay = scaled.Delay
		}
		flow.Loss = scaled.Loss
	}
	p.predictFlow(inputs[at].Name, flow, by)
	if memoryless && len(inputs) == 2 {
		p.predictFlow(inputs[1-at].Name, solved.Flows[1], by)
	}
}

// mergeMemoryless keeps the first source and sums the others, which must have one phase.
func mergeMemoryless(laws []model.Source) []model.Source {
	if len(laws) <= 2 {
		return laws
	}
	sum := laws[1].Batch[0]
	for _, law := range laws[2:] {
		sum = sum.Plus(law.Batch[0])
	}
	return []model.Source{laws[0], model.Batches(sum)}
}

// predictClasses predicts a flow and its split by CLP.
func (p *pairing) predictClasses(source string, flows classes, by prediction) {
	p.predictFlow(source, flows.both, by)
	for clp, flow := range flows.byCLP {
		p.predictMoments(source, classSuffix(clp), flow, by)
	}
}
