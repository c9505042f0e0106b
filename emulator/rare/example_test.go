package rare_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/rare"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// The plain run loses no cell, and splitting finds the loss near 1e-12.
func ExampleMeasure() {
	s, err := scenario.Parse("example", []byte(`
duration: 1e5 slots
sources: [{type: poisson, load: 0.1}]
path: [{stage: queue, capacity: 8}]`))
	if err != nil {
		log.Fatal(err)
	}
	result, err := emulator.Run(context.Background(), s, emulator.Options{})
	if err != nil {
		log.Fatal(err)
	}
	if err := rare.Measure(context.Background(), s, result, rare.Options{}); err != nil {
		log.Fatal(err)
	}
	flow := result.Stages[0].Flows[0]
	loss := flow.Loss.Estimate().Value
	fmt.Println(flow.Dropped, 0.5e-12 < loss && loss < 1e-12)
	// Output: 0 true
}
