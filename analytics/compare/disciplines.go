package compare

import (
	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func init() { predictors["shared"] = append(predictors["shared"], predictShared) }

// predictSpecialQueue serves the systems that have an exact model of their own.
func predictSpecialQueue(p *pairing) {
	config := p.spec.Mechanism.(scenario.Queue).Buffer
	predictPeriodic(p, config)
	switch config.Discipline {
	case buffer.FIFO:
		predictRenewalCall(p, config.Capacity)
	case buffer.LDOLL:
		predictLDOLL(p, config)
	}
}

// predictRenewalCall serves one renewal connection whose gaps are too many to be phases, among sources without memory.
func predictRenewalCall(p *pairing, capacity int) {
	call := model.NewCall{Capacity: capacity, Background: model.PMF{1}}
	var names [2]string // of the call, and of the background if it is one source
	for place, o := range p.offers() {
		index := p.spec.Sources[place]
		source := p.scenario.Sources[index]
		switch t, isRenewal := source.Traffic.(scenario.Renewal); {
		case len(p.earlier(index)) > 0:
			return
		case o.Memoryless():
			process, _ := o.Process(1)
			if call.Background = call.Background.Plus(process.Batch[0]); len(p.spec.Sources) == 2 {
				names[1] = source.Name
			}
		case isRenewal && !o.HasProcess() && source.Count == 1 && call.Gaps == nil:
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
			p.predictAlike(name, inSlots(solved.Flows[i]), by)
		}
	}
	p.predictFlow(scenario.All, solved.All, by)
	p.curve(scenario.All).Content = solved.Content
}

// estimatePushout gives the paper's own system and its shortcut, for Poisson sources and at most one mmpp connection.
func estimatePushout(p *pairing, capacity int) {
	const maxStates = 256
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
	if capacity*len(loads) > maxStates {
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
	if !ok {
		return
	}
	solved, err := model.LDOLL{Capacity: config.Capacity, Threshold: config.Threshold, Inputs: inputs.Count,
		Load: inputs.Load * float64(inputs.Count), LDShare: inputs.CLP}.Solve()
	if err != nil {
		return
	}
	for _, name := range p.everyName() {
		p.predictClasses(name, [2]stream.Flow{inSlots(solved.Flows[0]), inSlots(solved.Flows[1])},
			prediction{model: "ldoll", kind: model.Exact})
	}
	p.curve(scenario.All).Content = solved.Content
	for clp, estimate := range solved.VarianceEstimates {
		p.beside("delay_variance"+classSuffix(clp), "variance_formula"+classSuffix(clp),
			prediction{value: estimate, model: "ldoll", kind: model.Approximation})
	}
}

func predictShared(p *pairing) {
	spec := p.spec.Mechanism.(scenario.Shared)
	p.explain("", "No prediction: the model of a shared buffer needs like bernoulli sources and few cells, and gives only "+
		"losses and the stay of CLP=1 cells.")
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
