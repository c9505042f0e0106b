package source

import (
	"math/big"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// lengths draws the lengths of gaps or frames.
type lengths struct {
	whole random.Alias[int64]
	met   random.Alias[int64] // the one that a random instant falls in, which favours the long
}

func newLengths(law scenario.Law) lengths {
	weights := make([]float64, len(law.Values))
	for i, value := range law.Values {
		weights[i] = float64(value) * law.Chances[i]
	}
	return lengths{random.NewAlias(law.Values, law.Chances), random.NewAlias(law.Values, weights)}
}

func (l *lengths) draw(stream *random.Stream) int64 { return *l.whole.Pick(stream.Uint64()) }

// rest draws how much of a length follows a random instant in it.
func (l *lengths) rest(stream *random.Stream) int64 {
	return int64(stream.Below(uint64(*l.met.Pick(stream.Uint64()))))
}

type renewal struct {
	lengths
	gaps scenario.Law
}

func newRenewal(t scenario.Renewal) *renewal { return &renewal{newLengths(t.Gaps), t.Gaps} }

func (l *renewal) describe(g *Group) {
	if len(l.gaps.Values) == 1 {
		g.Period, g.Burst, g.RandomPhase = big.NewRat(l.gaps.Max(), 1), 1, true
		return
	}
	spread := l.gaps.Variance()
	g.Variance, g.Memory = spread*g.Load*g.Load*g.Load, spread*g.Load
}

func (l *renewal) start(c *connection) { c.next = datapath.Tick(l.rest(&c.stream)) }

func (l *renewal) advance(c *connection) { c.next += datapath.Tick(l.draw(&c.stream)) }

// greedy keeps in a connection's state the place of its next cell in the burst.
type greedy scenario.Greedy

func (l *greedy) describe(g *Group) {
	g.Period, g.Burst, g.RandomPhase = big.NewRat(int64(l.Period), 1), float64(len(l.Burst)), l.Phase == nil
}

func (l *greedy) start(c *connection) {
	phase := datapath.Tick(c.stream.Below(uint64(l.Period)))
	if l.Phase != nil {
		phase = *l.Phase
	}
	c.next, c.state = phase, 0
	if place, _ := slices.BinarySearch(l.Burst, l.Period-phase); place < len(l.Burst) { // the burst before is not over
		c.next, c.state = phase-l.Period+l.Burst[place], int64(place)
	}
}

func (l *greedy) advance(c *connection) {
	c.next -= l.Burst[c.state]
	if c.state++; c.state == int64(len(l.Burst)) {
		c.next, c.state = c.next+l.Period, 0
	}
	c.next += l.Burst[c.state]
}

// framed marks the last cell of each frame in the cells of another law.
type framed struct {
	law
	lengths lengths
}

func withFrames(inner law, framing *scenario.Framing) law {
	if framing == nil {
		return inner
	}
	return &framed{inner, newLengths(framing.Cells)}
}

func (l *framed) start(c *connection) {
	l.law.start(c)
	l.mark(c, l.lengths.rest(&c.stream))
}

func (l *framed) advance(c *connection) {
	l.law.advance(c)
	if c.frameLeft == 0 {
		l.mark(c, l.lengths.draw(&c.stream)-1)
	} else {
		l.mark(c, int64(c.frameLeft)-1)
	}
}

func (*framed) mark(c *connection, left int64) {
	if c.frameLeft, c.label = uint16(left), c.label&^frameEndBit; left == 0 {
		c.label |= frameEndBit
	}
}
