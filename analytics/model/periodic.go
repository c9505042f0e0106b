package model

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Periodic is a number of sources that each send one cell per period into a FIFO: the N*D/D/1 queue. Their phases are
// independent and uniform. One draw of the phases repeats for ever, so every figure is an average over draws.
type Periodic struct {
	Sources int
	Period  float64
	// Continuous lets the phases be any real number. Otherwise they are whole slots, and so is the period.
	Continuous bool
}

const maxSources = 1_000_000

func (p Periodic) validate() error {
	return firstError(within("sources", p.Sources, 1, maxSources), positive("period", p.Period, 1e12),
		require(p.Continuous || p.Period == math.Floor(p.Period),
			"period is %v: slotted phases need a whole number of slots", p.Period))
}

func (p Periodic) validateStable() error {
	return firstError(p.validate(), require(float64(p.Sources) <= p.Period,
		"%w: %d sources of period %v overload the link; use fewer, or a finite capacity",
		ErrUnstable, p.Sources, p.Period))
}

// Tail returns the exact probability that an unlimited buffer holds more than x: cells after a slot's arrivals, or with
// continuous phases unfinished work at a random instant.
func (p Periodic) Tail(x float64) (float64, error) {
	if err := firstError(p.validateStable(), within("x", x, 0, 1e15)); err != nil {
		return 0, err
	}
	if !p.Continuous {
		x = math.Floor(x)
	}
	return periodicTail(p.Sources, p.Period, x), nil
}

// WaitTail returns the exact share of cells that wait more than x slots in an unlimited buffer.
func (p Periodic) WaitTail(x float64) (float64, error) {
	if err := firstError(p.validateStable(), within("x", x, 0, 1e15)); err != nil {
		return 0, err
	}
	if p.Continuous {
		return periodicTail(p.Sources-1, p.Period, x), nil
	}
	return periodicTail(p.Sources, p.Period, math.Floor(x)+1) * p.Period / float64(p.Sources), nil
}

func periodicTail(sources int, period, x float64) (tail float64) {
	for n := sources; float64(n) > x; n-- {
		term := binomialTerm(sources, n, (float64(n)-x)/period)
		if n < sources {
			term *= (period - float64(sources) + x) / (period - float64(n) + x)
		}
		tail += term
	}
	return tail
}

// Solve returns the exact steady state with slotted phases, at any load unless the capacity is Unlimited. All sources
// see the same, so there are no separate flows.
func (p Periodic) Solve(capacity int) (Queue, error) {
	err := firstError(p.validate(), validCapacity(capacity),
		require(!p.Continuous, "a finite buffer and the distribution of the delay need slotted phases"))
	if err != nil {
		return Queue{}, err
	}
	n, size, overflow := float64(p.Sources), float64(capacity), 1.0
	if n <= p.Period {
		overflow = periodicTail(p.Sources, p.Period, size)
	}
	if capacity == Unlimited || overflow < 1e-100 {
		return p.solveUnlimited()
	}
	rare := 1e-25 * overflow / (n * p.Period) // paths this unlikely cannot add up to a digit of the loss
	batch := Poisson(n / p.Period)
	batch = batch[:min(batch.Quantile(rare), p.Sources)+1]
	work := p.Period * min(n, 2*math.Sqrt(-n*math.Log(rare))) * float64(len(batch)) * (size + 30) / 2
	if err := afford(2*n*size, work+p.Period*n*size/2, "the sources, the period or the capacity"); err != nil {
		return Queue{}, err
	}
	var content, ahead PMF
	for others, backlog := range p.backlogs(capacity, batch, rare) {
		here := p.Sources - others
		share := binomialTerm(p.Sources, here, 1/p.Period)
		if share > negligible {
			content = content.accumulate(share, certain(here).Plus(backlog.normalised()))
			ahead = ahead.accumulate(share, certain(here).companions().ahead().Plus(backlog))
		}
	}
	return Queue{Kind: Exact, Content: content.capped(capacity), All: flowFrom(ahead, capacity)}, nil
}

// backlogs returns weights of the cells held after all slots of a period but one, for each number of cells that arrived
// in them. Poisson batches with a given total are spread as uniform phases are. Within any period the buffer is once
// empty, or under overload once full, and so it may as well start that way.
func (p Periodic) backlogs(capacity int, batch PMF, rare float64) []PMF {
	now, next := make([]PMF, p.Sources+1), make([]PMF, p.Sources+1)
	for n := range now {
		now[n], next[n] = make(PMF, capacity), make(PMF, capacity)
	}
	if float64(p.Sources) <= p.Period {
		now[0][0] = 1
	} else {
		now[0][capacity-1] = 1
	}
	for range int(p.Period) - 1 {
		for arrived, backlog := range now {
			if floats.Sum(backlog) == 0 {
				continue
			}
			tails := backlog.atLeast()
			for m := 0; m < len(batch) && arrived+m <= p.Sources; m++ {
				if tails[0]*batch[m] < rare {
					continue
				}
				to := next[arrived+m]
				if m == 0 {
					to[0] += batch[0] * backlog[0]
					floats.AddScaled(to[:capacity-1], batch[0], backlog[1:])
					continue
				}
				room := max(capacity-m, 0)
				floats.AddScaled(to[capacity-1-room:capacity-1], batch[m], backlog[:room])
				to[capacity-1] += batch[m] * tails[room]
			}
			clear(backlog)
		}
		now, next = next, now
	}
	return now
}

func (p Periodic) solveUnlimited() (Queue, error) {
	n := float64(p.Sources)
	// The tail falls as exp(-2x²/N) or faster, and a term costs about a hundred operations.
	if err := firstError(p.validateStable(), afford(0, 100*n*min(n, 11*math.Sqrt(n)), "the sources")); err != nil {
		return Queue{}, err
	}
	load := n / p.Period
	content, delay := PMF{1 - load}, PMF{0}
	for x, tail := 1.0, load; tail > 1e-110; x++ {
		beyond := periodicTail(p.Sources, p.Period, x)
		content, delay = append(content, tail-beyond), append(delay, (tail-beyond)/load)
		tail = beyond
	}
	return Queue{Kind: Exact, Content: content, All: Flow{Load: load, Delay: delay}}, nil
}
