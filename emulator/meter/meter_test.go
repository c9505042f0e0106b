package meter_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/emulator/meter"
)

func TestHistogramEqualsASortedList(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.Int64Range(0, 1<<rapid.IntRange(1, 56).Draw(t, "bits")), 1, 50).Draw(t, "values")
		var h, rest meter.Histogram
		floats := make([]float64, len(values))
		for i, value := range values {
			[]*meter.Histogram{&h, &rest}[i%2].Add(value, 1)
			floats[i] = float64(value)
		}
		h.Merge(&rest)
		slices.Sort(values)
		if h.Count() != uint64(len(values)) || h.Min() != values[0] || h.Max() != values[len(values)-1] {
			t.Fatalf("count %d from %d to %d", h.Count(), h.Min(), h.Max())
		}
		for above := range values {
			got, want := h.Quantile(float64(above)/float64(len(values))), values[len(values)-1-above]
			if got < want || got > want && (want < meter.ExactBelow || float64(got) > 1.004*float64(want)) {
				t.Fatalf("with %d above: %d, want %d", above, got, want)
			}
		}
		var d meter.Distribution
		d.AddBatch(&h, false)
		mean, variance := stat.PopMeanVariance(floats, nil)
		if math.Abs(d.Mean().Value-mean) > 1e-12*mean || math.Abs(d.Variance().Value-variance) > 1e-12*(variance+mean*mean) {
			t.Fatalf("mean %g and variance %g, want %g and %g", d.Mean().Value, d.Variance().Value, mean, variance)
		}
	})
}

// Losses come in clusters of 20 on average, where an interval for independent losses would cover about a quarter.
func TestIntervalCoversClusteredEvents(t *testing.T) {
	const runs, batches, trials, clusterSize = 1000, 32, 1e6, 20
	random := rand.New(rand.NewPCG(1, 1))
	for _, clusters := range []float64{0.3, 3, 100} {
		covered := 0
		for range runs {
			var r meter.Ratio
			for range batches {
				events := uint64(0)
				for range int(distuv.Poisson{Lambda: clusters, Src: random}.Rand()) {
					events += 1 + uint64(random.ExpFloat64()/-math.Log1p(-1.0/clusterSize))
				}
				r.AddBatch(float64(events), trials)
			}
			if low, high := r.Estimate().Interval(0.95); low <= clusters*clusterSize/trials && clusters*clusterSize/trials <= high {
				covered++
			}
		}
		if covered < 0.92*runs || covered > 0.995*runs {
			t.Errorf("%g clusters a batch: %d of %d intervals cover", clusters, covered, runs)
		}
	}
}

// With no loss seen, the interval is an upper limit.
func ExampleRatio() {
	var loss meter.Ratio
	for range 10 {
		loss.AddBatch(0, 100_000)
	}
	low, high := loss.Estimate().Interval(0.95)
	fmt.Printf("%g to %.1e, reliable: %t\n", low, high, loss.Estimate().Reliable())
	// Output: 0 to 3.0e-06, reliable: false
}
