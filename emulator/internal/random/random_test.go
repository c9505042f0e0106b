package random

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

// fits fails unless draws fall in bins as the chances say, by a chi-squared test at the 1e-6 level.
func fits(t *testing.T, chances []float64, draw func() int) {
	t.Helper()
	const draws = 4_000_000
	counts := make([]float64, len(chances))
	for range draws {
		counts[min(draw(), len(counts)-1)]++
	}
	statistic := 0.0
	for i, n := range counts {
		expected := draws * chances[i]
		statistic += (n - expected) * (n - expected) / expected
	}
	if p := (distuv.ChiSquared{K: float64(len(counts) - 1)}).Survival(statistic); !(p > 1e-6) {
		t.Errorf("chi-squared is %.1f on %d bins", statistic, len(counts))
	}
}

// geometricBins has the whole tail in its last bin.
func geometricBins(stay float64, bins int) (chances []float64) {
	for i := range bins - 1 {
		chances = append(chances, math.Pow(stay, float64(i))*(1-stay))
	}
	return append(chances, math.Pow(stay, float64(bins-1)))
}

func TestExponential(t *testing.T) {
	s, chances := Stream(1), geometricBins(math.Exp(-0.05), 200)
	fits(t, chances, func() int { return int(s.Exponential() * 20) })
}

func TestLayersReachTheTop(t *testing.T) {
	if area := edges[layers-1] * (1 - heights[layers-1]); math.Abs(area/layerArea-1) > 1e-9 {
		t.Errorf("the top layer's area is %g, and the others' %g", area, layerArea)
	}
}

func TestTrials(t *testing.T) {
	s, dist := Stream(2), GeometricOf(0.3)
	fits(t, geometricBins(0.7, 30), func() int { return int(s.Trials(dist) - 1) })
}

func TestAlias(t *testing.T) {
	s, table := Stream(3), NewAlias([]int{0, 1, 2, 3, 4}, []float64{5, 0.001, 3, 1.5, 0.499})
	fits(t, []float64{0.5, 0.0001, 0.3, 0.15, 0.0499}, func() int { return *table.Pick(s.Uint64()) })
}

func TestNeighbouringBranchesAreIndependent(t *testing.T) {
	i := uint64(0)
	fits(t, []float64{0.81, 0.09, 0.09, 0.01}, func() int {
		i += 2
		a, b := Stream(1).Branch(i), Stream(1).Branch(i+1)
		return int(2*a.Bernoulli(ProbabilityOf(0.1)) + b.Bernoulli(ProbabilityOf(0.1)))
	})
}
