package report_test

import (
	"context"
	"fmt"
	"io"
	"log"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/report"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/scenario"
)

func ExampleOfRun() {
	s, err := scenario.Parse("link.yaml", []byte(`
duration: 1e6
sources: [{name: data, type: poisson, load: 0.9}]
path: [{stage: queue, capacity: 12}]`))
	if err != nil {
		log.Fatal(err)
	}
	result, err := emulator.Run(context.Background(), s, emulator.Options{Details: true})
	if err != nil {
		log.Fatal(err)
	}
	document := report.OfRun(compare.New(s, result))
	if err := document.WriteHTML(io.Discard); err != nil {
		log.Fatal(err)
	}
	fmt.Println(document.Plots())
	// Output: [queue-loss queue-loss-by-capacity queue-delay-tail queue-cdv queue-occupancy]
}
