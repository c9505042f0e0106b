package model

import (
	"math"

	"github.com/cellrig/cellrig/analytics/internal/markov"
)

// RequestPolling is Charzinski's access network. Every PollPeriod-th slot carries no cell, and polls the next Minislots
// terminals for their new cells. The head end queues one permit for each.
type RequestPolling struct {
	Terminals, Minislots, PollPeriod int
	Load                             float64 // cells per slot, poll slots included, spread evenly over the terminals
	Capacity                         int     // permits held after a poll, or Unlimited
	// PeriodicSources is the number of periodic sources at each terminal. With 0 the traffic is Poisson.
	PeriodicSources int
	// InOrder serves a poll's requests by minislot and then by age, not at random. Only Poisson traffic heeds it.
	InOrder bool
}

// Access is the time that a cell takes to get its permit, without propagation. It is exact for Poisson traffic, and a
// pessimistic approximation for periodic sources.
type Access struct {
	Kind     Kind
	Loss     float64 // the share of requests that find the permit queue full
	Polling  PMF     // slots from the cell's arrival to the poll that reports it
	Queueing PMF     // slots from that poll to the permit
	Total    PMF
}

func (r RequestPolling) validate() error {
	err := firstError(within("terminals", r.Terminals, 1, 1<<20), within("minislots", r.Minislots, 1, r.Terminals),
		within("poll_period", r.PollPeriod, 2, 10_000), positive("load", r.Load, 1), validCapacity(r.Capacity),
		within("sources_each", r.PeriodicSources, 0, maxSources))
	if err != nil {
		return err
	}
	return firstError(
		require(r.Terminals%r.Minislots == 0, "%d terminals do not fill whole polls of %d minislots: use a multiple",
			r.Terminals, r.Minislots),
		require(stable(r.utilisation()) == nil,
			"%w: polling every %d slots leaves room for a load below %.4g, and the load is %v; poll less often",
			ErrUnstable, r.PollPeriod, r.Load/r.utilisation(), r.Load))
}

func (r RequestPolling) utilisation() float64 { return r.Load / (1 - 1/float64(r.PollPeriod)) }

// cycle is the time between two polls of one terminal.
func (r RequestPolling) cycle() int { return r.Terminals / r.Minislots * r.PollPeriod }

// Solve returns the steady state.
func (r RequestPolling) Solve() (Access, error) {
	if err := r.validate(); err != nil {
		return Access{}, err
	}
	a, mean := Access{Kind: Exact}, r.Load*float64(r.PollPeriod)
	batch := Poisson(mean)
	if sources := r.Minislots * r.PeriodicSources; sources > 0 {
		whole, part := math.Modf(mean / float64(sources))
		a.Kind, batch = Approximation, certain(int(whole)*sources).Plus(Binomial(sources, part))
	}
	var backlog PMF
	var capacity int
	neverFills, err := grow(r.Capacity, r.utilisation(), func(size int) (float64, error) {
		numbers, work := markov.Cost(float64(size+1), float64(r.PollPeriod-1), float64(len(batch)))
		work += float64(r.cycle()) * float64(size) * 100
		if err := afford(numbers+3*float64(r.cycle()), work, "the capacity, the load or the terminals"); err != nil {
			return 0, err
		}
		capacity, backlog = size, r.backlog(size, batch)
		a.Loss = backlog.Plus(batch).excess(size) / mean
		return a.Loss, nil
	})
	if err != nil {
		return Access{}, err
	}
	if neverFills {
		a.Loss = 0
	}
	a.Polling = make(PMF, r.cycle()+1)
	for slots := 1; slots <= r.cycle(); slots++ {
		a.Polling[slots] = 1 / float64(r.cycle())
	}
	a.Queueing = r.permitDelay(backlog.Plus(batch.companions().ahead()), capacity).normalised()
	if r.InOrder && r.PeriodicSources == 0 {
		a.Total = r.totalInOrder(backlog, capacity)
	} else {
		a.Total = a.Polling.Plus(a.Queueing)
	}
	return a, nil
}

// backlog returns the distribution of the permits still queued when a poll comes.
func (r RequestPolling) backlog(capacity int, batch PMF) PMF {
	chain := markov.New(capacity+1, r.PollPeriod-1)
	for held := range capacity + 1 {
		for n, p := range batch.capped(capacity - held) {
			chain.Add(held, max(held+n-(r.PollPeriod-1), 0), p)
		}
	}
	return PMF(chain.Stationary()).trimmed()
}

// permitDelay turns weights of the permits ahead into weights of the delay, which includes later poll slots.
func (r RequestPolling) permitDelay(ahead PMF, capacity int) PMF {
	ahead = ahead[:min(len(ahead), capacity)]
	delay := make(PMF, len(ahead)+1+len(ahead)/(r.PollPeriod-1))
	for n, weight := range ahead {
		delay[n+1+n/(r.PollPeriod-1)] = weight
	}
	return delay
}

// totalInOrder allows for a cell that waited long for its poll having few of its terminal's cells ahead.
func (r RequestPolling) totalInOrder(backlog PMF, capacity int) PMF {
	perTerminal := r.Load * float64(r.PollPeriod) / float64(r.Minislots)
	perSlot := Poisson(perTerminal / float64(r.cycle()))
	var earlierTerminals PMF
	for n := range r.Minislots {
		earlierTerminals = earlierTerminals.accumulate(1, Poisson(perTerminal*float64(n)))
	}
	ahead := backlog.Plus(earlierTerminals).Plus(perSlot.companions().ahead().normalised())
	total := make(PMF, r.cycle()+2*capacity+2)
	for polling := r.cycle(); polling >= 1; polling-- {
		total[polling:].accumulate(1, r.permitDelay(ahead, capacity))
		ahead = ahead.Plus(perSlot).capped(capacity)
	}
	return total.normalised().trimmed()
}

// BestPollPeriod returns the shortest stable poll period that gives the least quantile of the total access time. It
// ignores r.PollPeriod.
func (r RequestPolling) BestPollPeriod(eps float64) (int, error) {
	if err := firstError(positive("eps", eps, 0.5), positive("load", r.Load, 0.99)); err != nil {
		return 0, err
	}
	best, least := 0, math.MaxInt
	for r.PollPeriod = 2; best == 0 || float64(r.cycle())*(1-eps) < float64(least); r.PollPeriod++ {
		if stable(r.utilisation()) != nil {
			continue
		}
		a, err := r.Solve()
		if err != nil {
			return 0, err
		}
		if quantile := a.Total.Quantile(eps); quantile < least {
			best, least = r.PollPeriod, quantile
		}
	}
	return best, nil
}
