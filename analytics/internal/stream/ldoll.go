package stream

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/cellrig/cellrig/analytics/model"
)

// ldoll splits a FIFO's backlog between the classes. The buffer holds as many cells as a FIFO does. Below the threshold
// CLP=1 cells have priority, and above it only the service that CLP=0 cells leave over.
func (a *approximation) ldoll(b buffer, levels stretch, fifo [][2]outcome) [][2]outcome {
	outcomes := slices.Clone(fifo)
	a.lowDelay(b, levels, outcomes)
	if !a.lossOnly {
		a.lowLoss(b, levels, outcomes)
	}
	// CLP=0 cells overflow from the threshold by themselves, much as they do under partial sharing.
	ofSharing, ofFIFO := a.ldollRatios()
	for g, classes := range a.partialSharing(a.work / 2) {
		outcomes[g][high].lost = min(ofSharing*classes[high].lost, ofFIFO*fifo[g][high].lost)
	}
	conserve(outcomes, fifo, levels.correction)
	if !a.lossOnly {
		keepBacklog(outcomes, fifo)
	}
	return outcomes
}

// lowDelay finds the waits of CLP=1 cells. One waits for the others ahead of it, and also until the cells that it
// found, with the CLP=0 cells that come later, are fewer than the threshold. It is pushed out if they fill the buffer.
func (a *approximation) lowDelay(b buffer, levels stretch, outcomes [][2]outcome) {
	alone, aloneLevels := a.fifo(low, a.work/2)
	excess := a.passage(high, max(int(math.Ceil(levels.highest()))-a.Threshold, 1), walk{drain: 1, stopsAtZero: true,
		stopsOverTop: true})
	starts := make([][]float64, len(b.cells))
	for g, classes := range b.cells {
		starts[g] = excess.starts(b, classes[low].stored, func(level float64, _ int) float64 {
			return levels.toReal(level) - float64(a.Threshold-1)
		})
	}
	times := waitPoints(max(excess.longest(starts), aloneLevels.highest()))
	byPhase := excess.tails(starts, times, nil)
	for g, classes := range b.cells {
		o := &outcomes[g][low]
		o.waits, o.lost = tails{times, make([]float64, len(times))}, classes[low].lost
		for state, rate := range starts[g] {
			o.lost += rate * excess.overflows[state]
		}
		found := make([]float64, len(alone.grid))
		for phase, behindHighs := range byPhase[g] {
			for node := range found {
				found[node] = alone.cells[g][high].stored[node*b.phases+phase] // alone, they count as the first class
			}
			behindLows := alone.tails(found, aloneLevels.toReal)
			for i, x := range times {
				o.waits.weight[i] += max(behindLows.at(x), behindHighs[i])
			}
		}
		o.waits.weight[0] = max(o.load-o.lost, o.waits.weight[1])
	}
}

// lowLoss finds the waits of CLP=0 cells. One waits until the cells that it found and all later CLP=1 cells are gone,
// or else until so many CLP=0 cells have come behind it that it is over the threshold.
func (a *approximation) lowLoss(b buffer, levels stretch, outcomes [][2]outcome) {
	top := min(a.Capacity, 2*int(levels.highest())+16)
	busy := a.passage(low, top, walk{drain: 1, stopsAtZero: true})
	filling := a.passage(high, a.Threshold-1, walk{stopsOverTop: true})
	highs, lows := a.traffic(high).total, a.traffic(low).total
	starts := make([][]float64, len(b.cells))
	for g, classes := range b.cells {
		starts[g] = busy.starts(b, classes[high].stored, func(level float64, phase int) float64 {
			return levels.toReal(level) + lows[phase].Mean()/2 // with those that follow in its slot
		})
	}
	origin := make([]float64, len(filling.mean))
	floats.AddConst(1, origin[:b.phases])
	times := waitPoints(min(busy.longest(starts), max(filling.longest([][]float64{origin}), float64(top))))
	unfilled := filling.tails([][]float64{origin}, times, nil)[0]
	byPhase := busy.tails(starts, times, func(level float64, phase, i int) float64 {
		// Over the threshold the classes pile up at the rates that the link leaves of them.
		threshold, highRate := float64(a.Threshold), highs[phase].Mean()
		piled := ratio(max(highRate-1, 0), max(highRate-1, 0)+lows[phase].Mean())
		if times[i] <= min(level, threshold)+piled*max(level-threshold, 0) {
			return 1
		}
		return unfilled[phase][i]
	})
	for g := range outcomes {
		waits := tails{times, make([]float64, len(times))}
		for _, weights := range byPhase[g] {
			floats.Add(waits.weight, weights)
		}
		outcomes[g][high].waits = waits
	}
}

// keepBacklog scales the waits of CLP=0 cells so that, by Little's law, the buffer holds as many cells as a FIFO.
func keepBacklog(outcomes, fifo [][2]outcome) {
	held := func(o outcome, cells float64) float64 {
		f := o.flow()
		return cells * max(f.Delay.Mean()*f.Unit-1, 0)
	}
	var left, highs float64
	for g, classes := range outcomes {
		for _, o := range fifo[g] {
			left += held(o, o.load-o.lost)
		}
		left -= held(classes[low], classes[low].load-classes[low].lost)
		highs += held(classes[high], classes[high].load-classes[high].lost)
	}
	const most = 1.25 // where CLP=1 cells hold most of the backlog, the difference says little
	scale := min(max(ratio(left, highs), 1/most), most)
	for g := range outcomes {
		waits := &outcomes[g][high].waits
		waits.x = slices.Clone(waits.x)
		floats.Scale(scale, waits.x)
	}
}

