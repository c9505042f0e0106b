package stream

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// maxCumulantPhases bounds the chains whose cumulants are computed. Larger ones are lumped first.
const maxCumulantPhases = 32

// scales are the tilts θ and the window lengths at which cumulants are tabulated. Both rise.
type scales struct{ thetas, times []float64 }

const timesPerOctave = 8

// newScales suits queues of up to so many cells, built up within so many slots.
func newScales(cells, slots float64) (s scales) {
	const steepest = 32 // one cell more than is possible then has the probability exp(-32)
	for theta := float64(steepest); theta > 0.01/cells; theta /= math.Sqrt2 {
		s.thetas = append(s.thetas, theta)
	}
	slices.Reverse(s.thetas)
	for t, step := 1.0, 1.0; t <= min(max(slots, 64), 1<<48); t += step {
		if s.times = append(s.times, t); t == 2*timesPerOctave*step {
			step *= 2
		}
	}
	return s
}

// cumulants holds log E exp(θ A(t)), by time and then by θ.
type cumulants [][]float64

func (s scales) zeros() cumulants {
	all, table := make([]float64, len(s.times)*len(s.thetas)), make(cumulants, len(s.times))
	for i := range table {
		table[i] = all[i*len(s.thetas):][:len(s.thetas)]
	}
	return table
}

func (c cumulants) add(scale float64, other cumulants) {
	for i, row := range c {
		floats.AddScaled(row, scale, other[i])
	}
}

func (c cumulants) scaled(by float64) cumulants {
	for _, row := range c {
		floats.Scale(by, row)
	}
	return c
}

// limit allows for a window holding at most so many cells. The slope in θ is the number of cells that a tilt makes
// typical, so it is cut off there.
func (c cumulants) limit(at scales, most func(slots float64) float64) {
	for i, row := range c {
		cells := most(at.times[i])
		var theta, before, given float64
		for k, value := range row {
			row[k] = before + min(value-given, cells*(at.thetas[k]-theta))
			theta, before, given = at.thetas[k], row[k], value
		}
	}
}

// cumulants multiplies the tilted steps of the chain, and squares them for each octave of time.
func (c chain) cumulants(at scales, k class) cumulants {
	n, table := c.phases(), at.zeros()
	step, spare := make([]float64, n*n), make([]float64, n*n)
	now, next, logs := make([]float64, n), make([]float64, n), make([]float64, n)
	for column, theta := range at.thetas {
		for phase, batch := range c.batch {
			logs[phase] = logMGF(batch, k.share(c.clp[phase]), theta)
		}
		logStep, logNow, slots, reached := floats.Max(logs), 0.0, 1.0, 0.0
		for phase, row := range c.next {
			floats.ScaleTo(step[phase*n:][:n], math.Exp(max(logs[phase]-logStep, -200)), row)
		}
		copy(now, c.shares)
		for i, t := range at.times {
			if t-reached > slots {
				for row := range n {
					multiply(spare[row*n:][:n], step[row*n:][:n], step)
				}
				step, spare, slots = spare, step, 2*slots
				logStep = 2*logStep + rescale(step, floats.Max(step))
			}
			multiply(next, now, step)
			now, next, reached = next, now, t
			logNow += logStep + rescale(now, floats.Sum(now))
			table[i][column] = logNow
		}
	}
	return table
}

// multiply sets dst to the row vector x times a square matrix.
func multiply(dst, x, matrix []float64) {
	clear(dst)
	for i, weight := range x {
		if weight > 0 {
			floats.AddScaled(dst, weight, matrix[i*len(dst):][:len(dst)])
		}
	}
}

// rescale divides x by a number, whose logarithm it returns. What is left too small to multiply is raised to 1e-140,
// unless it is zero: that keeps clear of subnormal numbers, and errs towards more cells.
func rescale(x []float64, by float64) float64 {
	for i, value := range x {
		if value > 0 {
			x[i] = max(value/by, 1e-140)
		}
	}
	return math.Log(by)
}

// cumulants returns those of one class of one connection.
func (s Stream) cumulants(at scales, k class) (table cumulants) {
	switch {
	case s.chain.load(k) == 0:
		return at.zeros()
	case s.detail != nil:
		table = s.detail(at, k)
	case s.fit != nil && s.chain.phases() <= 2*maxCumulantPhases:
		table = s.chain.cumulants(at, k)
	default:
		table = s.within(maxCumulantPhases).cumulants(at, k)
	}
	for _, b := range s.envelope {
		table.limit(at, b.most)
	}
	return table
}

// rarities are the values of -log(probability) at which levels are tabulated. The last is about 1e-100.
var rarities = func() (list []float64) {
	for r := 230.0; r > 0.01; r /= 1.15 {
		list = append(list, r)
	}
	slices.Reverse(list)
	return list
}()

// reach says how high the queue of some traffic gets, for each of the rarities.
type reach struct{ level, drift []float64 }

// reach inverts the many-sources estimate of a queue's tail (Courcoubetis and Weber; Botvich and Duffield):
// -log P(queue > x) is about the least over t of the greatest over θ of θ (x + rate t) - log E exp(θ A(t)).
func (c cumulants) reach(at scales, rate float64) (r reach) {
	for _, rarity := range rarities {
		level, time := math.Inf(-1), 1.0
		for i, row := range c {
			if x := chernoffCells(row, at.thetas, rarity) - rate*at.times[i]; x > level {
				level, time = x, at.times[i]
			}
		}
		if n := len(r.level); n > 0 {
			level = max(level, r.level[n-1]+1e-6)
		}
		r.level, r.drift = append(r.level, level), append(r.drift, level/time)
	}
	return r
}

// chernoffCells returns the cells in a window that Chernoff's bound makes so rare. A parabola refines the best θ.
func chernoffCells(logMGF, thetas []float64, rarity float64) float64 {
	cells := func(k int) float64 { return (logMGF[k] + rarity) / thetas[k] }
	best, least := 0, cells(0)
	for k := 1; k < len(thetas); k++ {
		if x := cells(k); x < least {
			best, least = k, x
		}
	}
	if best == 0 || best == len(thetas)-1 {
		return least
	}
	before, beyond := cells(best-1)-least, cells(best+1)-least
	// Where one side is far steeper the curve has a corner, and a parabola would undercut it.
	return least - min(ratio(square(before-beyond), 8*(before+beyond)), 2*min(before, beyond)+0.02*max(before, beyond))
}

// rarity returns -log of the estimate that the queue reaches a level.
func (r reach) rarity(level float64) float64 { return max(interpolate(r.level, rarities, level), 0) }

func (r reach) at(rarity float64) float64 { return interpolate(rarities, r.level, rarity) }
