package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/internal/search"
)

// PeriodicMix is groups of periodic sources with different periods and slotted phases, into one unlimited FIFO.
type PeriodicMix []Periodic

func (m PeriodicMix) totals(x int) (sources int, load float64, err error) {
	err = firstError(within("the number of periods", len(m), 1, 100), within("x", x, 0, 1e9))
	for _, group := range m {
		err = firstError(err, group.validate(), require(!group.Continuous, "a mix of periods needs slotted phases"))
		sources, load = sources+group.Sources, load+float64(group.Sources)/group.Period
	}
	return sources, load, firstError(err, stable(load))
}

// Tail returns the probability of more than x cells after a slot's arrivals. It is exact if there are no more sources
// than slots in the shortest period, and otherwise [PeriodicMix.TailBound].
func (m PeriodicMix) Tail(x int) (Value, error) {
	sources, _, err := m.totals(x)
	if err != nil {
		return Value{}, err
	}
	shortest := math.Inf(1)
	for _, group := range m {
		shortest = min(shortest, group.Period)
	}
	if float64(sources) > shortest {
		bound, err := m.TailBound(x)
		return Value{bound, Bound}, err
	}
	if err := afford(0, 3000*math.Pow(float64(sources), 1.5), "the sources"); err != nil {
		return Value{}, err
	}
	active, tail := certain(0), 0.0
	for _, group := range m {
		active = active.Plus(Binomial(group.Sources, shortest/group.Period))
	}
	for n, p := range active {
		if p > 0 {
			tail += p * periodicTail(n, shortest, float64(x))
		}
	}
	return Value{tail, Exact}, nil
}

// TailBound returns an upper bound on the tail that is tight where the tail is small.
func (m PeriodicMix) TailBound(x int) (float64, error) { return m.sumWindows(x, m.boundTerm) }

// TailSaddle returns the saddle-point approximation of [PeriodicMix.TailBound]. It can fall a little below the truth.
func (m PeriodicMix) TailSaddle(x int) (float64, error) { return m.sumWindows(x, m.saddleTerm) }

// sumWindows adds a term for each length of window. In a window each source sends a fixed number of cells, and one more
// with its group's chance; the buffer exceeds x if exactly extra sources do.
func (m PeriodicMix) sumWindows(x int, term func(chances []float64, extra int) float64) (sum float64, err error) {
	sources, load, err := m.totals(x)
	n, groups := float64(sources), float64(len(m))
	longest := float64(sources-x) / (1 - load)
	work := longest * (min(n*n/2, 400*n) + 100*n + 2000*groups + 30*groups*groups*groups)
	if err = firstError(err, afford(0, work, "the sources or the load")); err != nil {
		return 0, err
	}
	chances := make([]float64, len(m))
	for window := 1; float64(window) <= longest+1; window++ {
		extra, uncertain := window+x, 0
		for i, group := range m {
			period := int(group.Period)
			extra -= group.Sources * (window / period)
			if chances[i] = float64(window%period) / group.Period; chances[i] > 0 {
				uncertain += group.Sources
			}
		}
		switch {
		case extra == uncertain:
			sum += m.boundTerm(chances, extra)
		case extra < uncertain:
			sum += term(chances, extra)
		}
	}
	return min(sum, 1), nil
}

func (m PeriodicMix) boundTerm(chances []float64, extra int) float64 {
	most := certain(0) // all but one source of each group
	for i, group := range m {
		most = most.Plus(Binomial(group.Sources-1, chances[i]))
	}
	without := func(left int) (p float64) {
		rest := certain(0)
		for i, chance := range chances {
			if i != left {
				rest = rest.Plus(PMF{1 - chance, chance})
			}
		}
		for n, weight := range rest {
			p += weight * most.At(extra-n)
		}
		return p
	}
	term := without(-1)
	for i, group := range m {
		term -= without(i) * float64(group.Sources) / group.Period
	}
	return term
}

func (m PeriodicMix) saddleTerm(chances []float64, extra int) float64 {
	logZ := search.Boundary(-100, 100, 64, func(logZ float64) bool {
		z, mean := math.Exp(logZ), 0.0
		for i, r := range chances {
			mean += float64(m[i].Sources) * r * z / (1 - r + r*z)
		}
		return mean < float64(extra)
	})
	z, exponent, variance, idle := math.Exp(logZ), -float64(extra)*logZ, 0.0, 1.0
	for i, r := range chances {
		n, g := float64(m[i].Sources), 1-r+r*z
		exponent += n * math.Log(g)
		variance += n * r * (1 - r) * z / (g * g)
		idle -= n / (m[i].Period * g)
	}
	return math.Exp(exponent) / math.Sqrt(2*math.Pi*variance) * idle
}

// WorstCase is a number of sources that each send Burst cells in adjacent slots once per Period, from independent
// uniform phases, into an unlimited FIFO: the N*WCT/D/1 queue of Garcia and Casals. For the greediest source that
// GCRA(T, limit) allows, Burst is [GCRA.MaxBurst] and Period is Burst times T.
type WorstCase struct {
	Sources, Period, Burst int
}

// Tail returns the exact probability of more than x cells after a slot's arrivals, averaged over the phases. Divided by
// the load it is the share of cells whose delay is above x.
func (w WorstCase) Tail(x int) (tail float64, err error) {
	err = firstError(within("sources", w.Sources, 1, maxSources), within("period", w.Period, 1, math.MaxInt32),
		within("burst", w.Burst, 1, maxSources), within("x", x, 0, 1e9))
	all := float64(w.Sources) * float64(w.Burst)
	err = firstError(err, require(all <= float64(w.Period),
		"%w: %d bursts of %d cells do not fit a period of %d", ErrUnstable, w.Sources, w.Burst, w.Period),
		afford(0, all*all*(all+100)/3, "the sources or the burst"))
	if err != nil {
		return 0, err
	}
	cells := w.Sources * w.Burst
	for window := 1; window <= cells-x; window++ {
		one := slices.Repeat(PMF{1}, window+1) // the cells of a burst that starts in the window
		one[0] = 0
		floats.Scale(1/float64(window), one)
		one, sent := one.capped(w.Burst), certain(0)
		for n := 1; n <= min(w.Sources, window+x); n++ {
			sent = sent.Plus(one)
			sent = sent[:min(len(sent), window+x+1)]
			term := sent.At(window+x) * binomialTerm(w.Sources, n, float64(window)/float64(w.Period))
			if term > 0 && n < w.Sources {
				term *= float64(w.Period-window-(w.Sources-n)*w.Burst) / float64(w.Period-window)
			}
			tail += term
		}
	}
	return tail, nil
}
