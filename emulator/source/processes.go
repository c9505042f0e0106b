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
	l := &cbr{traffic: t, scale: scale, whole: period / scale, remainder: period % scale, phase: -1}
	if t.Phase != nil {
		units := new(big.Int).Mul(t.Phase.Num(), t.Period.Denom())
		l.phase = units.Quo(units, t.Phase.Denom()).Int64()
	}
	return l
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

func (l *cbr) emit(room []event, c *connection, until datapath.Tick) (n int) {
	next, offset, label := c.next, c.state, uint64(c.label)
	step, excess, scale := l.whole+1, l.remainder-l.scale, l.scale
	for ; n < len(room) && next < until; n++ {
		room[n] = event{At: next, Value: label}
		offset += excess
		noCarry := offset >> 63
		offset += scale & noCarry
		next += datapath.Tick(step + noCarry)
	}
	c.next, c.state = next, offset
	return n
}

type bernoulli struct {
	load float64
	gaps gaps
}

func (l *bernoulli) describe(g *Group) { g.Variance = l.load * (1 - l.load) }

func (l *bernoulli) start(c *connection) { c.restart(&l.gaps, 0) }

func (l *bernoulli) emit(room []event, c *connection, until datapath.Tick) int {
	return c.emit(room, &l.gaps, c.label, until)
}

// onOff keeps in a connection's state the first slot after the ON period of its next cell.
type onOff struct {
	traffic scenario.OnOff
	on, off random.Geometric
	gaps    gaps
}

func newOnOff(t scenario.OnOff) *onOff {
	return &onOff{t, random.GeometricOf(1 / t.On), random.GeometricOf(1 / t.Off), geometricGaps(t.Peak)}
}

func (l *onOff) describe(g *Group) {
	t := l.traffic
	share, leaving := t.On/(t.On+t.Off), 1/t.On+1/t.Off
	g.Variance = g.Load*(1-g.Load) + 2*t.Peak*t.Peak*share*(1-share)*max(0, 1-leaving)/leaving
	g.Memory = 1 / leaving
}

func (l *onOff) start(c *connection) {
	// Periods are geometric, so the rest of one is distributed as a whole one.
	var on int64
	if c.stream.Float()*(l.traffic.On+l.traffic.Off) >= l.traffic.On {
		on = c.stream.Trials(l.off)
	}
	c.restart(&l.gaps, datapath.Tick(on))
	c.state = on + c.stream.Trials(l.on)
	l.skipOff(c)
}

func (l *onOff) emit(room []event, c *connection, until datapath.Tick) (n int) {
	for n < len(room) && c.next < until {
		n += c.emit(room[n:], &l.gaps, c.label, min(until, datapath.Tick(c.state)))
		l.skipOff(c)
	}
	return n
}

// skipOff carries the rest of a gap that runs past its ON period over to the next ones.
func (l *onOff) skipOff(c *connection) {
	for int64(c.next) >= c.state && c.next < never {
		off := c.stream.Trials(l.off)
		c.next, c.state = c.next+datapath.Tick(off), c.state+off+c.stream.Trials(l.on)
	}
}
