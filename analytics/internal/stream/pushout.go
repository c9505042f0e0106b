package stream

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/model"
)

// maxPlaces bounds the places through which a pushout buffer's cells are followed. A larger buffer is counted in units
// of several cells, and its time in as many slots.
const maxPlaces = 64

// pushoutSolver splits a FIFO's loss between the classes, as [model.Pushout] does exactly. A CLP=1 cell is pushed out
// when its place and the CLP=0 cells behind it exceed the capacity. If it is sent, it leaves those cells one slot
// further back than they would be alone, which costs a cell if they overflow before they drain.
type pushoutSolver struct {
	places, unit int
	next         [][]float64
	highs        []model.PMF // by phase, in units a step
	followers    []model.PMF // those that come behind a cell in its own slot
}

func (a *approximation) pushout(b buffer, levels stretch, fifo [][2]outcome) [][2]outcome {
	highs := a.traffic(high)
	places := max(int(maxPlaces*math.Cbrt(effort(a.Effort))), maxPlaces/3)
	s := pushoutSolver{unit: (levels.capacity()-1)/places + 1}
	s.places, s.next = (levels.capacity()+s.unit/2)/s.unit, after(highs.next, s.unit)
	for _, batch := range highs.total {
		followers := none()
		if s.unit == 1 {
			followers = ahead(model.PMF{0, 1}, batch)
		}
		s.highs, s.followers = append(s.highs, inUnits(batch, s.unit)), append(s.followers, followers)
	}
	placeOf := func(state int) int { return min(b.grid[state/b.phases]/s.unit, s.places-1) }

	entering := make([]float64, s.places*b.phases)
	for _, classes := range b.cells {
		for state, rate := range classes[low].stored {
			entering[placeOf(state)*b.phases+state%b.phases] += rate
		}
	}
	overflow, pushedOut := s.highLoss(entering), s.pushedOut()
	correction := a.highCorrection(levels)

	outcomes := slices.Clone(fifo)
	for g, classes := range b.cells {
		lost := 0.0
		for phase, rate := range overflow {
			lost += rate * ratio(highs.rate[g][phase], highs.total[phase].Mean())
		}
		outcomes[g][high].lost = min(lost*correction, fifo[g][high].lost)
		joined := byNode(classes[high].stored, b.phases)
		joined[len(joined)-1] += classes[high].lost // where a FIFO would have refused them
		outcomes[g][high].waits = b.tails(joined, levels.toReal)

		sent := slices.Clone(classes[low].stored)
		outcomes[g][low].lost = classes[low].lost
		for state, rate := range sent {
			gone := rate * min(pushedOut[placeOf(state)*b.phases+state%b.phases], 1)
			sent[state], outcomes[g][low].lost = rate-gone, outcomes[g][low].lost+gone
		}
		outcomes[g][low].waits = b.tails(byNode(sent, b.phases), levels.toReal)
	}
	conserve(outcomes, fifo, levels.correction)
	return outcomes
}

// conserve makes the classes lose as many cells in all as in a FIFO, by scaling the class that loses more. Where there are
// too few CLP=1 cells, CLP=0 cells make up the rest. The correction is that of the CLP=1 cells' loss.
func conserve(outcomes, fifo [][2]outcome, correction float64) {
	var total, highs, lows float64
	for g, classes := range outcomes {
		total += fifo[g][high].lost + fifo[g][low].lost
		highs, lows = highs+classes[high].lost, lows+classes[low].lost
	}
	if left := total - min(lows*correction, total/2); highs > left {
		for g := range outcomes {
			outcomes[g][high].lost *= left / highs
		}
		highs = left
	}
	rest, spared := total-highs, 0.0
	for g := range outcomes {
		o := &outcomes[g][low]
		o.lost = min(o.lost*ratio(total-highs, lows), o.load)
		rest, spared = rest-o.lost, spared+fifo[g][high].lost-outcomes[g][high].lost
	}
	if rest > 1e-9*total {
		for g := range outcomes {
			o := &outcomes[g][high]
			o.lost += ratio(rest, spared) * (fifo[g][high].lost - o.lost)
		}
	}
}

