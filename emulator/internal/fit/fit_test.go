package fit_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/fit"
)

var devices = flag.Int("devices", 3, "random devices for each kind of imperfection")

// meter is token buckets that a packet must all fit, counted in tokens as a router does.
type meter struct {
	rates, sizes []float64 // the faster first
	step         int64     // of its clock
	loss         float64
}

func logUniform(r *rand.Rand, least, most float64) float64 {
	return least * math.Pow(most/least, r.Float64())
}

// run offers bursts at many rates, with packets of up to so many units.
func (m meter) run(r *rand.Rand, largest int) (samples []fit.Sample, lost int) {
	slow := len(m.rates) - 1
	tokens := append([]float64(nil), m.sizes...)
	now, last, mean := 0.0, int64(0), float64(largest+1)/2
	for range 150 {
		gap := 1e9 * mean / logUniform(r, 1.2*m.rates[slow], 8*m.rates[0])
		now += 1e9 * m.sizes[slow] / m.rates[slow] * 2 * r.Float64()
		for range 100 + r.IntN(400) {
			now += gap * (0.5 + r.Float64())
			at, weight, role := int64(now), 1+r.IntN(largest), fit.Accepted
			shown := at - (at+12345)%m.step
			for k := range tokens {
				if tokens[k] = min(m.sizes[k], tokens[k]+m.rates[k]*float64(shown-last)/1e9); tokens[k] < float64(weight) {
					role = fit.Refused
				}
			}
			if last = shown; role == fit.Accepted {
				for k := range tokens {
					tokens[k] -= float64(weight)
				}
				if r.Float64() < m.loss {
					role, lost = fit.Refused, lost+1
				}
			}
			samples = append(samples, fit.Sample{Early: datapath.Tick(at), Late: datapath.Tick(at),
				Weight: int32(weight), Roles: [2]fit.Role{role}, First: samples == nil})
		}
	}
	return samples, lost
}

func describe(s *fit.Solution) string {
	if s == nil {
		return "nothing"
	}
	text := fmt.Sprintf("%d unexplained, step %v", s.Unexplained, s.Step)
	for _, r := range s.Ranges {
		text += fmt.Sprintf(", %.7g to %.7g", r.Least, r.Most)
	}
	return text
}

func TestRangesHoldTheTruth(t *testing.T) {
	for kind, spoil := range []func(*meter, *rand.Rand){
		func(*meter, *rand.Rand) {},
		func(m *meter, _ *rand.Rand) { m.loss = 5e-4 },
		func(m *meter, r *rand.Rand) {
			m.step = int64(1e9 * m.sizes[0] / m.rates[0] * logUniform(r, 0.003, 0.5))
		},
	} {
		for seed := range *devices {
			r := rand.New(rand.NewPCG(uint64(seed), uint64(kind)))
			largest := []int{1, 1, 1500}[seed%3]
			m := meter{step: 1, rates: []float64{logUniform(r, 100, 1e5) * float64(largest)},
				sizes: []float64{logUniform(r, 2, 12) * float64(largest)}}
			if seed%2 == 1 {
				m.rates = append(m.rates, m.rates[0]/logUniform(r, 2, 10))
				m.sizes = append(m.sizes, m.sizes[0]*logUniform(r, 3, 6))
			}
			spoil(&m, r)
			t.Run(fmt.Sprint(kind, "-", seed), func(t *testing.T) {
				samples, lost := m.run(r, largest)
				found := fit.Discover(samples)
				if found == nil || len(found.Ranges) != len(m.rates) {
					t.Fatalf("%+v: found %s", m, describe(found))
				}
				for k, got := range found.Ranges {
					want := fit.TokenBucket(m.rates[k], m.sizes[k])
					if want.Interval < got.Least.Interval || want.Interval > got.Most.Interval ||
						want.Limit < got.Least.Limit || want.Limit > got.Most.Limit ||
						math.Abs(got.Centre.Rate()/m.rates[k]-1) > 0.002+float64(m.step)/want.Limit/20 {
						t.Errorf("%+v: bucket %d is %+v, not in %s", m, k, want, describe(found))
					}
				}
				if found.Unexplained > lost+lost/2 || found.Unexplained < lost/3 {
					t.Errorf("%d unexplained, %d lost", found.Unexplained, lost)
				}
				if s := found.Step; (s != nil) != (m.step > 1) || s != nil && (float64(m.step) < s.Low || float64(m.step) > s.High) {
					t.Errorf("%+v: found the step %+v", m, s)
				}
			})
		}
	}
}

func TestRandomLossIsNoBucket(t *testing.T) {
	m := meter{rates: []float64{1000}, sizes: []float64{10}, step: 1, loss: 0.3}
	samples, _ := m.run(rand.New(rand.NewPCG(1, 1)), 1)
	if found := fit.Discover(samples); found != nil {
		t.Errorf("found %+v", found)
	}
}
