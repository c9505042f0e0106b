package source

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// batches draws the slots that have cells, and their sizes, so that empty slots cost nothing.
type batches struct {
	gap   random.Geometric
	sizes random.Alias[int64] // nil if no slot has any
}

func newBatches(law scenario.Law) batches {
	sizes, chances := law.Values, law.Chances
	if len(sizes) > 0 && sizes[0] == 0 {
		sizes, chances = sizes[1:], chances[1:]
	}
	busy := floats.Sum(chances)
	if busy < 1e-300 {
		return batches{}
	}
	return batches{gap: random.GeometricOf(busy), sizes: random.NewAlias(sizes, chances)}
}

// fillSlot sets how many cells follow the next one in its slot.
func (b *batches) fillSlot(c *connection) { c.left = int32(*b.sizes.Pick(c.stream.Uint64()) - 1) }

type batch struct {
	batches
	variance float64
}

func newBatch(t scenario.Batch) *batch { return &batch{newBatches(t.Sizes), t.Sizes.Variance()} }

func (l *batch) describe(g *Group) { g.Variance = l.variance }

func (l *batch) start(c *connection) {
	c.next, c.left = -1, 0
	l.advance(c)
}

func (l *batch) advance(c *connection) {
	if c.left--; c.left < 0 {
		c.next += datapath.Tick(c.stream.Trials(l.gap))
		l.fillSlot(c)
	}
}

// mmpp keeps in a connection's state the slots of the phase that follow its next cell.
type mmpp struct {
	traffic scenario.MMPP
	first   random.Alias[uint16]
	phases  []phase
}

type phase struct {
	batches
	stay random.Geometric
	next random.Alias[uint16]
}

func newMMPP(t scenario.MMPP) *mmpp {
	numbers := make([]uint16, len(t.Loads))
	for i := range numbers {
		numbers[i] = uint16(i)
	}
	l := &mmpp{traffic: t, first: random.NewAlias(numbers, t.Shares)}
	for i, load := range t.Loads {
		others := append([]float64(nil), t.Next[i]...)
		others[i] = 0
		l.phases = append(l.phases,
			phase{newBatches(poissonLaw(load)), random.GeometricOf(t.Leaving(i)), random.NewAlias(numbers, others)})
	}
	return l
}

// poissonLaw leaves out zero, and a tail of less than 1e-20.
func poissonLaw(mean float64) (law scenario.Law) {
	for n := 1.0; mean > 0 && n < mean+10*math.Sqrt(mean)+20; n++ {
		law.Values, law.Chances = append(law.Values, int64(n)),
			append(law.Chances, distuv.Poisson{Lambda: mean}.Prob(n))
	}
	return law
}

// describe uses the chain's deviation matrix, whose trace is the sum of its relaxation times.
func (l *mmpp) describe(g *Group) {
	t, n := l.traffic, len(l.phases)
	slowest := 1.0
	for i := range n {
		slowest = min(slowest, t.Leaving(i))
	}
	// Scaling the rank-one term to the slowest phase keeps long stays from cancelling against it.
	m := mat.NewDense(n, n, nil)
	m.Apply(func(i, j int, _ float64) float64 {
		if i == j {
			return t.Leaving(i) + slowest*t.Shares[j]
		}
		return slowest*t.Shares[j] - t.Next[i][j]
	}, m)
	_ = m.Inverse(m) // at worst ill-conditioned, and this only plans the warm-up
	g.Memory, g.Variance = max(1, mat.Trace(m)-1/slowest), g.Load
	for i, load := range t.Loads {
		sum := 0.0
		for j, other := range t.Loads {
			sum += m.At(i, j) * (other - g.Load)
		}
		g.Variance += t.Shares[i] * (load - g.Load) * (2*sum - (load - g.Load))
	}
	g.Variance = max(g.Variance, g.Load)
}

func (l *mmpp) start(c *connection) {
	c.next, c.left, c.phase = -1, 0, *l.first.Pick(c.stream.Uint64())
	c.state = c.stream.Trials(l.phases[c.phase].stay)
	l.advance(c)
}

func (l *mmpp) advance(c *connection) {
	if c.left--; c.left >= 0 {
		return
	}
	for c.next < never {
		p := &l.phases[c.phase]
		if p.sizes != nil {
			if gap := c.stream.Trials(p.gap); gap <= c.state {
				c.next, c.state = c.next+datapath.Tick(gap), c.state-gap
				p.fillSlot(c)
				return
			}
		}
		c.next, c.phase = c.next+datapath.Tick(c.state), *p.next.Pick(c.stream.Uint64())
		c.state = c.stream.Trials(l.phases[c.phase].stay)
	}
}
