package catalogue

import (
	"math"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/analytics/internal/published"
)

func evaluate(name string, words []string, wanted ...string) (Result, error) {
	m, err := Lookup(name)
	if err != nil {
		return Result{}, err
	}
	arguments, err := Arguments(words)
	if err != nil {
		return Result{}, err
	}
	return m.Evaluate(arguments, wanted...)
}

func TestReferenceValues(t *testing.T) {
	papers, err := published.Papers()
	if err != nil {
		t.Fatal(err)
	}
	figures := 0
	for _, paper := range papers {
		for _, c := range paper.Cases {
			figures += len(c.Figures)
		}
		t.Run(paper.Name, func(t *testing.T) {
			for _, c := range shareSolves(paper.Cases) {
				checkCase(t, c)
			}
		})
	}
	if figures != 507 {
		t.Errorf("checked %d figures, want 507", figures)
	}
}

// shareSolves reads a case's figures from the case before it, if that only adds an x.
func shareSolves(cases []published.Case) (fewer []published.Case) {
	for _, c := range cases {
		if n := len(fewer) - 1; n >= 0 && fewer[n].Model == c.Model &&
			slices.Equal(fewer[n].Arguments, slices.Concat(c.Arguments, []string{"x=30"})) {
			fewer[n].Figures = append(fewer[n].Figures, c.Figures...)
		} else {
			fewer = append(fewer, c)
		}
	}
	return fewer
}

func checkCase(t *testing.T, c published.Case) {
	var wanted []string
	for _, f := range c.Figures {
		wanted = append(wanted, f.Quantity)
	}
	result, err := evaluate(c.Model, c.Arguments, wanted...)
	if err != nil {
		t.Errorf("%v: %v", c.Arguments, err)
		return
	}
	for _, f := range c.Figures {
		tolerance := 1e-5
		switch {
		case f.Correct == math.Round(f.Correct):
			tolerance = 0
		case c.Model == "tandem":
			tolerance = 1e-3
		}
		if got := result.Values[f.Quantity].Number; !(math.Abs(got-f.Correct) <= tolerance*f.Correct) {
			t.Errorf("%s %v: %s is %.10g, want %.10g", c.Model, c.Arguments, f.Quantity, got, f.Correct)
		}
	}
}
