package report

import (
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/examples"
)

func TestEveryMetricOfTheExamplesIsInTheTable(t *testing.T) {
	for _, name := range examples.Names() {
		text, _ := examples.Text(name)
		s, err := scenario.Parse(name, text, scenario.Setting{Key: "duration", Value: "2e4"}, scenario.Setting{Key: "warmup", Value: "0"})
		if err != nil {
			t.Fatal(err)
		}
		result, err := emulator.Run(t.Context(), s, emulator.Options{Threads: 1})
		if err != nil {
			t.Fatal(err)
		}
		for _, row := range compare.New(s, result).Rows {
			if _, known := metricOf(row.Metric); !known {
				t.Fatalf("%s: add %s to metrics", name, row.Metric)
			}
		}
	}
}

func TestParametersKeepTheStemsUnit(t *testing.T) {
	for name, want := range map[string]unit{
		"loss_at_limit_2.5": lossRatio, "mean_second_wait_given_3": slots, "wait_at_least_4_given_2": noUnit,
		"mean_stay_clp1": slots, "variance_formula_clp0": squareSlots, "delay_of_a_later_release": noUnit,
	} {
		if got := unitOf(name); got != want {
			t.Errorf("%s is in %q, want %q", name, got, want)
		}
	}
}
