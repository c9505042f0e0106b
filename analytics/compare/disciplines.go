package compare

import (
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() {
	predictors["queue"] = append(predictors["queue"], predictDiscipline)
	predictors["shared"] = append(predictors["shared"], predictShared)
	predictors[scenario.FrameQueueKind] = append(predictors[scenario.FrameQueueKind], predictFrameQueue)
}

func predictDiscipline(p *pairing) {
	switch config := p.spec.Mechanism.(scenario.Queue).Buffer; config.Discipline {
	case buffer.FIFO:
		predictRenewalCall(p, config.Capacity)
	case buffer.Pushout:
		estimatePushout(p, config.Capacity)
	case buffer.PartialSharing:
		predictPartialSharing(p, config)
	case buffer.LDOLL:
		predictLDOLL(p, config)
	}
}

// predictRenewalCall serves one renewal connection whose gaps are too many to be phases, among sources without memory.
func predictRenewalCall(p *pairing, capacity int) {
	call := model.NewCall{Capacity: capacity, Background: exactlyCells(0)}
	var names [2]string // of the call, and of the background if it is one source
	for _, index := range p.spec.Sources {
		source := p.scenario.Sources[index]
		law, known := lawOf(source)
		switch t, isRenewal := source.Traffic.(scenario.Renewal); {
		case len(p.earlier(index)) > 0:
			return
		case known && len(law.Batch) == 1:
			if call.Background = call.Background.Plus(law.Batch[0]); len(p.spec.Sources) == 2 {
				names[1] = source.Name
			}
		case isRenewal && !known && source.Count == 1 && call.Gaps == nil:
			call.Gaps, names[0] = map[int64]float64{}, source.Name
			for i, gap := range t.Gaps.Values {
				call.Gaps[gap] = t.Gaps.Chances[i]
			}
		default:
			return
		}
	}
	solved, err := call.Solve()
	if err != nil { // also where there is no call
		return
	}
	by := prediction{model: "new-call", kind: model.Exact}
	for i, name := range names {
		if name != "" {
			p.predictClasses(name, alike(solved.Flows[i]), by)
		}
	}
	p.predictFlow(scenario.All, solved.All, by)
	p.curve(scenario.All).Content = solved.Content
}

// estimatePushout gives the paper's own system and its shortcut, for Poisson sources and at most one mmpp connection.
func estimatePushout(p *pairing, capacity int) {
	const mostStates = 256
	queue := model.MMPPPushout{Capacity: capacity, Slotted: true}
	var steady [2]float64
	var modulated scenario.Source
	loads := []float64{0}
	for _, index := range p.spec.Sources {
		source := p.scenario.Sources[index]
		_, isPoisson := source.Traffic.(scenario.Poisson)
		switch t, isMMPP := source.Traffic.(scenario.MMPP); {
		case len(p.earlier(index)) > 0:
			return
		case isPoisson:
			load := source.Traffic.MeanLoad() * float64(source.Count)
			steady = [2]float64{steady[0] + load*(1-source.CLP), steady[1] + load*source.CLP}
		case isMMPP && source.Count == 1 && queue.Generator == nil:
			modulated, loads, queue.Generator = source, t.Loads, t.Next
		default:
			return
		}
	}
	if capacity*len(loads) > mostStates {
		return
	}
	var high, low []float64
	for _, load := range loads {
		high, low = append(high, steady[0]+load*(1-modulated.CLP)), append(low, steady[1]+load*modulated.CLP)
	}
	queue.High, queue.Low = [][]float64{high}, [][]float64{low}
	by := prediction{model: "pushout", kind: model.Approximation}
	if estimate, _, err := queue.Estimate(); err == nil {
		p.beside("loss_clp0", "loss_estimate_clp0", by.of(estimate))
	}
	queue.Slotted, queue.Capacity = false, capacity+1
	if high, low, err := queue.Solve(); err == nil {
		by.note = "The same waiting room on a link without slots."
		p.beside("loss_clp0", "unslotted_clp0", by.of(high.Loss))
		p.beside("loss_clp1", "unslotted_clp1", by.of(low.Loss))
	}
}

func predictPartialSharing(p *pairing, config buffer.Config) {
	inputs := p.inputs()
	queue := model.PartialSharing{Capacity: config.Capacity, Threshold: config.Threshold, Sources: p.lawsOf(inputs)}
	solved, bySource, err := queue.SolveBySource()
	if err != nil {
		return
	}
	by := prediction{model: "partial-sharing", kind: model.Exact}
	if !exactly(inputs) {
		by = by.roughly(standInNote)
	}
	for i, in := range inputs {
		p.predictClasses(in.Name, classes{mix(bySource[i][:]...), bySource[i]}, by)
	}
	p.predictClasses(scenario.All, classes{solved.All, [2]model.Flow(solved.Flows)}, by)
	p.curve(scenario.All).Content = solved.Content
}

// likeInputs returns the stage's sources as one group of Bernoulli inputs, if they are that.
func (p *pairing) likeInputs(sources []int) (scenario.Inputs, bool) {
	return p.scenario.LikeInputs(sources, p.scenario.Path[:p.index])
}

// everyName returns the subjects of all the stage's flows.
func (p *pairing) everyName() []string {
	names := []string{scenario.All}
	for _, flow := range p.stage.Flows {
		names = append(names, flow.Source)
	}
	return names
}

func predictLDOLL(p *pairing, config buffer.Config) {
	inputs, ok := p.likeInputs(p.spec.Sources)
	by := prediction{model: "ldoll", kind: model.Exact}
	if !ok {
		inputs, by = p.asLikeInputs(), by.roughly("The sources are taken as like Bernoulli inputs with the same loads.")
	}
	solved, err := model.LDOLL{Capacity: config.Capacity, Threshold: config.Threshold, Inputs: inputs.Count,
		Load: inputs.Load * float64(inputs.Count), LDShare: inputs.CLP}.Solve()
	if err != nil {
		return
	}
	names := p.everyName()
	if !ok {
		names = []string{p.subject()}
	}
	for _, name := range names {
		p.predictClasses(name, classes{solved.All, [2]model.Flow(solved.Flows)}, by)
	}
	p.curve(scenario.All).Content = solved.Content
	for clp, estimate := range solved.VarianceEstimates {
		p.beside("delay_variance"+classSuffix(clp), "variance_formula"+classSuffix(clp),
			prediction{value: estimate, model: "ldoll", kind: model.Approximation})
	}
}

// asLikeInputs spreads the stage's load over a few Bernoulli inputs.
func (p *pairing) asLikeInputs() (all scenario.Inputs) {
	const mostInputs = 8
	for _, in := range p.inputs() {
		law := p.standIn(in)
		all.Count, all.Load, all.CLP = all.Count+in.Count, all.Load+law.Batch[0].Mean(),
			all.CLP+law.Batch[0].Mean()*law.CLP
		if _, single := in.Traffic.(scenario.Bernoulli); !single {
			all.Count += mostInputs
		}
	}
	all.Count = min(all.Count, mostInputs)
	return scenario.Inputs{Count: all.Count, Load: all.Load / float64(all.Count), CLP: all.CLP / all.Load}
}

func predictShared(p *pairing) {
	spec := p.spec.Mechanism.(scenario.Shared)
	inputs, ok := p.likeInputs(p.spec.Sources)
	if !ok {
		return
	}
	shared := model.SharedLDOLL{Capacity: spec.Capacity, Outlets: spec.Outlets, Inputs: inputs.Count,
		InputLoad: inputs.Load, LDShare: inputs.CLP}
	solve := func() (model.Policy, error) { return shared.Myopic(spec.Threshold) }
	if spec.Threshold == 0 {
		solve = func() (model.Policy, error) { return shared.Optimal(spec.Weight) }
	}
	policy, err := solve()
	if err != nil {
		return
	}
	by := prediction{model: "shared-ldoll", kind: model.Exact}
	for _, name := range p.everyName() {
		p.predict(name, "loss", by.of(inputs.CLP*policy.LDLoss+(1-inputs.CLP)*policy.LLLoss))
		p.predict(name, "loss_clp0", by.of(policy.LLLoss))
		p.predict(name, "loss_clp1", by.of(policy.LDLoss))
		p.predict(name, "mean_stay_clp1", by.of(policy.LDDelay))
	}
}

// predictFrameQueue has only what the capacity implies: no model here covers frame discard.
func predictFrameQueue(p *pairing) {
	capacity := p.spec.Mechanism.(scenario.FrameQueue).Discard.Capacity
	p.predict(p.subject(), "max_delay", prediction{value: float64(capacity), model: "capacity", kind: model.Bound})
}
