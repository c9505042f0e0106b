package study

import (
	"math"
	"testing"

	"github.com/cellrig/cellrig/analytics/compare"
	"github.com/cellrig/cellrig/analytics/internal/published"
)

// The tolerances must single out just the known misprints, and notice a model that is 3% off.
func TestStatusesFollowFromTheDigits(t *testing.T) {
	papers, err := published.Papers()
	if err != nil {
		t.Fatal(err)
	}
	for _, paper := range papers {
		for _, c := range paper.Cases {
			for _, f := range printedFigures(c) {
				want := Reproduced
				if f.Misprint != "" {
					want = Misprint
				}
				if got := statusOf(paper.Name, f, f.Correct); got != want {
					t.Errorf("%s %v %+v is %s", paper.Name, c.Arguments, f, got)
				}
				if wrong := f.Correct*1.03 + 2*lastDigit(f.Printed); want == Reproduced &&
					statusOf(paper.Name, f, wrong) != Unexplained {
					t.Errorf("%s %v %+v accepts %g", paper.Name, c.Arguments, f, wrong)
				}
			}
		}
	}
}

// The comparison finds a model from the scenario alone, so an equal prediction shows that it is the paper's system.
func TestEmulatedSystemsAreThePapers(t *testing.T) {
	for _, name := range []string{"bruneel", "dirksen", "mousadis", "new-call", "petit", "stavrov"} {
		paper, err := Reproduce(t.Context(), name, ReproduceOptions{Slots: 3e5, Seed: 1})
		if err != nil {
			t.Fatal(err)
		}
		agree := 0
		for _, f := range paper.Figures {
			row := f.Emulated
			if f.Status == Unexplained ||
				row != nil && (row.Verdict == compare.Differs || !(math.Abs(float64(row.Predicted)/f.Value-1) < 1e-6)) {
				t.Errorf("%+v: %+v", f, row)
			}
			if row != nil && row.Verdict == compare.Agrees {
				agree++
			}
		}
		if agree == 0 {
			t.Errorf("%s: no emulated figure agrees", name)
		}
	}
}

func TestTandemExperimentIsThePapers(t *testing.T) {
	c := published.Case{Model: "tandem", Figures: []published.Figure{{Quantity: "wait_at_least"}},
		Arguments: []string{"vc=0.1", "join=0.3", "cross=0.4", "capacity=40", "routing=markov", "x=20", "first_wait=0"}}
	r := &reproducer{ReproduceOptions: ReproduceOptions{Slots: 1e5},
		runs: map[string]func() (*compare.Comparison, error){}}
	figures, err := r.recompute(t.Context(), c)
	if err != nil || figures[0].Emulated != nil {
		t.Fatalf("so rare an event is not worth emulating: %+v, %v", figures, err)
	}
	f, want := figures[0], figures[0].Value
	if f.Value = math.Inf(1); r.emulate(t.Context(), &f) != nil || f.Emulated == nil || f.Emulated.Kind != "exact" ||
		math.Abs(float64(f.Emulated.Predicted)/want-1) > 1e-6 {
		t.Errorf("got %+v, want an exact %g", f.Emulated, want)
	}
}
