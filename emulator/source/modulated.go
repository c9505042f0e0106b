package source

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// batch draws the slots that have cells, and their sizes, so that empty slots cost nothing. A connection's state is the
// cells left in its next slot.
type batch struct {
	gap      random.Geometric
	sizes    random.Alias[int64]
	variance float64
}

func newBatch(t scenario.Batch) *batch {
	sizes, probabilities := t.Sizes.Values, t.Sizes.Chances
	if len(sizes) > 1 && sizes[0] == 0 {
		sizes, probabilities = sizes[1:], probabilities[1:]
	}
	return &batch{random.GeometricOf(floats.Sum(probabilities)), random.NewAlias(sizes, probabilities), t.Sizes.Variance()}
}

func (l *batch) describe(g *Group) { g.Variance = l.variance }

func (l *batch) start(c *connection) {
	c.next = -1
	l.nextSlot(c)
}

func (l *batch) nextSlot(c *connection) {
	c.next, c.state = c.next+datapath.Tick(c.stream.Trials(l.gap)), *l.sizes.Pick(c.stream.Uint64())
}

func (l *batch) emit(room []event, c *connection, until datapath.Tick) (n int) {
	for ; n < len(room) && c.next < until; n++ {
		room[n] = event{At: c.next, Value: uint64(c.label)}
		if c.state--; c.state == 0 {
			l.nextSlot(c)
		}
	}
	return n
}

// mmpp is a Poisson process in continuous time within each phase, so the count in a slot is Poisson. A connection's
// state is the first slot after the phase of its next cell.
type mmpp struct {
	traffic scenario.MMPP
	first   random.Alias[uint16]
	phases  []phase
}

type phase struct {
	gaps gaps // zero if the phase is silent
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
		p := phase{stay: random.GeometricOf(t.Leaving(i)), next: random.NewAlias(numbers, others)}
		if load > 0 {
			p.gaps = poissonGaps(load)
		}
		l.phases = append(l.phases, p)
	}
	return l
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
	c.state = 0
	l.enter(c, *l.first.Pick(c.stream.Uint64()))
	l.skipPhases(c)
}

// enter starts a phase where the last one ended. Poisson arrivals are memoryless, so the first gap counts from there.
func (l *mmpp) enter(c *connection, number uint16) {
	p, start := &l.phases[number], datapath.Tick(c.state)
	c.phase, c.state = number, c.state+c.stream.Trials(p.stay)
	if c.next = datapath.Tick(c.state); p.gaps.scale > 0 {
		c.restart(&p.gaps, start)
	}
}

// skipPhases goes on until a phase has a cell.
func (l *mmpp) skipPhases(c *connection) {
	for int64(c.next) >= c.state {
		if c.state >= int64(never) {
			c.next = never
			return
		}
		l.enter(c, *l.phases[c.phase].next.Pick(c.stream.Uint64()))
	}
}

func (l *mmpp) emit(room []event, c *connection, until datapath.Tick) (n int) {
	for n < len(room) && c.next < until {
		n += c.emit(room[n:], &l.phases[c.phase].gaps, c.label, min(until, datapath.Tick(c.state)))
		l.skipPhases(c)
	}
	return n
}