// waitPoints returns rising waits from zero to past the longest.
func waitPoints(longest float64) []float64 {
	points := []float64{0}
	for x := 1.0; points[len(points)-1] <= longest; x = math.Floor(x*1.1 + 1) {
		points = append(points, x)
	}
	return points
}

// passage is the time that a walk takes from each state, taken as a gamma distribution with its first two moments. If the walk
// can stop at both ends, it is the time of those walks that reach zero.
type passage struct {
	grid
	phases               int
	least                func(node int) float64 // no walk takes less
	ends, mean, variance []float64              // ends is the probability that the time counts
	overflows            []float64
}

// passage completes a walk with the batches of one class, and solves it.
func (a *approximation) passage(k class, top int, w walk) passage {
	const maxNodes = 64 // each state costs a gamma distribution at every wait
	t := a.traffic(k)
	cheap := affordable(t.total, a.work/2)
	w.grid = newGrid(top, nil, func(g grid) bool { return len(g) <= maxNodes && cheap(g) })
	w.next, w.batch = t.next, func(_, phase int) model.PMF { return t.total[phase] }
	p := passage{grid: w.grid, phases: len(t.next), least: func(node int) float64 { return float64(w.grid[node] * w.drain) }}
	chain, over := w.chain()
	atZero := make([]float64, len(over))
	floats.AddConst(1, atZero[:p.phases])
	p.overflows, p.ends = chain.Earnings(over), chain.Earnings(atZero)
	rewards := slices.Clone(p.ends)
	if w.stopsAtZero {
		clear(rewards[:p.phases])
	} else {
		p.ends, rewards = p.overflows, p.overflows
	}
	first := chain.Earnings(rewards)
	second := chain.Earnings(floats.AddScaledTo(make([]float64, len(first)), floats.ScaleTo(atZero, -1, rewards), 2, first))
	for state, ends := range p.ends {
		mean := ratio(first[state], ends)
		p.mean, p.variance = append(p.mean, mean), append(p.variance, max(ratio(second[state], ends)-mean*mean, 0))
	}
	return p
}

// starts moves the rates of a buffer's states to the states at which their walks start.
func (p passage) starts(b buffer, rates []float64, levelOf func(level float64, phase int) float64) []float64 {
	starts := make([]float64, len(p.mean))
	for state, rate := range rates {
		if phase := state % p.phases; rate > 0 {
			level := max(levelOf(float64(b.grid[state/p.phases]), phase), 0)
			p.spread(level, rate, 0, func(node int, rate float64) { starts[node*p.phases+phase] += rate })
		}
	}
	return starts
}

// rare is the share of cells below which their waits are not followed.
const rare = 1e-12

// longest returns a time that next to no walk from these starts exceeds.
func (p passage) longest(starts [][]float64) (longest float64) {
	for _, rates := range starts {
		least := rare * floats.Sum(rates)
		for state, rate := range rates {
			if spread := p.variance[state]; rate > least {
				scale := ratio(spread, p.mean[state]-p.least(state/p.phases))
				longest = max(longest, p.mean[state]+8*math.Sqrt(spread)+20*scale)
			}
		}
	}
	return min(longest, 1e15)
}

// tails returns the rate of walks that last at least each time, by the set of starts and their phase. A factor, if
// given, scales each start's.
func (p passage) tails(starts [][]float64, times []float64, factor func(level float64, phase, i int) float64) [][][]float64 {
	all, totals := make([][][]float64, len(starts)), make([]float64, len(starts))
	for g, rates := range starts {
		totals[g] = floats.Sum(rates)
		for range p.phases {
			all[g] = append(all[g], make([]float64, len(times)))
		}
	}
	for state, mean := range p.mean {
		node, phase, share := state/p.phases, state%p.phases, 0.0
		for g, rates := range starts {
			share = max(share, ratio(rates[state], totals[g]))
		}
		least := min(p.least(node), mean)
		scale := ratio(p.variance[state], mean-least)
		for i, tail := 0, 1.0; i < len(times) && share*tail > rare; i++ {
			switch x := times[i] - 0.5 - least; {
			case x <= 0 || scale < 1e-9 && x < mean-least:
				tail = 1
			case scale < 1e-9:
				tail = 0
			default:
				tail = gammaTail((mean-least)/scale, x/scale)
			}
			if factor != nil {
				tail *= factor(float64(p.grid[node]), phase, i)
			}
			for g, rates := range starts {
				all[g][phase][i] += rates[state] * p.ends[state] * tail
			}
		}
	}
	return all
}

// gammaTail uses Wilson and Hilferty's cube root where the shape allows it.
func gammaTail(shape, x float64) float64 {
	if shape < 4 {
		return mathext.GammaIncRegComp(shape, x)
	}
	return math.Erfc((math.Cbrt(x/shape)-1+1/(9*shape))*3*math.Sqrt(shape/2)) / 2
}
