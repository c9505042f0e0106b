package stream

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cellrig/cellrig/analytics/internal/markov"
	"github.com/cellrig/cellrig/analytics/model"
)

// chain is a Markov chain that steps once a slot, and sends a batch whose distribution depends on its phase.
type chain struct {
	next   [][]float64
	batch  []model.PMF
	clp    []float64 // the probability that a cell has CLP=1
	shares []float64 // of the time, in the steady state
}

func newChain(next [][]float64, batch []model.PMF, clp []float64) chain {
	return chain{next, batch, clp, markov.FromRows(next).Stationary()}
}

func memoryless(batch model.PMF, clp float64) chain {
	return chain{[][]float64{{1}}, []model.PMF{batch}, []float64{clp}, []float64{1}}
}

// onOff sends a cell with probability peak in each slot of its ON periods. The periods' means are at least a slot.
func onOff(on, off, peak, clp float64) chain {
	return chain{[][]float64{{1 - 1/off, 1 / off}, {1 / on, 1 - 1/on}}, []model.PMF{none(), addBetween(nil, peak, 1)},
		[]float64{clp, clp}, []float64{off / (on + off), on / (on + off)}}
}

func chainOf(dist model.Source) chain {
	batches, clp := make([]model.PMF, len(dist.Batch)), make([]float64, len(dist.Batch))
	for phase, batch := range dist.Batch {
		if clp[phase] = dist.CLP; dist.Tagged != nil {
			own, tagged := batch.Mean(), dist.Tagged[phase].Mean()
			batch, clp[phase] = batch.Plus(dist.Tagged[phase]), ratio(own*dist.CLP+tagged, own+tagged)
		}
		batches[phase] = cut(batch, 1e-40)
	}
	return newChain(dist.Next, batches, clp)
}

func (c chain) phases() int { return len(c.batch) }

func (c chain) rate(phase int, k class) float64 { return c.batch[phase].Mean() * k.share(c.clp[phase]) }

func (c chain) rates(k class) []float64 {
	rates := make([]float64, c.phases())
	for phase := range rates {
		rates[phase] = c.rate(phase, k)
	}
	return rates
}

func (c chain) load(k class) float64 { return floats.Dot(c.shares, c.rates(k)) }

// leaving returns the probability that a phase ends with a given slot.
func (c chain) leaving(phase int) float64 {
	return floats.Sum(c.next[phase][:phase]) + floats.Sum(c.next[phase][phase+1:])
}

// thinned keeps each cell with a probability that depends on its class.
func (c chain) thinned(keep [2]float64) chain {
	return c.thinnedBy(func(int) [2]float64 { return keep })
}

func (c chain) thinnedBy(keepIn func(phase int) [2]float64) chain {
	c.batch, c.clp = slices.Clone(c.batch), slices.Clone(c.clp)
	for phase, clp := range c.clp {
		keep := keepIn(phase)
		kept := keep[high]*(1-clp) + keep[low]*clp
		c.batch[phase], c.clp[phase] = thin(c.batch[phase], kept), ratio(keep[low]*clp, kept)
	}
	return c
}

// only returns the chain of one class's cells.
func (c chain) only(k class) chain { return c.thinned([2]float64{k.share(0), k.share(1)}) }

// variation returns the variance of the rate between phases, and the slots over which it stays correlated: the sum of
// its autocorrelation over all lags above zero.
func (c chain) variation() (variance, memory float64) {
	n, rates := c.phases(), c.rates(both)
	floats.AddConst(-floats.Dot(c.shares, rates), rates)
	slowest := 1.0
	for phase, rate := range rates {
		if variance += c.shares[phase] * rate * rate; c.leaving(phase) > 0 {
			slowest = min(slowest, c.leaving(phase))
		}
	}
	if variance < 1e-300 {
		return 0, 0
	}
	// Poisson's equation. Scaling the rank-one term to the slowest phase keeps long stays from cancelling against it.
	system := mat.NewDense(n, n, nil)
	system.Apply(func(i, j int, _ float64) float64 {
		if i == j {
			return c.leaving(i) + slowest*c.shares[j]
		}
		return slowest*c.shares[j] - c.next[i][j]
	}, system)
	sums := mat.NewVecDense(n, nil)
	_ = sums.SolveVec(system, mat.NewVecDense(n, rates)) // at worst ill-conditioned, and only sets a time scale
	for phase, rate := range rates {
		memory += c.shares[phase] * rate * sums.AtVec(phase) / variance
	}
	if !(memory > 1) {
		return variance, 0
	}
	return variance, memory - 1
}

