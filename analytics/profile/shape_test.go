package profile_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/analytics/profile"
)

func TestTheEnvelopeIsTheWorstOfAllSpans(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		file, at, times := []byte("time_us,vpi,vci\n"), 0, map[int][]float64{}
		for _, gap := range rapid.SliceOfN(rapid.IntRange(0, 3000), 2, 60).Draw(t, "gaps") {
			vci := rapid.IntRange(32, 34).Draw(t, "vci")
			at += gap
			file = fmt.Appendf(file, "%d,1,%d\n", at, vci)
			times[0], times[vci] = append(times[0], float64(at)/1e6), append(times[vci], float64(at)/1e6)
		}
		check := func(shape profile.Shape, times []float64) {
			if passes := times[len(times)-1] > times[0]; passes != (shape.RateOverTime != nil && len(shape.Envelope) > 0) {
				t.Fatalf("%+v for %v", shape, times)
			}
			for _, point := range shape.Envelope {
				worst := 0.0
				for i := range times {
					for j := i; j < len(times); j++ {
						worst = max(worst, float64(j-i+1)-point.Rate*(times[j]-times[i]))
					}
				}
				if math.Abs(point.Burst-worst) > 1e-6 {
					t.Fatalf("%+v, want a burst of %g", point, worst)
				}
			}
			if s := shape.RateOverTime; s != nil && math.Abs(floats.Sum(s.Rates)*s.Window/1e9-float64(len(times))) > 1e-6 {
				t.Fatalf("%+v does not hold %d cells", s, len(times))
			}
		}
		p := must(profile.Read(open(t, file), profile.Options{}))(t)
		check(p.Shape, times[0])
		for _, c := range p.Connections {
			check(c.Shape, times[int(c.VCI)])
		}
	})
}
