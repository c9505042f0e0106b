package model

import (
	"fmt"
	"math"

	"github.com/cellrig/cellrig/analytics/internal/search"
)

// Switch is one outlet of Bruneel and Wittevrongel's output-queued switch. Each inlet alternates geometric ON periods
// of mean Burstiness/(1-Load), with a cell in every slot, and OFF periods of mean Burstiness/Load. Each burst goes to
// one outlet, chosen uniformly.
type Switch struct {
	Ports            int
	Load, Burstiness float64
	ByCell           bool // each cell chooses its own outlet; only Solve takes this
}

func (s Switch) validate() error {
	return firstError(within("ports", s.Ports, 2, maxSources), stable(s.Load), within("load", s.Load, 1e-4, 1),
		within("burstiness", s.Burstiness, max(s.Load, 1-s.Load)-1e-15, 1e6))
}

// stays returns the probabilities of staying ON and OFF.
func (s Switch) stays() (on, off float64) {
	return max(1-(1-s.Load)/s.Burstiness, 0), max(1-s.Load/s.Burstiness, 0)
}

// Solve returns the exact steady state of an outlet's buffer.
func (s Switch) Solve(capacity int) (Queue, error) {
	if err := s.validate(); err != nil {
		return Queue{}, err
	}
	source, err := s.source()
	if err != nil {
		return Queue{}, err
	}
	return FIFO{Capacity: capacity, Sources: []Source{source}}.Solve()
}

// source has a phase for each number of inlets that send here, and number that send elsewhere.
func (s Switch) source() (source Source, err error) {
	const maxPorts = 40
	n := s.Ports
	if s.ByCell {
		return OnOff(n, max(s.Burstiness/(1-s.Load), 1), max(s.Burstiness/s.Load, 1), 1/float64(n))
	}
	if n > maxPorts {
		return source, fmt.Errorf("%w: the exact chain has too many phases; reduce the ports", ErrTooLarge)
	}
	stayOn, stayOff := s.stays()
	first := func(here int) int { return here*(n+1) - here*(here-1)/2 }
	for here := range n + 1 {
		for elsewhere := range n - here + 1 {
			next := make(PMF, first(n+1))
			stillHere, stillElsewhere := Binomial(here, stayOn), Binomial(elsewhere, stayOn)
			for started, p := range Binomial(n-here-elsewhere, 1-stayOff) {
				for joined, q := range Binomial(started, 1/float64(n)) {
					for kept, r := range stillHere {
						next[first(kept+joined)+started-joined:].accumulate(p*q*r, stillElsewhere)
					}
				}
			}
			source.Batch, source.Next = append(source.Batch, certain(here)), append(source.Next, next)
		}
	}
	return source, nil
}

// SwitchBounds is the closed-form analysis of an unlimited buffer. Of each pair the first is the tighter. The bounds
// rest on an argument of plausibility, not a proof.
type SwitchBounds struct {
	Pole         float64    // exact: far out, P(n cells) is a coefficient times Pole^-n
	Coefficients [2]float64 // bounds on that coefficient
	MeanContents [2]float64 // bounds on the mean number of cells
	load         float64
}

// LossEstimates returns the approximations of the loss in a finite buffer that follow from the two coefficients.
func (b SwitchBounds) LossEstimates(capacity int) [2]float64 {
	scale := (1 - b.load) / b.load * math.Pow(b.Pole, -float64(capacity)) / (b.Pole - 1)
	return [2]float64{scale * b.Coefficients[0], scale * b.Coefficients[1]}
}

// Bounds works for any number of ports.
func (s Switch) Bounds() (SwitchBounds, error) {
	if err := firstError(s.validate(), require(!s.ByCell, "the bounds are for routing by burst")); err != nil {
		return SwitchBounds{}, err
	}
	a, b := s.stays()
	n, p, k := float64(s.Ports), s.Load, s.Burstiness
	const farthest = 1e12
	z := math.Exp(search.Boundary(0, math.Log(min(math.Pow(a, -n/(n-1)), 2*farthest)), 80, func(logZ float64) bool {
		// The equation is written in differences from the trivial root z = 1, near which it would cancel.
		dz, dw := math.Expm1(logZ), math.Expm1(logZ/n)
		return dw*n/(1-b) > (dz-dw)/(1-a+dw-a*dz)-(n-1)*dw/(1-a+dw)
	}))
	if err := require(z < farthest, "bursts this short leave the buffer no geometric tail"); err != nil {
		return SwitchBounds{}, err
	}
	w := math.Pow(z, 1/n)
	chi, xi := (1-a)/(w-a*z), (1-a)/(w-a)
	here, elsewhere := (1-b)*z/(n*(w-a*z)), (1-b)*(n-1)/(n*(w-a))
	h := 1 + here*chi + elsewhere*xi
	scale := (1 - p) * (z - 1) / ((n*here*chi/h - 1) * math.Pow(h/(1+here+elsewhere), n))
	c, spread := (n-1)*p*p/(2*n*(1-p)), 1+2*(k+p-1)/(1-p)
	return SwitchBounds{
		Pole: z, load: p,
		Coefficients: [2]float64{
			scale * math.Pow((1-p+(n-1)*p*xi/n)/(1-p/n), n),
			scale * math.Pow(1-(n-1)*p*(1-xi)/n, n),
		},
		MeanContents: [2]float64{p + c*(spread-2*p*k/(n-p)), p + c*spread},
	}, nil
}

// Coefficient returns the exact value of what [SwitchBounds.Coefficients] bound.
func (s Switch) Coefficient() (float64, error) {
	bounds, err := s.Bounds()
	if err != nil {
		return 0, err
	}
	// Read the tail far from both ends of a long buffer.
	decade := math.Ln10 / math.Log(bounds.Pole)
	at := int(min(max(20*decade, min(40, 80*decade)), 1e8))
	q, err := s.Solve(at + int(min(10*decade, 1e8)) + s.Ports)
	return q.Content.At(at) * math.Pow(bounds.Pole, float64(at)), err
}
