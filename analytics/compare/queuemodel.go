package compare

import (
	"slices"

	"github.com/cellrig/cellrig/analytics/model"
)

// queueModel is a FIFO, or a pushout buffer that is offered both classes.
type queueModel struct {
	capacity int
	pushes   bool
}

// classes is a flow and its split by CLP.
type classes struct {
	both  model.Flow
	byCLP [2]model.Flow
}

// alike is a flow whose CLP makes no difference.
func alike(flow model.Flow) classes { return classes{flow, [2]model.Flow{flow, flow}} }

type solution struct {
	content model.PMF
	all     classes
	sources []classes
}

func (q queueModel) name(laws []model.Source) string {
	switch {
	case q.pushes:
		return "pushout"
	case slices.ContainsFunc(laws, func(law model.Source) bool { return len(law.Batch) > 1 }):
		return "new-call"
	}
	return "batch-fifo"
}

func (q queueModel) solve(laws []model.Source) (s solution, err error) {
	solve := model.FIFO{Capacity: q.capacity, Sources: laws}.SolveBySource
	if q.pushes {
		solve = model.Pushout{Capacity: q.capacity, Sources: laws}.SolveBySource
	}
	solved, bySource, err := solve()
	if err != nil {
		return s, err
	}
	s.content, s.all.both = solved.Content, solved.All
	var byCLP [2][]model.Flow
	for _, flows := range bySource {
		s.sources = append(s.sources, classes{mix(flows[:]...), flows})
		byCLP[0], byCLP[1] = append(byCLP[0], flows[0]), append(byCLP[1], flows[1])
	}
	s.all.byCLP = [2]model.Flow{mix(byCLP[0]...), mix(byCLP[1]...)}
	return s, nil
}

// mix takes several flows together.
func mix(flows ...model.Flow) (all model.Flow) {
	delivered := 0.0
	for _, f := range flows {
		all.Load, delivered = all.Load+f.Load, delivered+f.Load*(1-f.Loss)
	}
	for _, f := range flows {
		if f.Load == 0 {
			continue
		}
		all.Loss += f.Loss * f.Load / all.Load
		for len(all.Delay) < len(f.Delay) {
			all.Delay = append(all.Delay, 0)
		}
		for delay, chance := range f.Delay {
			all.Delay[delay] += chance * f.Load * (1 - f.Loss) / delivered
		}
	}
	return all
}
