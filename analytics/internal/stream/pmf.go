package stream

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/model"
)

// unseen is the tail that approximations cut from the distribution of a batch.
const unseen = 1e-16

func none() model.PMF { return model.PMF{1} }

// cut drops a tail of at most so much of the weight beyond zero.
func cut(p model.PMF, tail float64) model.PMF {
	if len(p) < 2 {
		return p
	}
	return p[:p.Quantile(tail*p.Tail(0))+1]
}

// accumulate adds scale times q to p, which grows as needed.
func accumulate(p model.PMF, scale float64, q model.PMF) model.PMF {
	if len(p) < len(q) {
		p = append(p, make(model.PMF, len(q)-len(p))...)
	}
	floats.AddScaled(p[:len(q)], scale, q)
	return p
}

// addBetween shares a weight between the whole numbers on either side of x, so that its mean is x.
func addBetween(p model.PMF, x, weight float64) model.PMF {
	n, part := split(x)
	if n == 0 { // the load of one connection can be below split's rounding
		part = max(x, 0)
	}
	for len(p) <= n || part > 0 && len(p) <= n+1 {
		p = append(p, 0)
	}
	if p[n] += weight * (1 - part); part > 0 {
		p[n+1] += weight * part
	}
	return p
}

// split returns the whole and the fractional part of x. It takes a number within rounding of a whole one as whole.
func split(x float64) (whole int, part float64) {
	whole = int(x + 1e-9)
	if part = x - float64(whole); part < 1e-9 {
		part = 0
	}
	return whole, part
}

// repeated returns the nth power under an associative product.
func repeated[T any](x, identity T, n int, times func(a, b T) T) T {
	result := identity
	for ; n > 0; n /= 2 {
		if n%2 == 1 {
			result = times(result, x)
		}
		if n > 1 {
			x = times(x, x)
		}
	}
	return result
}

// copies returns the distribution of the sum of n independent copies.
func copies(p model.PMF, n int) model.PMF {
	return normalised(repeated(p, none(), n, model.PMF.Plus))
}

func normalised(p model.PMF) model.PMF {
	p = slices.Clone(p)
	if sum := floats.Sum(p); sum > 0 {
		for n := range p {
			p[n] /= sum
		}
	}
	return p
}

// thin keeps each cell of a batch with some probability.
func thin(batch model.PMF, keep float64) model.PMF {
	switch {
	case keep >= 1:
		return batch
	case keep <= 0:
		return model.PMF{floats.Sum(batch)}
	}
	kept := make(model.PMF, len(batch))
	for n := len(batch) - 1; n >= 0; n-- { // Horner's rule on the generating function
		for k := len(batch) - 1 - n; k > 0; k-- {
			if kept[k] = kept[k]*(1-keep) + kept[k-1]*keep; kept[k] < 1e-200 {
				kept[k] = 0
			}
		}
		kept[0] = kept[0]*(1-keep) + batch[n]
	}
	return kept[:kept.Quantile(1e-150)+1]
}

// ahead returns the rate of a batch's cells by the number that random order puts before them, of their own batch and
// of the others in the slot.
func ahead(own, others model.PMF) model.PMF {
	companions := make(model.PMF, max(len(own)-1, 1))
	for n := 1; n < len(own); n++ {
		companions[n-1] = float64(n) * own[n]
	}
	rates, sum := companions.Plus(others), 0.0
	for n := len(rates) - 1; n >= 0; n-- {
		sum += rates[n] / float64(n+1)
		rates[n] = sum
	}
	return rates
}

// logMGF returns log E exp(θ N), where N counts the cells of a batch that are each kept with some probability.
func logMGF(batch model.PMF, keep, theta float64) float64 {
	grow := math.Log1p(keep * math.Expm1(theta))
	top := len(batch) - 1
	if grow*float64(top) < 500 {
		excess, power, step := 0.0, 0.0, math.Expm1(grow) // power is exp(n grow) - 1, which keeps a small θ accurate
		for _, p := range batch {
			excess, power = excess+p*power, power+step+power*step
		}
		return math.Log1p(excess)
	}
	terms := make([]float64, len(batch))
	for n, p := range batch {
		terms[n] = math.Log(p) + grow*float64(n)
	}
	return floats.LogSumExp(terms)
}

// interpolate returns y at x, between and beyond the points of a rising xs.
func interpolate(xs, ys []float64, x float64) float64 {
	i, _ := slices.BinarySearch(xs, x)
	i = min(max(i, 1), len(xs)-1)
	return ys[i-1] + (ys[i]-ys[i-1])*ratio(x-xs[i-1], xs[i]-xs[i-1])
}

// tails gives the weight of waits of at least x slots, at some rising x from zero. It is geometric between them, and
// zero beyond the last.
type tails struct{ x, weight []float64 }

func (t tails) at(x float64) float64 {
	i, found := slices.BinarySearch(t.x, x)
	switch {
	case found:
		return t.weight[i]
	case i == len(t.x):
		return 0
	case i == 0:
		return t.weight[0]
	}
	from, to, part := t.weight[i-1], t.weight[i], (x-t.x[i-1])/(t.x[i]-t.x[i-1])
	if !(to > 0) {
		return from * (1 - part)
	}
	return from * math.Pow(to/from, part)
}

// maxDelaySteps bounds the length of an approximate distribution of delay.
const maxDelaySteps = 1 << 15

// flow returns the flow whose delivered cells have these waits.
func (t tails) flow(load, loss float64) Flow {
	f := Flow{Flow: model.Flow{Load: load, Loss: min(max(loss, 0), 1)}, Unit: 1}
	if len(t.x) == 0 || !(t.weight[0] > 0) {
		return f
	}
	last := len(t.x) - 1
	for last > 1 && t.weight[last-1] < 1e-18*t.weight[0] {
		last--
	}
	f.Unit = math.Ceil((t.x[last] + 1) / maxDelaySteps)
	above := t.weight[0]
	for delay := 0.0; above > 0; delay += f.Unit {
		beyond := 0.0 // a delay is one more than the wait, and is rounded to the nearest unit
		if wait := delay + (f.Unit-1)/2; wait <= t.x[last] {
			beyond = min(t.at(wait), above)
		}
		f.Delay, above = append(f.Delay, (above-beyond)/t.weight[0]), beyond
	}
	return f
}
