// Package markov solves Markov chains without ever subtracting, so that tiny probabilities keep their relative
// accuracy. The method is the state reduction of Grassmann, Taksar and Heyman (GTH).
package markov

import (
	"gonum.org/v1/gonum/floats"
)

// Chain holds the transition probabilities, or rates, of a chain whose steps go back only so far. Steps from a state
// to itself are ignored. Solving uses the chain up.
type Chain struct {
	down int
	// rows holds each state's steps, from the first state that it may reach to the last that it does.
	rows   [][]float64
	exits  []float64
	pivots []float64
	skip   []int // the zeros at the start of each reduced row
}

// Cost returns the most numbers stored and multiplications made for a chain of this shape.
func Cost(states, down, up float64) (numbers, work float64) {
	down, up = min(down, states-1), min(up, states-1)
	return states * min(down+up+1, states), states * down * up
}

// New returns a chain with no steps yet, in which a step goes at most down states back.
func New(states, down int) *Chain {
	return &Chain{down: down, rows: make([][]float64, states), exits: make([]float64, states)}
}

// FromRows returns the chain of a square matrix.
func FromRows(rows [][]float64) *Chain {
	c := New(len(rows), len(rows))
	for i, row := range rows {
		c.AddScaled(i, 0, 1, row)
	}
	return c
}

// first returns the state that the start of a row leads to.
func (c *Chain) first(from int) int { return max(from-c.down, 0) }

// span returns the steps from one state to the states first..end-1, and lengthens the row to hold them.
func (c *Chain) span(from, first, end int) []float64 {
	base := c.first(from)
	if first < base || end > len(c.rows) {
		panic("markov: a step leaves the band")
	}
	if more := max(end, from) - base - len(c.rows[from]); more > 0 {
		c.rows[from] = append(c.rows[from], make([]float64, more)...)
	}
	return c.rows[from][first-base : end-base]
}

// Reserve makes room for the steps from one state to those before end, which saves growing its row step by step.
func (c *Chain) Reserve(from, end int) { c.span(from, from, min(max(end, from), len(c.rows))) }

// Add adds to the weight of one step.
func (c *Chain) Add(from, to int, weight float64) { c.span(from, to, to+1)[0] += weight }

// AddScaled adds steps to the consecutive states that start at first.
func (c *Chain) AddScaled(from, first int, scale float64, weights []float64) {
	floats.AddScaled(c.span(from, first, first+len(weights)), scale, weights)
}

// AddExit adds to the weight of leaving the chain for good.
func (c *Chain) AddExit(from int, weight float64) { c.exits[from] += weight }

// back returns a reduced row's steps to earlier states, and the first of those states.
func (c *Chain) back(s int) (steps []float64, first int) {
	return c.rows[s][c.skip[s] : s-c.first(s)], c.first(s) + c.skip[s]
}

// forth returns a row's steps to the states from s+1 on.
func (c *Chain) forth(s int) []float64 { return c.rows[s][min(s+1-c.first(s), len(c.rows[s])):] }

// reduce removes the states from the last to the first, rerouting every step that passed through them. It finishes one
// row at a time, which keeps that row in the cache.
func (c *Chain) reduce() {
	if c.pivots != nil {
		return
	}
	c.pivots, c.skip = make([]float64, len(c.rows)), make([]int, len(c.rows))
	for i := len(c.rows) - 1; i >= 0; i-- {
		c.span(i, i, i)
		row, base := c.rows[i], c.first(i)
		for s := base + len(row) - 1; s > i; s-- {
			if c.pivots[s] == 0 {
				continue
			}
			if share := row[s-base] / c.pivots[s]; share > tiny {
				back, first := c.back(s)
				floats.AddScaled(row[first-base:s-base], share, back)
				c.exits[i] += share * c.exits[s]
			}
		}
		for c.skip[i] < i-base && row[c.skip[i]] == 0 {
			c.skip[i]++
		}
		back, _ := c.back(i)
		if pivot := floats.Sum(back) + c.exits[i]; pivot >= tiny {
			c.pivots[i] = pivot
		}
	}
}

// tiny and huge keep the arithmetic away from subnormal numbers, which are slow, and from overflow.
const (
	tiny = 1e-200
	huge = 1e50
)

// pass adds what flows from state s into the later states.
func (c *Chain) pass(x []float64, s int) {
	if forth := c.forth(s); x[s] > 0 {
		floats.AddScaled(x[s+1:s+1+len(forth)], x[s], forth)
	}
}

func (c *Chain) reachable() []bool {
	seen := make([]bool, len(c.rows))
	seen[0] = true
	for todo := []int{0}; len(todo) > 0; {
		from := todo[len(todo)-1]
		todo = todo[:len(todo)-1]
		first := c.first(from)
		for i, weight := range c.rows[from] {
			if weight > 0 && !seen[first+i] {
				seen[first+i] = true
				todo = append(todo, first+i)
			}
		}
	}
	return seen
}

// Stationary returns the long-run distribution of a chain without exits that starts in state 0.
func (c *Chain) Stationary() []float64 {
	reachable := c.reachable()
	c.reduce()
	// A state that never leads to an earlier one makes all earlier ones transient.
	first := len(c.rows) - 1
	for c.pivots[first] > 0 || !reachable[first] {
		first--
	}
	dist := make([]float64, len(c.rows))
	dist[first] = 1
	c.pass(dist, first)
	end := first + 1 + len(c.forth(first)) // nothing has flowed beyond it
	for s := first + 1; s < len(dist); s++ {
		if !reachable[s] {
			dist[s] = 0
			continue
		}
		if dist[s] /= c.pivots[s]; dist[s] < 1e-290 {
			dist[s] = 0
		}
		if end = max(end, s+1+len(c.forth(s))); dist[s] > huge {
			floats.Scale(1/dist[s], dist[first:end])
			for dist[first] < tiny {
				dist[first] = 0
				first++
			}
		}
		c.pass(dist, s)
	}
	floats.Scale(1/floats.Sum(dist), dist)
	return dist
}

// Visits returns the expected time spent in each state before the exit, given how often each state is the start.
func (c *Chain) Visits(starts []float64) []float64 {
	c.reduce()
	x := append([]float64(nil), starts...)
	for s := len(x) - 1; s > 0; s-- {
		if back, first := c.back(s); c.pivots[s] > 0 {
			floats.AddScaled(x[first:s], x[s]/c.pivots[s], back)
		}
	}
	own := make([]float64, len(x)) // a state without a way out keeps only its starts
	for s := range x {
		if c.pivots[s] > 0 {
			own[s] = (x[s] + own[s]) / c.pivots[s]
		} else {
			own[s] = x[s]
		}
		c.pass(own, s)
	}
	return own
}

// Earnings returns, for each starting state, the expected sum of the rewards of the states visited before the exit.
func (c *Chain) Earnings(rewards []float64) []float64 {
	c.reduce()
	x := append([]float64(nil), rewards...)
	each := make([]float64, len(x)) // the reward of a visit, with those of the later states that it leads through
	for s := len(x) - 1; s >= 0; s-- {
		forth := c.forth(s)
		if x[s] += floats.Dot(forth, each[s+1:s+1+len(forth)]); c.pivots[s] > 0 {
			each[s] = x[s] / c.pivots[s]
		}
	}
	for s := range x {
		if back, first := c.back(s); c.pivots[s] > 0 {
			x[s] = (x[s] + floats.Dot(back, x[first:s])) / c.pivots[s]
		}
	}
	return x
}
