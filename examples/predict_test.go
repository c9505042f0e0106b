package examples_test

import (
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/examples"
)

func TestPredictGivesEveryPredictionOfARun(t *testing.T) {
	for _, name := range examples.Names() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			text, _ := examples.Text(name)
			s, err := scenario.Parse(name, text, scenario.Setting{Key: "duration", Value: "5e4"})
			if err != nil {
				t.Fatal(err)
			}
			result, err := emulator.Run(t.Context(), s, emulator.Options{})
			if err != nil {
				t.Fatal(err)
			}
			predicted := compare.Predict(s)
			for _, want := range compare.New(s, result).Rows {
				got, found := predicted.Find(want.Stage, want.Source, want.Metric)
				if want.Predicted.Known() && (!found || got.Predicted != want.Predicted || got.Measured.Known()) {
					t.Fatalf("a run has %+v, and predict has %+v", want, got)
				}
			}
		})
	}
}
