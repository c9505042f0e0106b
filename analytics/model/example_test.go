package model_test

import (
	"fmt"

	"github.com/cellrig/cellrig/analytics/model"
)

func Example() {
	gold, bulk := model.Batches(model.Poisson(0.3)), model.Batches(model.Poisson(0.5))
	bulk.CLP = 1
	queue, err := model.Pushout{Capacity: 16, Sources: []model.Source{gold, bulk}}.Solve()
	if err != nil {
		fmt.Println(err)
		return
	}
	for clp, flow := range queue.Flows {
		fmt.Printf("CLP=%d: loss %.3g, mean delay %.3f slots\n", clp, flow.Loss, flow.Delay.Mean())
	}
	// Output:
	// CLP=0: loss 1.01e-08, mean delay 2.985 slots
	// CLP=1: loss 0.000352, mean delay 2.981 slots
}
