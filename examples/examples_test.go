package examples_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/examples"
)

// judgedBy names the model that an example is there to show, where that is not its own name.
var judgedBy = map[string]string{
	"frame-discard": "capacity", "pushout-mmpp": "pushout", "renewal": "new-call", "series": "batch-fifo",
	"smoothing": "spacer",
}

// onlyApproximated are the examples for which there is no exact model or bound.
var onlyApproximated = []string{"pon-request-permit", "voice-video"}

func runExample(t *testing.T, name string, seed int) *compare.Comparison {
	text, _ := examples.Text(name)
	s, err := scenario.Parse(name, text)
	if err == nil && seed > 0 {
		s, err = scenario.Parse(name, text, scenario.Setting{Key: "seed", Value: fmt.Sprint(seed)},
			scenario.Setting{Key: "duration", Value: fmt.Sprint(s.Duration / 10)})
	}
	if err != nil {
		t.Fatal(err)
	}
	result, err := emulator.Run(t.Context(), s, emulator.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return compare.New(s, result)
}

func TestNoExampleDiffers(t *testing.T) {
	for _, name := range examples.Names() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := runExample(t, name, 0)
			var agreeing []string
			if slices.Contains(onlyApproximated, name) && c.Count(compare.Approximate) > 0 {
				agreeing = append(agreeing, "")
			}
			for _, row := range c.Rows {
				switch row.Verdict {
				case compare.Differs:
					t.Errorf("%+v", row)
				case compare.Agrees:
					agreeing = append(agreeing, row.Model)
				}
			}
			want, renamed := judgedBy[name]
			if !renamed && slices.ContainsFunc(c.Rows, func(row compare.Row) bool { return row.Model == name }) {
				want = name
			}
			if len(agreeing) == 0 || want != "" && !slices.Contains(agreeing, want) {
				t.Errorf("rows agree with %q, want some with %q", slices.Compact(agreeing), want)
			}
			if len(c.Warnings) > 0 || c.Scenario.Title == "" {
				t.Errorf("title %q, warnings %q", c.Scenario.Title, c.Warnings)
			}
		})
	}
}