// lumped merges phases of like rates until at most so many are left, by Ward's criterion. Each class keeps its load, and
// the flow between the merged phases is kept.
func (c chain) lumped(phases int) chain {
	if c.phases() <= phases {
		return c
	}
	type cluster struct {
		members           []int
		share, rate, high float64
	}
	var clusters []cluster
	for phase, share := range c.shares {
		if share > 0 {
			clusters = append(clusters, cluster{[]int{phase}, share, c.rate(phase, both), c.rate(phase, high)})
		}
	}
	slices.SortStableFunc(clusters, func(a, b cluster) int {
		return cmp.Or(cmp.Compare(a.rate, b.rate), cmp.Compare(a.high, b.high))
	})
	for len(clusters) > phases {
		best, least := 0, math.Inf(1)
		for i, a := range clusters[:len(clusters)-1] {
			b := clusters[i+1]
			// The root of the shares keeps rare peaks apart for longer than their variance alone would.
			cost := math.Sqrt(a.share*b.share/(a.share+b.share)) * (square(a.rate-b.rate) + square(a.high-b.high))
			if cost < least {
				best, least = i, cost
			}
		}
		a, b := clusters[best], clusters[best+1]
		share := a.share + b.share
		clusters[best] = cluster{append(a.members, b.members...), share, (a.share*a.rate + b.share*b.rate) / share,
			(a.share*a.high + b.share*b.high) / share}
		clusters = slices.Delete(clusters, best+1, best+2)
	}
	var out chain
	for _, from := range clusters {
		var batch model.PMF
		next := make([]float64, len(clusters))
		for _, phase := range from.members {
			weight := c.shares[phase] / from.share
			batch = accumulate(batch, weight, c.batch[phase])
			for j, to := range clusters {
				for _, other := range to.members {
					next[j] += weight * c.next[phase][other]
				}
			}
		}
		out.next, out.batch, out.shares = append(out.next, next), append(out.batch, batch), append(out.shares, from.share)
		out.clp = append(out.clp, min(max(ratio(from.rate-from.high, from.rate), 0), 1))
	}
	return out
}

func square(x float64) float64 { return x * x }

// period returns the greatest common divisor of the lengths of a chain's cycles.
func period(next [][]float64) (divisor int) {
	shares := markov.FromRows(next).Stationary()
	start := floats.MaxIdx(shares) // a recurrent phase
	depth := map[int]int{start: 0}
	for todo := []int{start}; len(todo) > 0 && divisor != 1; todo = todo[1:] {
		for to, p := range next[todo[0]] {
			if p == 0 {
				continue
			}
			if _, seen := depth[to]; !seen {
				depth[to], todo = depth[todo[0]]+1, append(todo, to)
			}
			for length := depth[todo[0]] + 1 - depth[to]; length != 0; {
				divisor, length = length, divisor%length
			}
		}
	}
	return divisor
}

// multisets returns the number of ways to spread like connections over phases.
func multisets(phases, count int) float64 {
	ways := 1.0
	for i := 1; i < phases; i++ {
		ways *= float64(count+i) / float64(i)
	}
	return math.Round(ways)
}

// together returns the chain of independent copies of a chain. Its phase is how many are in each of theirs.
func together(next [][]float64, count int) (members [][]int, joint [][]float64) {
	switch len(next) {
	case 1:
		return [][]int{{count}}, [][]float64{{1}}
	case 2:
		for second := range count + 1 {
			row := make([]float64, count+1)
			copy(row, model.Binomial(second, next[1][1]).Plus(model.Binomial(count-second, next[0][1])))
			members, joint = append(members, []int{count - second, second}), append(joint, row)
		}
		return members, joint
	}
	members, joint = [][]int{make([]int, len(next))}, [][]float64{{1}}
	for range count {
		members, joint = withOneMore(members, joint, next)
	}
	return members, joint
}

func withOneMore(members [][]int, joint, next [][]float64) (grown [][]int, rows [][]float64) {
	index := map[string]int{}
	var parents [][2]int // of each new phase: an old one, and the added connection's
	joined := make([][]int, len(members))
	for i, before := range members {
		for phase := range next {
			after, key := slices.Clone(before), []rune(nil)
			after[phase]++
			for _, n := range after {
				key = append(key, rune(n))
			}
			if _, seen := index[string(key)]; !seen {
				index[string(key)], grown, parents = len(grown), append(grown, after), append(parents, [2]int{i, phase})
			}
			joined[i] = append(joined[i], index[string(key)])
		}
	}
	for _, parent := range parents {
		row := make([]float64, len(parents))
		for i, p := range joint[parent[0]] {
			for j, q := range next[parent[1]] {
				row[joined[i][j]] += p * q
			}
		}
		rows = append(rows, row)
	}
	return grown, rows
}

// summed returns the batch of each phase of [together].
func summed(batches []model.PMF, members [][]int) (sums []model.PMF) {
	for _, counts := range members {
		sum := none()
		for phase, n := range counts {
			if n > 0 {
				sum = sum.Plus(copies(batches[phase], n))
			}
		}
		sums = append(sums, sum)
	}
	return sums
}

// times returns so many independent copies of the chain as one.
func (c chain) times(count int) chain {
	if count == 1 {
		return c
	}
	members, next := together(c.next, count)
	clp, lows, all := make([]float64, len(members)), c.rates(low), c.rates(both)
	for i, counts := range members {
		var part, whole float64
		for phase, n := range counts {
			part, whole = part+float64(n)*lows[phase], whole+float64(n)*all[phase]
		}
		clp[i] = ratio(part, whole)
	}
	return newChain(next, summed(c.batch, members), clp)
}

func dense(rows [][]float64) *mat.Dense {
	return mat.NewDense(len(rows), len(rows), slices.Concat(rows...))
}

// after returns the probabilities of the phase so many slots later.
func after(next [][]float64, slots int) [][]float64 {
	return markov.Rows(repeated(dense(next), markov.Identity(len(next)), slots,
		func(a, b *mat.Dense) *mat.Dense { return markov.Product(a, b) }))
}
