package model

import "math"

func (p Periodic) validateIdle() error {
	return firstError(p.validate(), require(float64(p.Sources) < p.Period,
		"%w: %d sources of period %v never leave the link idle; use fewer", ErrUnstable, p.Sources, p.Period))
}

// BusyPeriod returns the exact distribution of the length of a busy period, in slots. With slotted phases that is a longest run
// of occupied slots.
func (p Periodic) BusyPeriod() (PMF, error) {
	if err := p.validateIdle(); err != nil {
		return nil, err
	}
	if !p.Continuous && p.Period == float64(p.Sources+1) {
		return certain(p.Sources), nil
	}
	dist := make(PMF, p.Sources+1)
	for length := 1; length <= p.Sources; length++ {
		others, inside, span := p.Sources-1, length-1, float64(length)
		if !p.Continuous {
			others, inside, span = p.Sources, length, float64(length+1)
		}
		dist[length] = binomialTerm(others, inside, span/p.Period) / (span * (p.Period - span))
	}
	return dist.normalised().trimmed(), nil
}

// IdleTail returns the exact probability that an idle period is longer than x slots.
func (p Periodic) IdleTail(x float64) (float64, error) {
	if err := firstError(p.validateIdle(), within("x", x, 0, 1e15)); err != nil {
		return 0, err
	}
	n := float64(p.Sources)
	idle := p.Period - n
	switch {
	case x >= idle:
		return 0, nil
	case p.Continuous:
		return math.Exp((n-2)*math.Log1p(-x/p.Period)) * (idle + 1 - x) / (idle + 1), nil
	}
	longer := func(x float64) float64 {
		return math.Exp((n-1)*math.Log1p(-x/p.Period)) * (1 - (idle-x-1)*math.Expm1((n-1)*math.Log1p(-1/(p.Period-x))))
	}
	return longer(math.Floor(x)) / longer(0), nil
}

// PONReaction is the recipe of Blondia et al. for a terminal that starts to send on a request/permit PON. It is not
// heard until its request block comes round, and each block before that waits for a whole busy period of the permit
// queue. Taking every one of them at a remote quantile makes the figures very pessimistic approximations.
type PONReaction struct {
	Busy      int     // a quantile of [Periodic.BusyPeriod] for the other traffic, in slots
	Blocks    int     // request blocks needed to hear every terminal
	Rate      float64 // the terminal's cells per slot
	RoundTrip float64 // slots
}

// Reaction is how long a terminal goes unheard.
type Reaction struct {
	Slots  float64
	Cells  float64 // that arrive meanwhile
	Buffer float64 // cells that arrive until the first permit, a round trip later
}

// Solve applies the recipe.
func (r PONReaction) Solve() (Reaction, error) {
	err := firstError(within("busy", r.Busy, 0, 1e9), within("blocks", r.Blocks, 1, 1e6),
		positive("the terminal's share of the link", r.Rate, 1), within("round_trip", r.RoundTrip, 0, 1e9))
	slots := float64(max(r.Blocks-1, 1)) * float64(r.Busy+1)
	return Reaction{Slots: slots, Cells: slots * r.Rate, Buffer: (slots + r.RoundTrip) * r.Rate}, err
}
