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

func newLengths(dist scenario.Law) lengths {
	weights := make([]float64, len(dist.Values))
	for i, value := range dist.Values {
		weights[i] = float64(value) * dist.Chances[i]
	}
	return lengths{random.NewAlias(dist.Values, dist.Chances), random.NewAlias(dist.Values, weights)}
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

func (l *renewal) emit(room []event, c *connection, until datapath.Tick) (n int) {
	for ; n < len(room) && c.next < until; n++ {
		room[n] = event{At: c.next, Value: uint64(c.label)}
		c.next += datapath.Tick(l.draw(&c.stream))
	}
	return n
}

// greedy keeps in a connection's state the index of its next cell in the burst.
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
	if i, _ := slices.BinarySearch(l.Burst, l.Period-phase); i < len(l.Burst) { // the burst before is not over
		c.next, c.state = phase-l.Period+l.Burst[i], int64(i)
	}
}

func (l *greedy) emit(room []event, c *connection, until datapath.Tick) (n int) {
	burst, i, label := l.Burst, int(c.state), uint64(c.label)
	start := c.next - burst[i]
	for ; n < len(room) && start+burst[i] < until; n++ {
		room[n] = event{At: start + burst[i], Value: label}
		if i++; i == len(burst) {
			start, i = start+l.Period, 0
		}
	}
	c.next, c.state = start+burst[i], int64(i)
	return n
}
