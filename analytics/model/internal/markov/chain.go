// Package markov solves Markov chains without ever subtracting, so that tiny probabilities keep their relative
// accuracy. The method is the state reduction of Grassmann, Taksar and Heyman (GTH).
package markov

import (
	"gonum.org/v1/gonum/floats"
)

// Chain holds the transition probabilities, or rates, of a chain whose steps stay within a band. Steps from a state
// to itself are ignored. Solving uses the chain up.
type Chain struct {
	states, down, up int
	steps            []float64
	exits            []float64
	pivots           []float64
}

// Cost returns the numbers stored and the multiplications made for a chain of this shape.
func Cost(states, down, up float64) (numbers, work float64) {
	down, up = min(down, states-1), min(up, states-1)
	return states * min(down+up+1, states), states * down * up
}

// New returns a chain with no steps yet, in which a step goes at most down states back and up states forward.
func New(states, down, up int) *Chain {
	c := &Chain{states: states, down: min(down, states-1), up: min(up, states-1), exits: make([]float64, states)}
	c.steps = make([]float64, states*c.width())
	return c
}

// FromRows returns the chain of a square matrix.
func FromRows(rows [][]float64) *Chain {
	c := New(len(rows), len(rows), len(rows))
	for i, row := range rows {
		c.AddScaled(i, 0, 1, row)
	}
	return c
}

func (c *Chain) width() int { return min(c.down+c.up+1, c.states) }

func (c *Chain) index(from, to int) int { return from*c.width() + to - max(from-c.down, 0) }

// span returns the steps from one state to the states first..end-1.
func (c *Chain) span(from, first, end int) []float64 {
	at := c.index(from, first)
	return c.steps[at : at+end-first]
}

// Add adds to the weight of one step.
func (c *Chain) Add(from, to int, weight float64) {
	if to < from-c.down || to > from+c.up {
		panic("markov: a step leaves the band")
	}
	c.steps[c.index(from, to)] += weight
}

// AddScaled adds steps to the consecutive states that start at first.
func (c *Chain) AddScaled(from, first int, scale float64, weights []float64) {
	if first < from-c.down || first+len(weights)-1 > from+c.up {
		panic("markov: a step leaves the band")
	}
	floats.AddScaled(c.span(from, first, first+len(weights)), scale, weights)
}

// AddExit adds to the weight of leaving the chain for good.
func (c *Chain) AddExit(from int, weight float64) { c.exits[from] += weight }

// reduce removes the states from the last to the first, rerouting every step that passed through them.
func (c *Chain) reduce() {
	if c.pivots != nil {
		return
	}
	c.pivots = make([]float64, c.states)
	for s := c.states - 1; s >= 0; s-- {
		first := max(s-c.down, 0)
		for first < s && c.steps[c.index(s, first)] == 0 {
			first++
		}
		back := c.span(s, first, s)
		c.pivots[s] = floats.Sum(back) + c.exits[s]
		if c.pivots[s] < tiny {
			c.pivots[s] = 0
			continue
		}
		for i := max(s-c.up, 0); i < s; i++ {
			if share := c.steps[c.index(i, s)] / c.pivots[s]; share > tiny {
				floats.AddScaled(c.span(i, first, s), share, back)
				c.exits[i] += share * c.exits[s]
			}
		}
	}
}

// tiny and huge keep the arithmetic away from subnormal numbers, which are slow, and from overflow.
const (
	tiny = 1e-200
	huge = 1e50
)

// inflow sums x over the steps into s from the states before it.
func (c *Chain) inflow(x []float64, s int) (sum float64) {
	for i := max(s-c.up, 0); i < s; i++ {
		sum += x[i] * c.steps[c.index(i, s)]
	}
	return sum
}

func (c *Chain) reachable() []bool {
	seen := make([]bool, c.states)
	seen[0] = true
	for todo := []int{0}; len(todo) > 0; {
		from := todo[len(todo)-1]
		todo = todo[:len(todo)-1]
		first := max(from-c.down, 0)
		for i, weight := range c.span(from, first, min(from+c.up+1, c.states)) {
			if weight > 0 && !seen[first+i] {
				seen[first+i] = true
				todo = append(todo, first+i)
			}
		}
	}
	return seen
}

// Stationary returns the long-run law of a chain without exits that starts in state 0.
func (c *Chain) Stationary() []float64 {
	reachable := c.reachable()
	c.reduce()
	// A state that never leads to an earlier one makes all earlier ones transient.
	first := c.states - 1
	for c.pivots[first] > 0 || !reachable[first] {
		first--
	}
	law := make([]float64, c.states)
	law[first] = 1
	for s := first + 1; s < c.states; s++ {
		if !reachable[s] {
			continue
		}
		if law[s] = c.inflow(law, s) / c.pivots[s]; law[s] < 1e-290 {
			law[s] = 0
		}
		if law[s] > huge {
			floats.Scale(1/law[s], law[first:s+1])
			for law[first] < tiny {
				law[first] = 0
				first++
			}
		}
	}
	floats.Scale(1/floats.Sum(law), law)
	return law
}

// Visits returns the expected time spent in each state before the exit, given how often each state is the start.
func (c *Chain) Visits(starts []float64) []float64 {
	c.reduce()
	x := append([]float64(nil), starts...)
	for s := c.states - 1; s > 0; s-- {
		if first := max(s-c.down, 0); c.pivots[s] > 0 {
			floats.AddScaled(x[first:s], x[s]/c.pivots[s], c.span(s, first, s))
		}
	}
	for s := range x {
		if c.pivots[s] > 0 {
			x[s] = (x[s] + c.inflow(x, s)) / c.pivots[s]
		}
	}
	return x
}

// Earnings returns, for each starting state, the expected sum of the rewards of the states visited before the exit.
func (c *Chain) Earnings(rewards []float64) []float64 {
	c.reduce()
	x := append([]float64(nil), rewards...)
	for s := c.states - 1; s > 0; s-- {
		for i := max(s-c.up, 0); i < s && c.pivots[s] > 0; i++ {
			x[i] += c.steps[c.index(i, s)] * x[s] / c.pivots[s]
		}
	}
	for s := range x {
		if first := max(s-c.down, 0); c.pivots[s] > 0 {
			x[s] = (x[s] + floats.Dot(c.span(s, first, s), x[first:s])) / c.pivots[s]
		}
	}
	return x
}
