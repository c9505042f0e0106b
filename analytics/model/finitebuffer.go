package model

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/cellrig/cellrig/analytics/internal/markov"
	"github.com/cellrig/cellrig/analytics/internal/search"
)

// FiniteBuffer is a queue in continuous time, for which Tijms estimates the loss from the same queue without a limit.
type FiniteBuffer struct {
	Load          float64 // of each server
	WaitingPlaces int     // without the servers
}

// LossEstimates is an exact loss beside three approximations of it. With t the chance that an arrival finds the
// unlimited queue at or beyond the capacity, they are t, the chance of exactly the capacity given no more, and
// (1-load) t / (1 - load t). The third is the closest, and none is a bound.
type LossEstimates struct {
	Loss      float64
	Estimates [3]float64
}

func (f FiniteBuffer) validate(name string, count int) error {
	return firstError(stable(f.Load), within("load", f.Load, 0.01, 1), within(name, count, 1, 1000),
		within("waiting_places", f.WaitingPlaces, 0, 1e6))
}

func (f FiniteBuffer) estimates(below, at, from float64) [3]float64 {
	return [3]float64{from, at / (below + at), (1 - f.Load) * from / (1 - f.Load*from)}
}

// fromArrivals uses the distribution of the customers that an arrival finds, for the capacity and for a far larger one.
func (f FiniteBuffer) fromArrivals(capacity int, found func(capacity int) (PMF, error)) (l LossEstimates, err error) {
	dist, err := found(capacity)
	if err != nil {
		return l, err
	}
	l.Loss = dist.At(capacity)
	_, err = grow(Unlimited, f.Load, func(more int) (_ float64, err error) {
		if dist, err = found(capacity + more); err != nil || dist[capacity] < negligible {
			return 0, err
		}
		return dist[capacity+more] / dist[capacity], nil
	})
	if err == nil {
		l.Estimates = f.estimates(floats.Sum(dist[:capacity]), dist[capacity], dist.Tail(capacity-1))
	}
	return l, err
}

func newAffordableChain(states float64, down, up int) (*markov.Chain, error) {
	numbers, work := markov.Cost(states, float64(down), float64(up))
	if err := afford(numbers, work, "the size of the queue or the load"); err != nil {
		return nil, err
	}
	return markov.New(int(states), down), nil
}

// DEk1 solves the queue with regular arrivals and one server, whose service has so many exponential stages.
func (f FiniteBuffer) DEk1(stages int) (LossEstimates, error) {
	if err := f.validate("stages", stages); err != nil {
		return LossEstimates{}, err
	}
	done := Poisson(float64(stages) / f.Load)
	return f.fromArrivals(f.WaitingPlaces+1, func(capacity int) (PMF, error) {
		chain, err := newAffordableChain(float64(stages)*float64(capacity)+1, len(done), stages)
		if err != nil {
			return nil, err
		}
		for left := range stages*capacity + 1 {
			after := left
			if left <= stages*(capacity-1) {
				after += stages
			}
			for n, p := range done.capped(after) {
				chain.Add(left, after-n, p)
			}
		}
		found := make(PMF, capacity+1)
		for left, p := range chain.Stationary() {
			found[(left+stages-1)/stages] += p
		}
		return found, nil
	})
}

// DMc solves the queue with regular arrivals and exponential servers.
func (f FiniteBuffer) DMc(servers int) (LossEstimates, error) {
	if err := f.validate("servers", servers); err != nil {
		return LossEstimates{}, err
	}
	events := Poisson(1 / f.Load) // the completions if every server stayed busy
	departures := func(present int) PMF {
		if present >= servers+len(events) {
			return events
		}
		var dist PMF
		now := make(PMF, min(len(events), present)+1)
		now[0] = 1
		for _, p := range events {
			dist = dist.accumulate(p, now)
			for gone := len(now) - 2; gone >= 0; gone-- {
				busy := min(present-gone, servers)
				now[gone+1] += now[gone] * float64(busy) / float64(servers)
				now[gone] *= float64(servers-busy) / float64(servers)
			}
		}
		return dist
	}
	return f.fromArrivals(f.WaitingPlaces+servers, func(capacity int) (PMF, error) {
		chain, err := newAffordableChain(float64(capacity+1), len(events), 1)
		if err != nil {
			return nil, err
		}
		for found := range capacity + 1 {
			present := min(found+1, capacity)
			for n, p := range departures(present) {
				chain.Add(found, present-n, p)
			}
		}
		return chain.Stationary(), nil
	})
}