// inUnits returns the batch of so many slots in units of so many cells, with its mean and, if it can, its variance.
func inUnits(batch model.PMF, unit int) (dist model.PMF) {
	if unit == 1 {
		return batch
	}
	centre := max(1, math.Round(batch.Mean()))
	off := batch.Mean() - centre
	if second := max(batch.Variance()/float64(unit)+off*off, math.Abs(off)); second <= 1 {
		return append(make(model.PMF, int(centre)-1), (second-off)/2, 1-second, (second+off)/2)
	}
	slots := min(unit, max(1, 4096/len(batch))) // a longer sum costs too much, and this one only varies more
	for n, p := range cut(copies(batch, slots), unseen) {
		dist = addBetween(dist, float64(n)/float64(slots), p)
	}
	return dist
}

// pushedOut returns the probability that a CLP=1 cell is lost after it is stored, by its place and then by phase.
func (s pushoutSolver) pushedOut() (chances []float64) {
	var risk [][]float64 // after a slot's arrivals, by phase and the CLP=0 cells behind
	for room := s.places; room > 0; room-- {
		now := make([][]float64, len(s.next))
		for phase := range now {
			now[phase] = make([]float64, room)
		}
		for to, later := range risk {
			onward := make([]float64, room)
			for behind := range onward {
				onward[behind] = riskAfter(s.highs[to], later[behind:])
			}
			for phase, next := range s.next {
				floats.AddScaled(now[phase], next[to], onward)
			}
		}
		for phase, followers := range s.followers {
			chances = append(chances, riskAfter(followers, now[phase]))
		}
		risk = now
	}
	return chances
}

// riskAfter averages a risk over a batch. Beyond the end of the risks, the loss is certain.
func riskAfter(batch model.PMF, risks []float64) float64 {
	n := min(len(batch), len(risks))
	return floats.Dot(batch[:n], risks[:n]) + batch.Tail(n-1)
}

// highLoss returns the rate of lost CLP=0 cells in each phase, given that of CLP=1 cells which take each place.
func (s pushoutSolver) highLoss(entering []float64) []float64 {
	phases := len(s.next)
	waiting := make([]model.PMF, phases) // by the CLP=0 cells behind, at the start of a slot
	for place := s.places; place > 0; place-- {
		moved := make([]model.PMF, phases)
		for phase, next := range s.next {
			stored := accumulate(waiting[phase].Plus(s.highs[phase]), entering[(place-1)*phases+phase], s.followers[phase])
			stored = stored[:min(len(stored), s.places-place+1)]
			for to, p := range next {
				moved[to] = accumulate(moved[to], p, stored)
			}
		}
		waiting = moved
	}
	starts := make([]float64, s.places*phases)
	for phase, rates := range waiting {
		for behind, rate := range rates {
			starts[behind*phases+phase] = rate
		}
	}
	alone := walk{next: s.next, drain: 1, batch: func(_, phase int) model.PMF { return s.highs[phase] }}
	for level := range s.places {
		alone.grid = append(alone.grid, level)
	}
	chain, _ := alone.chain()
	lost := make([]float64, phases)
	for state, share := range chain.Stationary() {
		for n, p := range s.highs[state%phases] {
			lost[state%phases] += share * p * float64(max(state/phases+n-s.places, 0))
		}
	}
	alone.stopsAtZero, alone.stopsOverTop = true, true
	chain, over := alone.chain()
	for state, visits := range chain.Visits(starts) {
		lost[state%phases] += visits * over[state]
	}
	return lost
}

// highCorrection turns the stand-in's loss of CLP=0 cells into the real one, by the ratio of their many-sources
// estimates. Such a loss needs a backlog of some p cells, and then CLP=0 cells that fill the buffer alone, in p slots
// or more.
func (a *approximation) highCorrection(levels stretch) float64 {
	all, highs := a.comparison(both), a.comparison(high)
	if !highs.stable {
		return levels.correction
	}
	rarity := func(capacity float64, backlog reach, alone cumulants) float64 {
		const parts = 16
		least := math.Inf(1)
		for part := range parts + 1 {
			p, first := capacity*float64(part)/parts, 0.0
			if all.stable && p > 0 {
				first = backlog.rarity(p)
			}
			for i, t := range a.at.times {
				if i+1 < len(a.at.times) && a.at.times[i+1] <= p {
					continue
				}
				second := 0.0
				for k, theta := range a.at.thetas {
					second = max(second, theta*(capacity-p+t)-alone[i][k])
				}
				least = min(least, first+second)
			}
		}
		return least
	}
	return math.Exp(min(rarity(float64(levels.capacity()), all.modelReach, highs.model)-
		rarity(float64(a.Capacity), all.realReach, highs.real), deepest))
}
