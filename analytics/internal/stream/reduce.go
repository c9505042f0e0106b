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

// The bounds on the chains that stand in for a queue's streams.
const (
	maxBursty     = 3  // groups with phases of their own; further streams join the group of the nearest time scale
	maxMemoryless = 6  // groups without
	maxRateLevels = 24 // of a group that is reduced to its total rate
)

// group is one or more streams that share a chain.
type group struct {
	chain
	streams []int
	// one and count give the chain as independent copies of a smaller one, whose cumulants cost less.
	one   chain
	count int
	// faithful means that the chain is the streams' own.
	faithful bool

	variance, memory float64 // of the total rate
}

// reduce sorts streams into groups whose chains have at most so many joint phases. The buffer's size tells which time
// scales matter.
func reduce(streams []Stream, phases int, capacity float64) []group {
	var bursty, plain []group
	for i, s := range streams {
		g := group{streams: []int{i}}
		g.variance, g.memory = s.within(maxCumulantPhases).variation()
		g.variance *= float64(s.count)
		if s.chain.phases() > 1 && g.variance > 0 && (g.memory > 0 || s.detail == nil && s.count == 1) {
			bursty = append(bursty, g)
		} else {
			g.memory = s.CLP() // sorts them by class
			plain = append(plain, g)
		}
	}
	bursty, plain = merged(bursty, maxBursty), merged(plain, maxMemoryless)
	for i, size := range allot(bursty, streams, phases, capacity) {
		bursty[i].build(streams, size)
	}
	for i := range plain {
		plain[i].build(streams, 1)
	}
	return append(bursty, plain...)
}

// merged joins groups across all but the widest gaps between the logarithms of their memories.
func merged(groups []group, most int) (joined []group) {
	if len(groups) <= most {
		return groups
	}
	slices.SortStableFunc(groups, func(a, b group) int { return cmp.Compare(a.memory, b.memory) })
	span := func(from, to int) float64 { return math.Log((1 + groups[to].memory) / (1 + groups[from].memory)) }
	cuts := []int{0, len(groups)}
	for len(cuts) <= most { // halve the widest part, at the gap nearest its middle
		widest := 0
		for i := range len(cuts) - 1 {
			if span(cuts[i], cuts[i+1]-1) > span(cuts[widest], cuts[widest+1]-1) {
				widest = i
			}
		}
		from, last := cuts[widest], cuts[widest+1]-1
		if span(from, last) < 1e-9 {
			break
		}
		at := from + 1
		for span(from, at) < span(from, last)/2 {
			at++
		}
		cuts = slices.Insert(cuts, widest+1, at)
	}
	for i := range len(cuts) - 1 {
		var all group
		for _, g := range groups[cuts[i]:cuts[i+1]] {
			all.streams = append(all.streams, g.streams...)
			all.variance, all.memory = all.variance+g.variance, all.memory+g.variance*g.memory
		}
		all.memory = ratio(all.memory, all.variance)
		joined = append(joined, all)
	}
	return joined
}

// allot shares out the joint phases. Each next one goes to the group whose rate is resolved most coarsely, of the
// variation that the buffer does not average out.
func allot(groups []group, streams []Stream, phases int, capacity float64) []int {
	sizes, needs := make([]int, len(groups)), make([]int, len(groups))
	product := 1
	for i, g := range groups {
		needs[i] = maxRateLevels
		if s := streams[g.streams[0]]; len(g.streams) == 1 {
			if all := multisets(s.chain.phases(), s.count); all <= float64(phases) {
				needs[i] = int(all)
			} else if s.count == 1 {
				needs[i] = phases
			}
		}
		sizes[i], product = 2, 2*product
	}
	for {
		best, coarsest := -1, 0.0
		for i, g := range groups {
			coarse := g.variance * (1 + g.memory) / (1 + g.memory + capacity) / square(float64(sizes[i]-1))
			if sizes[i] < needs[i] && product/sizes[i]*(sizes[i]+1) <= phases && coarse > coarsest {
				best, coarsest = i, coarse
			}
		}
		if best < 0 {
			return sizes
		}
		product = product / sizes[best] * (sizes[best] + 1)
		sizes[best]++
	}
}

// build gives a group its chain, of at most so many phases.
func (g *group) build(streams []Stream, phases int) {
	first := streams[g.streams[0]]
	each := 1 // the most phases that a connection can keep
	for len(g.streams) == 1 && each < first.chain.phases() && multisets(each+1, first.count) <= float64(phases) {
		each++
	}
	switch {
	case len(g.streams) == 1 && (each == first.chain.phases() || each > 2 || phases == 1):
		g.one, g.count = first.within(each), first.count
		g.chain, g.faithful = g.one.times(g.count), each == first.chain.phases() && first.detail == nil
		return
	case phases == 1:
		batch, lows := none(), 0.0
		for _, i := range g.streams {
			s := streams[i]
			batch, lows = cut(batch.Plus(copies(s.within(1).batch[0], s.count)), 1e-40), lows+s.Load()*s.CLP()
		}
		g.chain = memoryless(normalised(batch), min(1, ratio(lows, batch.Mean())))
	default:
		g.chain = g.byTotalRate(streams, min(phases, maxRateLevels))
	}
	g.one, g.count = g.chain, 1
}

// atoms is a distribution of rates.
type atoms struct{ rates, shares []float64 }

// plus returns the distribution of the sum of two independent rates, on at most so many atoms.
func (a atoms) plus(b atoms, most int) (sum atoms) {
	for i, x := range a.rates {
		for j, y := range b.rates {
			sum.rates, sum.shares = append(sum.rates, x+y), append(sum.shares, a.shares[i]*b.shares[j])
		}
	}
	return sum.gauss(most)
}

