package compare

import (
	"slices"

	"github.com/cellrig/cellrig/analytics/internal/stream"
	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// CapacityCurve is a queue's predicted loss at a few capacities around its own.
type CapacityCurve struct {
	Capacities []int // rising
	Own        int
	// Exact means that each point is the prediction for that capacity. Otherwise a coarser model gives the curve its shape.
	Exact bool

	rows []*pairing // by capacity
}

// Losses returns a loss row's prediction at each capacity. The curve passes through the row's own.
func (c *CapacityCurve) Losses(row Row) (losses []float64) {
	at := func(i int) float64 {
		if found := c.rows[i].named[[2]string{row.Source, row.Metric}]; found != nil && found.predicted != nil {
			return found.predicted.value
		}
		return 0
	}
	own := slices.Index(c.Capacities, c.Own)
	for i := range c.Capacities {
		switch {
		case i == own:
			losses = append(losses, float64(row.Predicted))
		case c.Exact:
			losses = append(losses, at(i))
		case at(own) > 0:
			losses = append(losses, min(at(i)*float64(row.Predicted)/at(own), 1))
		default:
			losses = append(losses, 0)
		}
	}
	return losses
}

// LossByCapacity returns nil for a stage that is no queue, or has no prediction. It reuses the traffic that reaches the
// stage, and takes a small part of the time of the run.
func (c *Comparison) LossByCapacity(stage string) *CapacityCurve {
	const maxSources = 256
	index := slices.IndexFunc(c.Scenario.Path, func(s scenario.Stage) bool { return s.Name == stage })
	if index < 0 || index >= len(c.offered) || len(c.Scenario.Path[index].Sources) > maxSources {
		return nil
	}
	queue, ok := c.Scenario.Path[index].Mechanism.(scenario.Queue)
	if !ok {
		return nil
	}
	own := queue.Buffer.Capacity
	curve := &CapacityCurve{Own: own}
	for _, capacity := range slices.Compact([]int{own / 4, own / 2, 3 * own / 4, own, (5*own + 3) / 4}) {
		if edited, err := c.Scenario.WithCapacity(index, capacity); err == nil { // not below a threshold
			curve.Capacities, curve.rows = append(curve.Capacities, capacity), append(curve.rows, c.lossRows(edited, index))
		}
	}
	first := curve.rows[0]
	offers := first.withTraces()
	if slices.ContainsFunc(offers, func(o offer) bool { return o.unknown != "" }) {
		return nil
	}
	q := queueOf(queue.Buffer, c.effort)
	streams, of := byKind(offers)
	if curve.Exact = c.isExactAndQuick(first, q, streams); curve.Exact {
		for i, p := range curve.rows {
			if curve.Capacities[i] != own {
				predictSpecialQueue(p)
				predictQueue(p)
			}
		}
		return curve
	}
	for i, solved := range q.Sketch(streams, curve.Capacities) {
		curve.rows[i].predictSolution(byOffer(solved, offers, streams, of), byStreams)
	}
	return curve
}

// lossRows returns a stage of an edited scenario with only its rows of loss, and no predictions yet.
func (c *Comparison) lossRows(edited *scenario.Scenario, index int) *pairing {
	edited.Path = edited.Path[:index+1]
	other := newComparison(edited, c.Result)
	other.effort, other.offered = c.effort, c.offered
	p := &pairing{comparison: other, scenario: edited, index: index, spec: edited.Path[index], stage: &c.Result.Stages[index],
		named: map[[2]string]*pair{}, reasons: map[string]string{}, fixed: new(int64(1))}
	for _, name := range p.everyName() {
		for _, metric := range []string{"loss", "loss_clp0", "loss_clp1", "cdv"} { // isPredicted asks for the last
			p.measure(name, metric, measurement{})
		}
	}
	return p
}

// isExactAndQuick allows one multiplication for each slot of the run, which takes several times as long to emulate.
func (c *Comparison) isExactAndQuick(p *pairing, q stream.Queue, streams []stream.Stream) bool {
	const alwaysAllowed, smallBuffer = 2e7, 32
	loss, _ := c.Find(p.stage.Name, p.subject(), "loss")
	if loss.Kind != model.Exact {
		return false
	}
	if loss.Model == "periodic" || loss.Model == "ldoll" {
		return q.Capacity <= smallBuffer
	}
	return q.ExactWork(streams) <= alwaysAllowed+float64(c.Slots)
}
