package stream

import (
	"math"
	"math/big"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/internal/search"
	"github.com/cellrig/cellrig/analytics/model"
)

// Gaps is the distribution of the slots between a connection's cells.
type Gaps struct {
	Values        []int64 // rising
	Probabilities []float64
	// Stages is above zero if a gap is the sum of so many like geometric numbers, each from 1.
	Stages int
}

// moments returns the mean and the variance.
func (g Gaps) moments() (mean, variance float64) {
	for i, gap := range g.Values {
		mean += float64(gap) * g.Probabilities[i]
	}
	for i, gap := range g.Values {
		variance += square(float64(gap)-mean) * g.Probabilities[i]
	}
	return mean, variance
}

// Renewal returns so many connections whose gaps are independent.
func Renewal(gaps Gaps, clp float64, count int) Stream {
	longest := gaps.Values[len(gaps.Values)-1]
	mean, _ := gaps.moments()
	switch {
	case len(gaps.Values) == 1:
		return Constant(big.NewRat(longest, 1), clp, count)
	case gaps.Stages > 0:
		return Markov(staged(gaps.Stages, mean, clp), count)
	case longest > maxCyclePhases || gaps.Values[0] == 0:
		s := Stream{count: count, chain: gaps.fitted(clp)}
		if gaps.Values[0] > 0 && longest <= maxGapSlots && longest*int64(len(gaps.Values)) <= maxGapTerms {
			s.detail = func(at scales, k class) cumulants { return gaps.cumulants(at, k.share(clp)) }
		}
		return s
	}
	// A phase for each number of slots until the next cell.
	dist := model.Source{Batch: []model.PMF{{0, 1}}, Next: [][]float64{make([]float64, longest)}, CLP: clp}
	for i, gap := range gaps.Values {
		dist.Next[0][gap-1] = gaps.Probabilities[i]
	}
	for left := int64(1); left < longest; left++ {
		next := make([]float64, longest)
		next[left-1] = 1
		dist.Batch, dist.Next = append(dist.Batch, none()), append(dist.Next, next)
	}
	s := Markov(dist, count)
	s.fit = new(gaps.fitted(clp))
	return s
}

// The longest gap, and its product with the number of gaps, up to which the cumulants are computed from the gaps.
const maxGapSlots, maxGapTerms = 1 << 13, 1 << 17

// cumulants solves the renewal equation, for gaps of a slot or more and cells that are each kept with some probability.
// Windows longer than a few gaps grow at the asymptotic rate.
func (g Gaps) cumulants(at scales, keep float64) cumulants {
	longest := int(g.Values[len(g.Values)-1])
	horizon, table := 3*longest, at.zeros()
	mean, _ := g.moments()
	longer := make([]float64, longest+1) // the probability of a gap above each length
	for i, gap := range g.Values {
		longer[gap-1] = g.Probabilities[i]
	}
	for n := longest - 1; n >= 0; n-- {
		longer[n] += longer[n+1]
	}
	tilted, decayed, after := make([]float64, len(g.Values)), make([]float64, longest), make([]float64, horizon)
	for column, theta := range at.thetas {
		tilt := math.Log1p(keep * math.Expm1(theta))
		// Everything is divided by exp(growth t). At the asymptotic rate the tilted gaps sum to one.
		growth := search.Boundary(0, tilt/float64(g.Values[0]), 50, func(growth float64) bool {
			for i, gap := range g.Values {
				tilted[i] = g.Probabilities[i] * math.Exp(tilt-growth*float64(gap))
			}
			return floats.Sum(tilted) > 1
		})
		for n := range decayed {
			decayed[n] = longer[n] * math.Exp(max(-growth*float64(n), -300))
		}
		for t := range after { // E exp(tilt cells) in the t slots after a cell
			if after[t] = 0; t < longest {
				after[t] = decayed[t]
			}
			for i := 0; i < len(tilted) && int(g.Values[i]) <= t; i++ {
				after[t] += tilted[i] * after[t-int(g.Values[i])]
			}
			after[t] = max(after[t], 1e-130)
		}
		offset := 0.0
		for i, slots := range at.times {
			if t := int(slots); t <= horizon { // the first cell comes n slots into the window, or none does
				some, none := 0.0, floats.Sum(longer[min(t, longest):])
				for n := range min(t, longest) {
					some += decayed[n] * after[t-1-n]
				}
				offset = math.Log((some*math.Exp(tilt-growth) + none*math.Exp(-growth*slots)) / mean)
			}
			table[i][column] = max(offset+growth*slots, tilt*slots/mean)
		}
	}
	return table
}

// staged has a phase for each stage of a gap, and a last one in which the cell is sent.
func staged(stages int, mean, clp float64) model.Source {
	dist, move := model.Source{CLP: clp}, min(1, float64(stages)/mean)
	for phase := range stages + 1 {
		next := make([]float64, stages+1)
		next[phase%stages], next[phase%stages+1] = 1-move, move
		dist.Batch, dist.Next = append(dist.Batch, addBetween(nil, float64(phase/stages), 1)), append(dist.Next, next)
	}
	return dist
}

// fitted returns a small chain with the mean and about the variance of the gaps: stages if they vary less than
// geometric ones, and otherwise bursts at the rate of the gaps below the mean.
func (g Gaps) fitted(clp float64) chain {
	const maxStages = 11
	mean, variance := g.moments()
	if mean > 1 && variance <= mean*(mean-1) {
		return chainOf(staged(int(min(math.Round(mean*mean/(variance+mean)), math.Floor(mean), maxStages)), mean, clp))
	}
	var short, shortSlots float64
	for i, gap := range g.Values {
		if float64(gap) < mean {
			short, shortSlots = short+g.Probabilities[i], shortSlots+g.Probabilities[i]*float64(gap)
		}
	}
	// A burst lasts at least a slot, and holds 1/(1-short) cells on average.
	load := 1 / mean
	peak := max(min(short/shortSlots, 1/(1-short)), load*1.01)
	batch := addBetween(nil, peak, 1)
	if g.Values[0] == 0 {
		batch = cut(model.Poisson(min(peak, 1e4)), 1e-40)
		peak = batch.Mean()
	}
	active := min(load/peak, 0.99)
	between := peak * peak * active * (1 - active)
	// The cells in a long window vary by variance/mean³ a slot.
	memory := max((variance*load*load*load-active*batch.Variance()-between)/(2*between), 0)
	c := onOff((1+memory)/(1-active), (1+memory)/active, 1, clp)
	c.batch[1] = batch
	return c
}