// twoPhase is a service of mean 1 that starts in phase 0 with probability first, and else in phase 1.
type twoPhase struct {
	first    float64
	rates    [2]float64 // the second is never the faster
	inSeries bool       // phase 1 follows phase 0, at the same rate
}

func fitService(scv float64) twoPhase {
	if scv < 1 {
		skip := (2*scv - math.Sqrt(2-2*scv)) / (1 + scv)
		return twoPhase{1 - skip, [2]float64{2 - skip, 2 - skip}, true}
	}
	q := (1 + math.Sqrt((scv-1)/(scv+1))) / 2
	return twoPhase{q, [2]float64{2 * q, 2 * (1 - q)}, false}
}

// tails returns P(service > u) and its integral from u on, both divided by the decay of the slower phase.
func (s twoPhase) tails(u float64) (tail, integral float64) {
	if s.inSeries {
		tail = 1 + s.first*s.rates[0]*u
		return tail, (tail + s.first) / s.rates[0]
	}
	fast := s.first * math.Exp((s.rates[1]-s.rates[0])*u)
	return fast + 1 - s.first, fast/s.rates[0] + (1-s.first)/s.rates[1]
}

// MGc solves the queue with Poisson arrivals, for a service time with the given squared coefficient of variation: a mix
// of one and two equal stages from 0.5 to 1, and above 1 two exponentials with balanced means. Its estimates rest on an
// approximate geometric tail.
func (f FiniteBuffer) MGc(servers int, scv float64) (LossEstimates, error) {
	if err := firstError(f.validate("servers", servers), within("scv", scv, 0.5, 1000)); err != nil {
		return LossEstimates{}, err
	}
	s, capacity, width := fitService(scv), f.WaitingPlaces+servers, servers+1
	chain, err := newAffordableChain(float64(capacity+1)*float64(width), width+1, width+1)
	if err != nil {
		return LossEstimates{}, err
	}
	for present := range capacity + 1 {
		busy := min(present, servers)
		for early := range busy + 1 { // servers in phase 0
			from := present*width + early
			move := func(to int, rate float64, startsService bool) {
				switch {
				case rate == 0:
				case startsService:
					chain.AddScaled(from, to, rate, []float64{1 - s.first, s.first})
				default:
					chain.Add(from, to, rate)
				}
			}
			if present < capacity {
				move(from+width, float64(servers)*f.Load, present < servers)
			}
			if rate := float64(early) * s.rates[0]; s.inSeries {
				move(from-1, rate, false)
			} else {
				move(from-width-1, rate, present > servers)
			}
			move(from-width, float64(busy-early)*s.rates[1], present > servers)
		}
	}
	coefficient, decay := s.geometricTail(servers, f.Load)
	at := coefficient * math.Pow(decay, -float64(f.WaitingPlaces))
	from := min(at/(1-1/decay), 1)
	return LossEstimates{floats.Sum(chain.Stationary()[capacity*width:]), f.estimates(1-from, at, from)}, nil
}

// geometricTail approximates the chance of n waiting customers with every server busy by coefficient * decay^-n.
func (s twoPhase) geometricTail(servers int, load float64) (coefficient, decay float64) {
	c := float64(servers)
	arrivals, steepest := c*load, c*s.rates[1]
	// integrate takes the logarithm of a factor beside exp((growth-steepest) u), on panels that widen as it flattens.
	integrate := func(growth float64, logFactor func(u float64) float64) (sum float64) {
		slope := steepest - growth
		for from, to := 0.0, 0.1/c; from*slope < 100+4*c; from, to = to, to*1.3 {
			sum += quad.Fixed(func(u float64) float64 { return math.Exp(logFactor(u) - slope*u) }, from, to, 16, nil, 0)
		}
		return sum
	}
	pooled := func(u float64) float64 {
		tail, _ := s.tails(c * u)
		return math.Log(tail)
	}
	growth := search.Boundary(0, steepest, 64, func(g float64) bool { return arrivals*integrate(g, pooled) < 1 })
	decay = 1 + growth/arrivals
	blocking := 1.0 // Erlang's, for one server fewer
	for n := 1.0; n < c; n++ {
		blocking = arrivals * blocking / (n + arrivals*blocking)
	}
	oneFree := blocking / (1 + blocking*load/(1-load)) // in the M/M/c queue
	firstDone := integrate(growth, func(u float64) float64 {
		tail, integral := s.tails(u)
		return (c-1)*math.Log(integral) + math.Log(tail)
	})
	moment := integrate(growth, func(u float64) float64 { return math.Log(u) + pooled(u) })
	return oneFree * firstDone / (decay * arrivals * moment), decay
}