// gauss returns the distribution's Gaussian quadrature: rising atoms that have its first 2n-1 moments. It builds the Jacobi
// matrix by Lanczos's method, and follows Golub and Welsch from there.
func (a atoms) gauss(n int) (rule atoms) {
	var basis [][]float64
	var diagonal, beside []float64
	vector := make([]float64, len(a.rates))
	for i, share := range a.shares {
		vector[i] = math.Sqrt(share)
	}
	for norm := floats.Norm(vector, 2); ; beside = append(beside, norm) {
		floats.Scale(1/norm, vector)
		basis = append(basis, vector)
		vector = floats.MulTo(make([]float64, len(vector)), vector, a.rates)
		diagonal = append(diagonal, floats.Dot(vector, basis[len(basis)-1]))
		for range 2 { // once is not enough for atoms of very unlike weights
			for _, earlier := range basis {
				floats.AddScaled(vector, -floats.Dot(vector, earlier), earlier)
			}
		}
		if norm = floats.Norm(vector, 2); len(basis) == n || norm <= 1e-7*floats.Max(a.rates) {
			break
		}
	}
	jacobi := mat.NewSymDense(len(diagonal), nil)
	for i, x := range diagonal {
		if jacobi.SetSym(i, i, x); i > 0 {
			jacobi.SetSym(i-1, i, beside[i-1])
		}
	}
	var eigen mat.EigenSym
	eigen.Factorize(jacobi, true)
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	for i, rate := range eigen.Values(nil) {
		if share := square(vectors.At(0, i)); share > 1e-28 { // anything less is rounding
			rule.rates, rule.shares = append(rule.rates, max(rate, 0)), append(rule.shares, share)
		}
	}
	return rule
}

// byTotalRate returns a birth-death chain over the Gaussian quadrature of the group's total rate. Its drift is linear in
// the rate, which makes the autocorrelation geometric with the group's memory.
func (g *group) byTotalRate(streams []Stream, phases int) chain {
	nothing := atoms{[]float64{0}, []float64{1}}
	total, plus := nothing, func(a, b atoms) atoms { return a.plus(b, phases) }
	var load, lows, covariance, missing float64 // missing is the pairs in a slot that Poisson batches would add
	var sizes model.PMF
	for _, i := range g.streams {
		c, count := streams[i].within(maxCumulantPhases), float64(streams[i].count)
		total = plus(total, repeated(atoms{c.rates(both), c.shares}.gauss(phases), nothing, streams[i].count, plus))
		mean := c.load(both)
		load, lows = load+count*mean, lows+count*c.load(low)
		for phase, batch := range c.batch {
			weight, rate := count*c.shares[phase], batch.Mean()
			covariance += weight * (rate - mean) * c.rate(phase, low)
			missing, sizes = missing+weight*(rate-batch.Variance()), accumulate(sizes, weight, batch)
		}
	}
	n := len(total.rates)
	out := chain{shares: total.shares}
	for _, rate := range total.rates {
		out.batch = append(out.batch, batchOf(rate, missing/load, sizes))
		out.clp = append(out.clp, min(max(ratio(lows+covariance/g.variance*(rate-load), rate), 0), 1))
	}
	const instant = 1e3 // changes of phase in a slot
	generator := mat.NewDense(n, n, nil)
	for i := range n - 1 {
		flux := 0.0 // summed over the nearer end, so that the terms have one sign
		for j, rate := range total.rates {
			if below := total.rates[i] < load; below && j <= i || !below && j > i {
				flux += total.shares[j] * math.Abs(rate-load)
			}
		}
		flux *= math.Log1p(1/max(g.memory, 0.01)) / (total.rates[i+1] - total.rates[i])
		if limit := instant * min(total.shares[i], total.shares[i+1]); !(flux < limit) { // also where two rates are alike
			flux = limit
		}
		generator.Set(i, i+1, flux/total.shares[i])
		generator.Set(i+1, i, flux/total.shares[i+1])
	}
	out.next = slotOf(generator)
	return out
}

// slotOf returns the steps of a slot for the rates of a chain in continuous time, by squaring those of a short time.
func slotOf(rates *mat.Dense) [][]float64 {
	rows, fastest := markov.Rows(rates), 0.0
	for _, row := range rows {
		fastest = max(fastest, floats.Sum(row))
	}
	parts := 1
	for float64(parts) < 64*fastest {
		parts *= 2
	}
	for i, row := range rows {
		floats.Scale(1/float64(parts), row)
		row[i] = 1 - floats.Sum(row)
	}
	return after(rows, parts)
}

// batchOf returns a batch of some mean. With peak above zero it is that of connections which each send a cell with that
// probability. Below zero it is a Poisson number of the given sizes.
func batchOf(mean, peak float64, sizes model.PMF) model.PMF {
	const poisson = 1e-4
	switch {
	case peak > poisson:
		active, part := split(mean / min(peak, 1))
		return cut(model.Binomial(active, min(peak, 1)).Plus(addBetween(nil, part*min(peak, 1), 1)), 1e-40)
	case peak > -poisson:
		return cut(model.Poisson(mean), 1e-40)
	}
	sizes = normalised(append(model.PMF{0}, sizes[1:]...))
	var batch model.PMF
	sum := none()
	for _, p := range cut(model.Poisson(mean/sizes.Mean()), unseen) {
		batch, sum = accumulate(batch, p, sum), cut(sum.Plus(sizes), unseen)
	}
	return normalised(batch)
}
