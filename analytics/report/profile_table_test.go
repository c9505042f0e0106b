package report

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/analytics/profile"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/trace"
)

func TestFittedSourcesAreAScenarioWithTheSameLoad(t *testing.T) {
	const cells = 2000
	var table strings.Builder
	table.WriteString("slot,vpi,vci,clp\n")
	slot := 0
	for i := range cells {
		fmt.Fprintf(&table, "%d,1,32,%d\n", slot, i%2)
		if slot += 2; i%20 == 19 && i < cells-1 {
			slot += i * i % 997
		}
	}
	for _, model := range []profile.Model{profile.OnOff, profile.MMPP} {
		capture, err := trace.NewReader(strings.NewReader(table.String()), "f", trace.Options{})
		if err != nil {
			t.Fatal(err)
		}
		result, err := profile.Read(capture, profile.Options{Fit: model})
		if err != nil {
			t.Fatal(err)
		}
		var printed strings.Builder
		printSources(&printed, result)
		s, err := scenario.Parse("fitted", []byte(printed.String()+"duration: 1s\npath: [{stage: queue, capacity: 9}]\n"))
		if err != nil {
			t.Fatal(err)
		}
		got := s.Sources[0].Traffic.MeanLoad()
		if want := cells / float64(slot-1); math.Abs(got/want-1) > 2e-4 { // five digits are printed
			t.Errorf("%s has the load %g, want %g", &printed, got, want)
		}
	}
}
