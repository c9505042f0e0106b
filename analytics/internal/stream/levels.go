package stream

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/internal/markov"
	"github.com/cellrig/cellrig/analytics/model"
)

// grid lists the levels of a buffer that a chain keeps, rising from zero. They are single cells near the ends and near
// any threshold, and further apart in between.
type grid []int

// newGrid returns the finest grid up to top that is cheap enough, or else one of a few dozen levels.
func newGrid(top int, marks []int, cheap func(grid) bool) grid {
	const fewest = 40
	marks = append(slices.Clone(marks), top)
	for coarse := 1.0 / 64; ; coarse *= 1.2 {
		g := grid{0}
		for x := 0; x < top; g = append(g, x) {
			room, limit := min(float64(x)/8, float64(top)/48), top
			for _, mark := range marks {
				if room = min(room, math.Abs(float64(x-mark))/3); mark > x {
					limit = min(limit, max(mark-1, x+1))
				}
			}
			x = min(x+1+int(coarse*room), limit)
		}
		if len(g) <= fewest || coarse > 4 || cheap(g) {
			return g
		}
	}
}

func (g grid) top() int { return g[len(g)-1] }

// below returns the last node at or below a level, which is no lower than a known node.
func (g grid) below(level float64, from int) int {
	for from+1 < len(g) && float64(g[from+1]) <= level {
		from++
	}
	return from
}

// spread shares a weight between the nodes around a level, keeping its mean. It returns the lower node.
func (g grid) spread(level, weight float64, from int, add func(node int, weight float64)) int {
	node := g.below(level, from)
	if part := level - float64(g[node]); part > 0 && node+1 < len(g) {
		part /= float64(g[node+1] - g[node])
		add(node+1, weight*part)
		weight *= 1 - part
	}
	add(node, weight)
	return node
}

// steps returns the probabilities of the nodes from the one below on, when a batch arrives and drain cells leave. It
// leaves out, and returns, the probability of passing the top. Steps within the neighbouring nodes keep their mean
// and, as far as possible, their variance (Kushner and Dupuis); longer ones keep their mean.
func (g grid) steps(node int, batch model.PMF, drain int) (to []float64, over float64) {
	x, base := g[node], max(node-1, 0)
	add := func(node int, weight float64) {
		for len(to) <= node-base {
			to = append(to, 0)
		}
		to[node-base] += weight
	}
	n := 0
	if inside := node > 0 && node+1 < len(g); inside && g[node+1]-g[node-1] > 2 {
		down, up := float64(x-g[node-1]), float64(g[node+1]-x)
		var mass, mean, second float64
		for ; n < len(batch) && float64(n-drain) <= up; n++ {
			d := float64(n - drain)
			mass, mean, second = mass+batch[n], mean+batch[n]*d, second+batch[n]*d*d
		}
		second = max(second, up*mean, -down*mean)
		rise, fall := (second+down*mean)/(up*(up+down)), (second-up*mean)/(down*(up+down))
		add(node+1, rise)
		add(node-1, fall)
		add(node, max(mass-rise-fall, 0))
	}
	for at := base; n < len(batch); n++ {
		if level := max(x+n-drain, 0); level > g.top() {
			over += batch[n]
		} else if batch[n] > 0 {
			at = g.spread(float64(level), batch[n], at, add)
		}
	}
	return to, over
}

// walk is a level on a grid, which rises by a batch and falls by drain in each slot. Its states count by node, and
// then by phase.
type walk struct {
	grid
	next  [][]float64
	batch func(node, phase int) model.PMF
	drain int
	// stopsAtZero and stopsOverTop end the walk there. Otherwise it stays within the grid.
	stopsAtZero, stopsOverTop bool
}

// chain returns the walk's chain, and each state's probability of passing the top in the next slot.
func (w walk) chain() (c *markov.Chain, over []float64) {
	phases := len(w.next)
	c, over = markov.New(len(w.grid)*phases, 2*phases-1), make([]float64, len(w.grid)*phases)
	for node := range w.grid {
		for phase, next := range w.next {
			state, base := node*phases+phase, max(node-1, 0)
			if node == 0 && w.stopsAtZero {
				c.AddExit(state, 1)
				continue
			}
			var to []float64
			if to, over[state] = w.steps(node, w.batch(node, phase), w.drain); w.stopsOverTop {
				c.AddExit(state, over[state])
			} else if over[state] > 0 {
				to = append(to, make([]float64, len(w.grid)-base-len(to))...)
				to[len(to)-1] += over[state]
			}
			c.Reserve(state, (base+len(to))*phases)
			for i, p := range to {
				if p > 0 {
					c.AddScaled(state, (base+i)*phases, p, next)
				}
			}
		}
	}
	return c, over
}

// affordable returns the test of whether a grid's chain takes at most so many multiplications.
func affordable(batches []model.PMF, work float64) func(grid) bool {
	const maxNodes, maxTerms = 4096, 2e6
	phases, width := float64(len(batches)), 0.0
	for _, batch := range batches {
		width += float64(len(batch)) / phases
	}
	return func(g grid) bool {
		reached, node := 0, 0
		for i, x := range g {
			node = g.below(float64(x)+width-2, max(node, i))
			reached += node - i + 1
		}
		return len(g) <= maxNodes && float64(len(g))*phases*width <= maxTerms &&
			1.5*float64(reached)*phases*phases*phases <= work
	}
}

// tails turns weights of the nodes into those of reaching each level. A node stands for the levels nearest to it.
func (g grid) tails(weights []float64, toReal func(float64) float64) tails {
	t := tails{make([]float64, len(g)+1), make([]float64, len(g)+1)}
	t.x[len(g)] = toReal(float64(g.top() + 1))
	for i := len(g) - 1; i >= 0; i-- {
		if t.weight[i] = t.weight[i+1] + weights[i]; i > 0 {
			t.x[i] = toReal(float64(g[i-1]+g[i]+1) / 2)
		}
	}
	return t
}

// byNode sums weights of states over the phases.
func byNode(weights []float64, phases int) (sums []float64) {
	for node := range slices.Chunk(weights, phases) {
		sums = append(sums, floats.Sum(node))
	}
	return sums
}
