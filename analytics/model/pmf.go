package model

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// PMF is the distribution of a whole number: element n is the probability of n.
type PMF []float64

// negligible is where distributions are cut off. The product of two such numbers is still a normal float.
const negligible = 1e-150

// maxMean bounds the length of the distributions that Poisson and Binomial return.
const maxMean = 1e6

// Poisson returns the Poisson distribution. A mean outside 0 to 1e6 gives an empty distribution, which every model refuses.
func Poisson(mean float64) PMF {
	switch {
	case !(mean >= 0 && mean <= maxMean):
		return nil
	case mean == 0:
		return certain(0)
	}
	return tabulate(mean, distuv.Poisson{Lambda: mean}.Prob).normalised()
}

// Binomial returns the distribution of the successes in n trials of probability p; Binomial(1, p) is a Bernoulli source.
// Impossible parameters, or a mean above 1e6, give an empty distribution, which every model refuses.
func Binomial(n int, p float64) PMF {
	switch mean := float64(n) * p; {
	case n < 0 || !(p >= 0 && p <= 1 && mean <= maxMean):
		return nil
	case mean == 0 || p == 1:
		return certain(int(mean))
	default:
		return tabulate(mean, func(k float64) float64 { return binomialTerm(n, int(k), p) }).normalised()
	}
}

func tabulate(mean float64, probability func(float64) float64) (dist PMF) {
	for n := 0.0; ; n++ {
		p := probability(n)
		if p < negligible {
			if n > mean {
				return dist
			}
			p = 0
		}
		dist = append(dist, p)
	}
}

func certain(n int) PMF {
	dist := make(PMF, n+1)
	dist[n] = 1
	return dist
}

func logChoose(n, k int) float64 {
	k = min(k, n-k)
	if n > 1e6 && k < 1000 { // the gamma functions would cancel
		sum := 0.0
		for i := range k {
			sum += math.Log(float64(n-i) / float64(i+1))
		}
		return sum
	}
	all, _ := math.Lgamma(float64(n + 1))
	chosen, _ := math.Lgamma(float64(k + 1))
	rest, _ := math.Lgamma(float64(n - k + 1))
	return all - chosen - rest
}

func binomialTerm(n, k int, p float64) float64 {
	if k < 0 || k > n {
		return 0
	}
	exponent := logChoose(n, k)
	if k > 0 {
		exponent += float64(k) * math.Log(p)
	}
	if k < n {
		exponent += float64(n-k) * math.Log1p(-p)
	}
	return math.Exp(exponent)
}

// At returns the probability of n, which may lie outside the slice.
func (p PMF) At(n int) float64 {
	if n < 0 || n >= len(p) {
		return 0
	}
	return p[n]
}

// Mean returns the mean.
func (p PMF) Mean() (mean float64) {
	for n, weight := range p {
		mean += float64(n) * weight
	}
	return mean
}

// Variance returns the variance.
func (p PMF) Variance() (variance float64) {
	mean := p.Mean()
	for n, weight := range p {
		variance += (float64(n) - mean) * (float64(n) - mean) * weight
	}
	return variance
}

// Tail returns the probability of more than x.
func (p PMF) Tail(x int) (tail float64) {
	for n := len(p) - 1; n > x && n >= 0; n-- {
		tail += p[n]
	}
	return tail
}

// Quantile returns the least x whose Tail is at most eps.
func (p PMF) Quantile(eps float64) int {
	tail := 0.0
	for n := len(p) - 1; n > 0; n-- {
		if tail += p[n]; tail > eps {
			return n
		}
	}
	return 0
}

// Plus returns the distribution of the sum of two independent numbers.
func (p PMF) Plus(q PMF) PMF {
	if len(p) == 0 || len(q) == 0 {
		return nil
	}
	if len(p) > len(q) {
		p, q = q, p
	}
	sum := make(PMF, len(p)+len(q)-1)
	for n, weight := range p {
		if weight > negligible {
			floats.AddScaled(sum[n:n+len(q)], weight, q)
		}
	}
	return sum.trimmed()
}

func (p PMF) trimmed() PMF {
	for len(p) > 1 && p[len(p)-1] < negligible {
		p = p[:len(p)-1]
	}
	return p
}

// normalised scales p in place to a sum of 1.
func (p PMF) normalised() PMF {
	if sum := floats.Sum(p); sum > 0 {
		for n := range p {
			p[n] /= sum
		}
	}
	return p
}

// accumulate adds scale times q to p, which grows as needed.
func (p PMF) accumulate(scale float64, q PMF) PMF {
	if len(p) < len(q) {
		p = append(p, make(PMF, len(q)-len(p))...)
	}
	floats.AddScaled(p[:len(q)], scale, q)
	return p
}

// atLeast returns the probabilities of n or more.
func (p PMF) atLeast() PMF {
	tails := append(PMF(nil), p...)
	for n := len(p) - 2; n >= 0; n-- {
		tails[n] += tails[n+1]
	}
	return tails
}

// capped returns the distribution of the smaller of the number and most.
func (p PMF) capped(most int) PMF {
	if len(p)-1 <= most {
		return p
	}
	return append(p[:most:most], p.Tail(most-1))
}

// excess returns the mean amount by which the number exceeds x.
func (p PMF) excess(x int) (mean float64) {
	for n := len(p) - 1; n > x && n >= 0; n-- {
		mean += float64(n-x) * p[n]
	}
	return mean
}

// companions weighs each number of other cells in a batch by the cells that see it. The sum is the mean batch.
func (p PMF) companions() PMF {
	others := make(PMF, max(len(p)-1, 1))
	for n := 1; n < len(p); n++ {
		others[n-1] = float64(n) * p[n]
	}
	return others
}

// ahead turns weights of a cell's companions into weights of the number that random order puts before it.
func (p PMF) ahead() PMF {
	shares := make(PMF, len(p))
	for n, weight := range p {
		shares[n] = weight / float64(n+1)
	}
	return shares.atLeast()
}

func (p PMF) validate(name string) error {
	for _, weight := range p {
		if err := within("a probability of "+name, weight, 0, 1+1e-9); err != nil {
			return err
		}
	}
	sum := floats.Sum(p)
	return require(math.Abs(sum-1) < 1e-9, "the probabilities of %s add up to %.10g: they must add up to 1", name, sum)
}
