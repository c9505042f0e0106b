package model_test

import (
	"testing"

	"gonum.org/v1/gonum/floats/scalar"

	"github.com/cellrig/cellrig/analytics/model"
)

// Three Bernoulli inputs are few enough to try every arrival, class and order of a slot.
func TestPartialSharingEqualsEnumeration(t *testing.T) {
	const capacity = 4
	loads, lowShares := [3]float64{0.5, 0.3, 0.4}, [3]float64{0, 0.6, 1}
	orders := [][3]int{{0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}}
	var sources []model.Source
	for i, load := range loads {
		sources = append(sources, model.Source{Batch: []model.PMF{model.Binomial(1, load)}, CLP: lowShares[i]})
	}
	for threshold := 1; threshold <= capacity; threshold++ {
		backlog := [capacity]float64{1}
		var lost, stored, delays [3][2]float64
		for range 600 {
			var next [capacity]float64
			lost, stored, delays = [3][2]float64{}, [3][2]float64{}, [3][2]float64{}
			for draw := range capacity * 27 * len(orders) {
				held, brings := draw%capacity,
					[3]int{draw / capacity % 3, draw / capacity / 3 % 3, draw / capacity / 9 % 3}
				chance := backlog[held] / float64(len(orders))
				for i, clp := range brings { // 2 is no cell
					chance *= [3]float64{loads[i] * (1 - lowShares[i]), loads[i] * lowShares[i], 1 - loads[i]}[clp]
				}
				for _, i := range orders[draw/capacity/27] {
					switch clp := brings[i]; {
					case clp == 2:
					case held >= [2]int{capacity, threshold}[clp]:
						lost[i][clp] += chance
					default:
						held++
						stored[i][clp], delays[i][clp] = stored[i][clp]+chance, delays[i][clp]+chance*float64(held)
					}
				}
				next[max(held-1, 0)] += chance
			}
			backlog = next
		}
		_, flows, err := model.PartialSharing{Capacity: capacity, Threshold: threshold,
			Sources: sources}.SolveBySource()
		if err != nil {
			t.Fatal(err)
		}
		for _, at := range [][2]int{{0, 0}, {1, 0}, {1, 1}, {2, 1}} {
			i, clp := at[0], at[1]
			got, loss, delay := flows[i][clp], lost[i][clp]/(lost[i][clp]+stored[i][clp]), delays[i][clp]/stored[i][clp]
			if !scalar.EqualWithinRel(got.Loss, loss, 1e-9) || !scalar.EqualWithinRel(got.Delay.Mean(), delay, 1e-9) {
				t.Errorf("threshold %d, input %d, CLP %d: loss %g and delay %g, want %g and %g",
					threshold, i, clp, got.Loss, got.Delay.Mean(), loss, delay)
			}
		}
	}
}
