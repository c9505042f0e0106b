// Package semimarkov predicts what a buffer or a leaky bucket does to a captured cell stream.
//
// The stream is cut into blocks of n cells, and the time that a block takes is a Markov chain. With n = 1 that is a
// Markov renewal process; with larger n it is a fluid that keeps the slower changes of rate. No one n holds all the time
// scales of real traffic, so each is solved and the worst result stands. The package draws no random number.
package semimarkov

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Chain is a stream in blocks of so many cells.
type Chain struct {
	Cells  float64
	Levels []Level // from the shortest
}

// Level is the blocks of about one length.
type Level struct {
	Blocks float64
	Slots  float64   // the mean length
	CLP    float64   // the share of its cells with CLP=1
	Next   []float64 // how often a block of each level followed
}

func (c Chain) blocks() (n float64) {
	for _, l := range c.Levels {
		n += l.Blocks
	}
	return n
}

// Lumped merges neighbouring levels until at most so many are left, by Ward's criterion on the logarithm of the length.
// Lengths far below the time that a block takes to serve at the given interval count as alike, and so do all past drain.
// The square root in the weights keeps rare levels apart, since those decide the tail.
func (c Chain) Lumped(levels int, interval, drain float64) Chain {
	c.Levels = slices.Clone(c.Levels)
	for i := range c.Levels {
		c.Levels[i].Next = slices.Clone(c.Levels[i].Next)
	}
	position := func(l Level) float64 { return math.Log(min(l.Slots, drain) + c.Cells*interval) }
	for len(c.Levels) > levels {
		best, least := 0, math.Inf(1)
		for i := range len(c.Levels) - 1 {
			a, b := c.Levels[i], c.Levels[i+1]
			distance := position(b) - position(a)
			if cost := math.Sqrt(a.Blocks*b.Blocks/(a.Blocks+b.Blocks)) * distance * distance; cost < least {
				best, least = i, cost
			}
		}
		c.mergeWithNext(best)
	}
	return c
}

func (c *Chain) mergeWithNext(i int) {
	a, b := &c.Levels[i], c.Levels[i+1]
	share := b.Blocks / (a.Blocks + b.Blocks)
	a.Blocks, a.Slots, a.CLP = a.Blocks+b.Blocks, a.Slots+share*(b.Slots-a.Slots), a.CLP+share*(b.CLP-a.CLP)
	floats.Add(a.Next, b.Next)
	c.Levels = slices.Delete(c.Levels, i+1, i+2)
	for j := range c.Levels {
		next := c.Levels[j].Next
		next[i] += next[i+1]
		c.Levels[j].Next = slices.Delete(next, i+1, i+2)
	}
}

// transitions returns the probabilities of the next level. A stream's last block has no successor; it is followed by any
// level in proportion to its blocks, so that no level is a dead end.
func (c Chain) transitions() [][]float64 {
	total, rows := c.blocks(), make([][]float64, len(c.Levels))
	for i, l := range c.Levels {
		ends := max(0, l.Blocks-floats.Sum(l.Next))
		for j, count := range l.Next {
			rows[i] = append(rows[i], count+ends*c.Levels[j].Blocks/total)
		}
		floats.Scale(1/floats.Sum(rows[i]), rows[i])
	}
	return rows
}
