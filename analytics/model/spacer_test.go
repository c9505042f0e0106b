package model_test

import (
	"math/big"
	"testing"

	"gonum.org/v1/gonum/floats/scalar"

	"github.com/cellrig/cellrig/analytics/model"
)

func TestSpacerKnownCases(t *testing.T) {
	solve := func(batch model.PMF, interval int64, capacity int) model.Spacing {
		gcra := model.GCRA{Interval: big.NewRat(interval, 1), Limit: new(big.Rat)}
		spacing, err := model.Spacer{Source: model.Batches(batch), GCRA: gcra, Capacity: capacity}.Solve()
		if err != nil {
			t.Fatal(err)
		}
		return spacing
	}
	fifo, err := model.FIFO{Capacity: 20, Sources: []model.Source{model.Batches(model.Poisson(0.3))}}.Solve()
	if got := solve(model.Poisson(0.3), 1, 20); err != nil || !scalar.EqualWithinRel(got.Loss, fifo.All.Loss, 1e-9) ||
		!scalar.EqualWithinRel(got.MeanDelay, fifo.All.Delay.Mean(), 1e-9) {
		t.Errorf("at the link's rate it gives %g and %g, unlike a FIFO: %v", got.Loss, got.MeanDelay, err)
	}
	// In the Geo/D/1 queue the mean wait is load (T-1) / (2 (1-load)).
	if got := solve(model.Binomial(1, 0.1), 5, 60); !scalar.EqualWithinRel(got.MeanDelay, 1+0.5*4/(2*0.5), 1e-9) {
		t.Errorf("the mean delay is %g, want 3", got.MeanDelay)
	}
}
