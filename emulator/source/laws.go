package source

import (
	"math/big"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// never is later than any run ends, with room to add to.
const never datapath.Tick = 1 << 61

// cbr counts in units of 1/scale slot. A connection's state is how far into its slot the next cell falls.
type cbr struct {
	traffic          scenario.CBR
	scale            int64
	whole, remainder int64 // the period
	phase            int64 // negative if random
}

func newCBR(t scenario.CBR) *cbr {
	period, scale := t.Period.Num().Int64(), t.Period.Denom().Int64()
	law := &cbr{traffic: t, scale: scale, whole: period / scale, remainder: period % scale, phase: -1}
	if t.Phase != nil {
		units := new(big.Int).Mul(t.Phase.Num(), t.Period.Denom())
		law.phase = units.Quo(units, t.Phase.Denom()).Int64()
	}
	return law
}

func (l *cbr) describe(g *Group) {
	g.Period, g.Burst, g.RandomPhase = l.traffic.Period, 1, l.phase < 0
}

func (l *cbr) start(c *connection) {
	phase := l.phase
	if phase < 0 {
		phase = int64(c.stream.Below(uint64(l.whole*l.scale + l.remainder)))
	}
	c.next, c.state = datapath.Tick(phase/l.scale), phase%l.scale
}

func (l *cbr) advance(c *connection) {
	c.state += l.remainder - l.scale
	noCarry := c.state >> 63
	c.state += l.scale & noCarry
	c.next += datapath.Tick(l.whole + 1 + noCarry)
}

type bernoulli struct {
	load float64
	gap  random.Geometric
}

func (l bernoulli) describe(g *Group) { g.Variance = l.load * (1 - l.load) }

func (l bernoulli) start(c *connection) {
	c.next = -1
	l.advance(c)
}

func (l bernoulli) advance(c *connection) { c.next += datapath.Tick(c.stream.Trials(l.gap)) }

// onOff keeps in a connection's state the slots of the ON period that follow its next cell.
type onOff struct {
	traffic      scenario.OnOff
	on, off, gap random.Geometric
}

func newOnOff(t scenario.OnOff) *onOff {
	return &onOff{t, random.GeometricOf(1 / t.On), random.GeometricOf(1 / t.Off), random.GeometricOf(t.Peak)}
}

func (l *onOff) describe(g *Group) {
	t := l.traffic
	share, leaving := t.On/(t.On+t.Off), 1/t.On+1/t.Off
	g.Variance = g.Load*(1-g.Load) + 2*t.Peak*t.Peak*share*(1-share)*max(0, 1-leaving)/leaving
	g.Memory = 1 / leaving
}

func (l *onOff) start(c *connection) {
	// Periods are geometric, so what is left of one has the law of a whole one.
	c.next, c.state = -1, c.stream.Trials(l.on)
	if c.stream.Float()*(l.traffic.On+l.traffic.Off) >= l.traffic.On {
		c.next += datapath.Tick(c.stream.Trials(l.off))
	}
	l.advance(c)
}

func (l *onOff) advance(c *connection) {
	gap := c.stream.Trials(l.gap)
	for gap > c.state {
		if c.next += datapath.Tick(c.state + c.stream.Trials(l.off)); c.next >= never {
			return
		}
		gap, c.state = gap-c.state, c.stream.Trials(l.on)
	}
	c.next, c.state = c.next+datapath.Tick(gap), c.state-gap
}
