package live

import (
	"math"

	"github.com/cellrig/cellrig/emulator/scenario"
)

// Differences says how far a flow's figures through the device are from those in Go by chance. The two meet the same
// cells, so this is often far less than the spread of either.
type Differences struct {
	Loss, Tagging, MeanDelay Difference
}

// Difference is the jackknife error of the device's figure less Go's.
type Difference struct {
	StdErr  float64
	Batches int
	Unequal int // the batches in which the two are not the same
}

// flowSums is one flow's cells in one batch.
type flowSums struct {
	offered, dropped, tagged, delay float64
}

func (s *flowSums) count(o outcome, clp uint8) {
	s.offered++
	if o.lost() {
		s.dropped++
		return
	}
	if s.delay += float64(o.delay()); o.clp() > clp {
		s.tagged++
	}
}

func (s flowSums) plus(o flowSums, sign float64) flowSums {
	return flowSums{s.offered + sign*o.offered, s.dropped + sign*o.dropped, s.tagged + sign*o.tagged, s.delay + sign*o.delay}
}

// differences returns those of each source and of all, by name.
func (t *trial) differences(measured []outcome) map[string]Differences {
	sources := t.plan.Scenario.Sources
	sums := make([][][2]flowSums, len(sources)+1) // by flow and batch: the device's, then Go's
	for i := range sums {
		sums[i] = make([][2]flowSums, len(t.batches))
	}
	next := 0
	for b, batch := range t.batches {
		for ; next < min(batch.cells, len(t.sent)); next++ {
			label := t.cells[next].label
			if !label.Measured() || t.sent[next] == unsent {
				continue
			}
			for _, flow := range [...]int{label.Source(), len(sources)} {
				sums[flow][b][0].count(measured[next], uint8(label.CLP()))
				sums[flow][b][1].count(t.planned[next], uint8(label.CLP()))
			}
		}
	}
	all := map[string]Differences{}
	for i, batches := range sums {
		name := scenario.All
		if i < len(sources) {
			name = sources[i].Name
		}
		all[name] = Differences{
			Loss:      difference(batches, func(s flowSums) float64 { return s.dropped / s.offered }),
			Tagging:   difference(batches, func(s flowSums) float64 { return s.tagged / s.offered }),
			MeanDelay: difference(batches, func(s flowSums) float64 { return s.delay / (s.offered - s.dropped) }),
		}
	}
	return all
}

func difference(batches [][2]flowSums, figure func(flowSums) float64) Difference {
	var total [2]flowSums
	for _, b := range batches {
		total = [2]flowSums{total[0].plus(b[0], 1), total[1].plus(b[1], 1)}
	}
	d, whole := Difference{Batches: len(batches)}, figure(total[0])-figure(total[1])
	var sum, squares float64
	for _, b := range batches {
		shift := figure(total[0].plus(b[0], -1)) - figure(total[1].plus(b[1], -1)) - whole
		sum, squares = sum+shift, squares+shift*shift
		if math.Abs(figure(b[0])-figure(b[1])) > 0 { // false for an empty batch
			d.Unequal++
		}
	}
	n := float64(len(batches))
	d.StdErr = math.Sqrt(max(0, squares-sum*sum/n) * (n - 1) / n)
	return d
}
