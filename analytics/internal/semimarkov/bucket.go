package semimarkov

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// The size of one solution: about maxSteps × maxLevels² × maxGrid operations.
const (
	maxLevels = 20
	maxGrid   = 128
	maxSteps  = 1500
)

// Bucket is a store that each accepted cell fills by one, and that drains by one in Interval slots. It accepts a cell
// that finds at most Limit in it. A FIFO of K cells has an interval of 1 and a limit of K - 1.
type Bucket struct {
	Interval, Limit float64
}

// Outcome is what a bucket does to a stream.
type Outcome struct {
	Loss float64 // refused cells over all cells
	// LostCLP1 is the share of the refused cells that have CLP=1.
	LostCLP1 float64
	Found    Distribution // the level that accepted cells find
	// LossChain and FoundChain are the indices of the chains that gave the greatest loss and mean level.
	LossChain, FoundChain int
}

// unevenBlocks raises the odds of a loss found with blocks of several cells, which are taken as evenly spread and so
// lose too little. It is FITTED: without it, the losses of 1e-2 or more of five real streams were 1.3 times too low.
const unevenBlocks = 1.3

// Solve takes chains of one stream, for rising sizes of block, and the highest level that any of its cells finds in a
// bucket without a limit. That is known exactly from the envelope, and keeps the chains' tails from going further.
func (b Bucket) Solve(chains []Chain, highest float64) (worst Outcome) {
	const minBlocks = 4
	top := min(b.Limit, highest)
	worst.Found = emptyDistribution(top, b.Interval)
	greatestMean := 0.0
	for i, chain := range chains {
		// Blocks far larger than any backlog smooth all backlogs away.
		if i > 0 && (chain.Cells > 8*(highest+1) || chain.blocks() < minBlocks) {
			break
		}
		// A grid much coarser than a block would add a spread of its own, so small blocks get only the lower levels.
		reach := min(top, max(1, chain.Cells/2)*maxGrid-1)
		lumped := chain.Lumped(maxLevels, b.Interval, (reach+chain.Cells)*b.Interval)
		losses, found := Bucket{b.Interval, reach}.follow(lumped)
		loss := losses[0] + losses[1]
		if chain.Cells > 1 {
			loss *= unevenBlocks / (1 + (unevenBlocks-1)*loss)
		}
		if reach == b.Limit && highest > b.Limit && loss > worst.Loss {
			worst.Loss, worst.LostCLP1, worst.LossChain = loss, losses[1]/(losses[0]+losses[1]), i
		}
		if mean := found.Mean(); mean > greatestMean {
			greatestMean, worst.FoundChain = mean, i
		}
		worst.Found.raiseTo(found)
	}
	return worst
}

// move is what one block does from one level of the bucket.
type move struct {
	below      int
	part, lost float64
}

// follow carries the joint distribution of the chain's level and the bucket's from block to block, from an empty start for as
// many blocks as the stream has. The bucket's level is taken just after a block's last cell.
func (b Bucket) follow(c Chain) (lossByCLP [2]float64, found Distribution) {
	grid := Distribution{Step: (b.Limit + 1) / maxGrid, Shares: make([]float64, maxGrid+1)}
	if b.Interval == 1 && b.Limit < maxGrid { // whole cells, exactly
		grid = Distribution{Step: 1, Shares: make([]float64, int(b.Limit)+2)}
	}
	points := len(grid.Shares)
	moves := make([][]move, len(c.Levels))
	for i, level := range c.Levels {
		for x := range points {
			after, lost := b.block(c.Cells, level, float64(x)*grid.Step)
			below, part := grid.place(after)
			moves[i] = append(moves[i], move{below, part, lost})
		}
	}
	met := averageShares(c, moves)
	found = Distribution{Step: grid.Step, Shares: make([]float64, points)}
	for i, level := range c.Levels {
		for x, share := range met[i] {
			lost := share * moves[i][x].lost / c.Cells
			lossByCLP[0], lossByCLP[1] = lossByCLP[0]+lost*(1-level.CLP), lossByCLP[1]+lost*level.CLP
			b.addFound(found, c.Cells, level, float64(x)*grid.Step, share)
		}
	}
	if sum := floats.Sum(found.Shares); sum > 0 {
		floats.Scale(1/sum, found.Shares)
	}
	return lossByCLP, found
}

// averageShares returns the share of all blocks that are of each level and start at each point of the grid.
func averageShares(c Chain, moves [][]move) [][]float64 {
	const settled = 1e-7
	table := func() (rows [][]float64) {
		for range c.Levels {
			rows = append(rows, make([]float64, len(moves[0])))
		}
		return rows
	}
	blocks, next := c.blocks(), c.transitions()
	now, after, sum := table(), table(), table()
	for i, level := range c.Levels {
		now[i][0] = level.Blocks / blocks
	}
	before := make([]float64, len(moves[0]))
	for step, change := 1.0, 1.0; ; step++ {
		weight, last := 1.0, step >= min(blocks, maxSteps) || change < settled
		if last {
			weight = blocks - step + 1
		}
		for i := range now {
			floats.AddScaled(sum[i], weight/blocks, now[i])
		}
		if last {
			return sum
		}
		for i := range now {
			clear(after[i])
			for x, m := range moves[i] {
				after[i][m.below] += now[i][x] * (1 - m.part)
				after[i][m.below+1] += now[i][x] * m.part
			}
		}
		change = 0
		for j := range now {
			copy(before, now[j])
			clear(now[j])
			for i := range after {
				if next[i][j] > 0 {
					floats.AddScaled(now[j], next[i][j], after[i])
				}
			}
			change += floats.Distance(before, now[j], 1)
		}
	}
}

// block returns the bucket's level after a block, and the cells lost in it.
func (b Bucket) block(cells float64, level Level, start float64) (after, lost float64) {
	drained := level.Slots / b.Interval
	if cells == 1 && b.Interval != 1 { // a cell is refused whole, however little it is over
		if after = max(0, start-drained); after > b.Limit+1e-9 {
			return after, 1
		}
		return after + 1, 0
	}
	after = max(start+cells-drained, 1)
	return min(after, b.Limit+1), max(0, after-b.Limit-1)
}

// addFound adds the levels that a block's accepted cells find, taking them to be evenly spread in time.
func (b Bucket) addFound(found Distribution, cells float64, level Level, start, share float64) {
	const maxSamples = 16
	samples, drained := min(cells, maxSamples), level.Slots/b.Interval/cells
	for i := range int(samples) {
		ahead := math.Floor((float64(i) + 0.5) * cells / samples)
		if finds := start - drained + ahead*(1-drained); finds <= b.Limit {
			found.add(max(0, finds), share/samples)
		} else if cells > 1 { // a full bucket accepts what it drains
			found.add(b.Limit, share/samples*min(1, drained))
		} else if b.Interval == 1 {
			found.add(b.Limit, share*max(0, 1+b.Limit-finds))
		}
	}
}
