package model

import (
	"gonum.org/v1/gonum/floats"

	"github.com/cellrig/cellrig/analytics/internal/markov"
)

// PartialSharing is a FIFO buffer that refuses a CLP=1 cell which finds Threshold cells or more.
type PartialSharing struct {
	Capacity, Threshold int
	Sources             []Source
}

// openBatch follows a batch through the places below the threshold, which take any cell. Index m is after m cells.
type openBatch struct {
	ended    PMF    // the batch had just m cells
	next     [2]PMF // by CLP: there is a further cell, and it has this class
	highLeft []PMF  // the CLP=0 cells still to come, if the batch had m or more
	lowLeft  PMF    // the mean number of CLP=1 cells still to come
}

// newOpenBatch takes cells at random, one by one, from a distribution by low cells and then high cells.
func newOpenBatch(joint []PMF, most int) (b openBatch) {
	for range most + 1 {
		var highLeft PMF
		var next [2]float64
		lowLeft, rest := 0.0, make([]PMF, len(joint))
		for lows, highs := range joint {
			highLeft, lowLeft = highLeft.accumulate(1, highs), lowLeft+float64(lows)*floats.Sum(highs)
			rest[lows] = make(PMF, max(len(highs), len(joint[min(lows+1, len(joint)-1)])))
			for n, weight := range highs {
				if weight < negligible {
					continue
				}
				each := weight / float64(max(lows+n, 1))
				next = [2]float64{next[0] + each*float64(n), next[1] + each*float64(lows)}
				if n > 0 {
					rest[lows][n-1] += each * float64(n)
				}
				if lows > 0 {
					rest[lows-1][n] += each * float64(lows)
				}
			}
		}
		b.ended, b.highLeft, b.lowLeft = append(b.ended, joint[0].At(0)), append(b.highLeft, highLeft),
			append(b.lowLeft, lowLeft)
		b.next, joint = [2]PMF{append(b.next[0], next[0]), append(b.next[1], next[1])}, rest
	}
	return b
}

// SolveBySource returns the exact steady state, with the flows of CLP=0 and CLP=1, and those of each source.
func (p PartialSharing) SolveBySource() (Queue, [][2]Flow, error) {
	t, err := combine(p.Sources)
	err = firstError(within("capacity", p.Capacity, 1, 1e6), within("threshold", p.Threshold, 1, p.Capacity), err)
	if err != nil {
		return Queue{}, nil, err
	}
	phases, width := len(t.next), float64(t.widest)
	down, up := 2*phases-1, max(t.widest, 1)*phases-1
	numbers, work := markov.Cost(float64(p.Capacity*phases), float64(down), float64(up))
	work += float64(phases*(2*len(t.streams)+1)) * width * (width*width*width/10 + 10*float64(p.Capacity))
	if err := afford(numbers, work, "the capacity, the load or the number of sources"); err != nil {
		return Queue{}, nil, err
	}
	deepest := min(p.Threshold, t.widest+1)
	chain, stored := markov.New(p.Capacity*phases, down), make([]openBatch, phases)
	for phase, batches := range t.batches {
		stored[phase] = newOpenBatch(t.jointLaw(batches, wholeBatch, 0), deepest)
		for held := range p.Capacity {
			taken := p.taken(stored[phase], held)
			chain.Reserve(held*phases+phase, (held+max(len(taken)-1, 1))*phases)
			for n, chance := range taken {
				if chance > 0 {
					chain.AddScaled(held*phases+phase, max(held+n-1, 0)*phases, chance, t.next[phase])
				}
			}
		}
	}
	backlog := byPhase(chain.Stationary(), phases)
	q := Queue{Kind: Exact, Content: make(PMF, p.Capacity+1)}
	for phase, shares := range backlog {
		for held, share := range shares {
			q.Content[held:].accumulate(share, p.taken(stored[phase], held))
		}
	}
	streams := make([][2]Flow, len(t.streams))
	for clp := range 2 {
		var class []Flow
		for i := range streams {
			found := make(PMF, p.Capacity+1)
			for phase, batches := range t.batches {
				p.addFound(found, newOpenBatch(t.jointLaw(batches, i, clp), deepest), backlog[phase], clp)
			}
			if streams[i][clp] = flowFrom(found, p.Capacity); streams[i][clp].Load > 0 {
				class = append(class, streams[i][clp])
			}
		}
		if q.Flows = append(q.Flows, Flow{}); len(class) > 0 {
			q.Flows[clp] = merge(class)
		}
	}
	q.All = merge(q.Flows)
	return q, t.bySource(streams), nil
}

// open returns how many cells of a batch are stored whatever their class.
func (p PartialSharing) open(b openBatch, held int) int {
	return min(max(p.Threshold-held, 0), len(b.ended)-1)
}

// taken returns the distribution of the cells stored from a batch.
func (p PartialSharing) taken(b openBatch, held int) PMF {
	open := p.open(b, held)
	return append(b.ended[:open:open], b.highLeft[open].capped(p.Capacity-held-open)...)
}

// addFound adds the rates at which cells of one class find each number ahead. Lost cells count at the capacity.
func (p PartialSharing) addFound(found PMF, b openBatch, backlog PMF, clp int) {
	for held, share := range backlog {
		open := p.open(b, held)
		found[held:].accumulate(share, b.next[clp][:open])
		if clp == 1 {
			found[p.Capacity] += share * b.lowLeft[open]
		} else if len(b.highLeft[open]) > 1 {
			found[held+open:].accumulate(share, b.highLeft[open].atLeast()[1:].capped(p.Capacity-held-open))
		}
	}
}
