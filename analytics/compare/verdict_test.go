package compare

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cellrig/cellrig/analytics/model"
	"github.com/cellrig/cellrig/emulator/meter"
)

// ranged is a reliable measurement of a million cells, with the same interval at any confidence.
func ranged(low, value, high float64, changes ...func(*measurement)) measurement {
	m := measurement{value: value, reliable: true, cells: 1e6, noEvents: value == 0,
		interval: func(float64) (float64, float64) { return low, high }}
	for _, change := range changes {
		change(&m)
	}
	return m
}

func TestVerdictTable(t *testing.T) {
	exact := func(v float64) *prediction { return &prediction{value: v, kind: model.Exact} }
	bound := func(v float64) *prediction { return &prediction{value: v, kind: model.Bound} }
	rough := &prediction{value: 1, kind: model.Approximation}
	few := func(m *measurement) { m.reliable = false }
	thin := func(share float64) func(*measurement) {
		return func(m *measurement) { m.thinShare = func() float64 { return share } }
	}
	long := judge{alarm: 1e-4, slots: 1e8, settling: 100}
	short, tooShort := long, long
	short.slots, tooShort.tooShort = 1e4, true
	for name, c := range map[string]struct {
		judge judge
		got   measurement
		want  *prediction
		is    Verdict
	}{
		"inside":                          {long, ranged(9, 10, 11), exact(10.9), Agrees},
		"above":                           {long, ranged(9, 10, 11), exact(8.9), Differs},
		"below":                           {long, ranged(9, 10, 11), exact(11.1), Differs},
		"within the slack":                {long, ranged(9, 10, 11), &prediction{value: 11.4, kind: model.Exact, slack: 0.5}, Agrees},
		"under a bound":                   {long, ranged(9, 10, 11), bound(99), Agrees},
		"over a bound":                    {long, ranged(9, 10, 11), bound(8), Differs},
		"a count at its bound":            {long, counted(20), bound(20), Agrees},
		"a count over its bound":          {long, counted(21), bound(20), Differs},
		"no events, limit under a bound":  {long, ranged(0, 0, 3e-6, few), bound(1e-3), Agrees},
		"no events, none possible":        {long, ranged(0, 0, 3e-6, few), exact(0), Agrees},
		"no events, none in any run":      {long, ranged(0, 0, 3e-6, few), exact(1e-20), Agrees},
		"no events, few expected":         {long, ranged(0, 0, 3e-6, few), exact(1e-4), TooFewEvents},
		"no events, very many expected":   {long, ranged(0, 0, 3e-6, few), exact(0.02), Differs},
		"no events and no model":          {long, ranged(0, 0, 3e-6, few), nil, NoModel},
		"no events and an approximation":  {long, ranged(0, 0, 3e-6, few), rough, Approximate},
		"nothing delivered":               {long, measurement{value: math.NaN()}, exact(3), TooFewEvents},
		"one long backlog explains it":    {long, ranged(1, 1.1, 1.2, few, func(m *measurement) { m.reach = 1e4 }), exact(2), TooFewEvents},
		"a missed tail explains it":       {long, ranged(1, 1.1, 1.2, thin(0.5)), exact(2), TooFewEvents},
		"a missed tail does not":          {long, ranged(1, 1.1, 1.2, thin(0.3)), exact(2), Differs},
		"a missed tail is no excuse high": {long, ranged(3, 3.1, 3.2, thin(0.9)), exact(2), Differs},
		"short run, narrow miss":          {short, ranged(9, 10, 11), exact(12), TooFewEvents},
		"short run, wide miss":            {short, ranged(9, 10, 11), exact(14), Differs},
		"batches within the memory":       {tooShort, ranged(9, 10, 11), exact(99), TooFewEvents},
	} {
		if got := c.judge.verdict(c.got, c.want); got != c.is {
			t.Errorf("%s: %s, want %s", name, got, c.is)
		}
	}
}

// Losses come in a Poisson number of clusters of geometric size, so the true ratio is known.
func TestVerdictKeepsItsFalseAlarmRateAndItsPower(t *testing.T) {
	const runs, batches, cells, size, alarm = 1000, 32, 1e6, 50, 0.01
	random := rand.New(rand.NewPCG(1, 1))
	j := judge{alarm: alarm, slots: batches * cells, settling: 1000}
	for _, clusters := range []float64{0.02, 0.5, 30} {
		alarms, caught, truth := 0, 0, clusters*size/cells
		for range runs {
			loss := meter.Ratio{Cluster: size}
			for range batches {
				lost := 0.0
				for range int(distuv.Poisson{Lambda: clusters, Src: random}.Rand()) {
					lost += 1 + math.Floor(random.ExpFloat64()/-math.Log1p(-1.0/size))
				}
				loss.AddBatch(lost, cells)
			}
			got := estimated(loss.Estimate())
			if j.verdict(got, &prediction{value: truth, kind: model.Exact}) == Differs {
				alarms++
			}
			if j.verdict(got, &prediction{value: 1.3 * truth, kind: model.Exact}) == Differs {
				caught++
			}
		}
		if alarms > 2*alarm*runs || clusters == 30 && caught < 0.95*runs {
			t.Errorf("%g clusters a batch: %d false alarms, and %d of %d errors of 30%% caught", clusters, alarms, caught, runs)
		}
	}
}
