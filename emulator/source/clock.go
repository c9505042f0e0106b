package source

import (
	"math"
	"math/bits"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// gaps is the distribution of the time between cells: least + floor(scale * an exponential number), in units of
// 2^-shift slot. That is geometric with shift 0 and least 1, and a Poisson process with a fine unit and least 0.
type gaps struct {
	scale        float64
	least, shift uint64
}

// poissonGaps has a unit of about 2^-48 of the mean gap, so that rounding does not show.
func poissonGaps(load float64) gaps {
	shift := max(0, 48+math.Ilogb(load))
	return gaps{scale: math.Ldexp(1/max(load, 1.0/scenario.MaxSlots), shift), shift: uint64(shift)}
}

func geometricGaps(p float64) gaps { return gaps{scale: random.GeometricOf(p).Scale(), least: 1} }

func (g *gaps) from(exponential float64) uint64 { return g.least + uint64(int64(exponential*g.scale)) }

// clock is the time of a process's next cell, and the stream that draws its gaps.
type clock struct {
	next     datapath.Tick
	fraction uint64 // in the unit of its gaps
	stream   random.Stream
}

// restart draws the first cell from the start of a slot. Both distributions are memoryless, so that is the steady state.
func (c *clock) restart(g *gaps, from datapath.Tick) {
	c.next, c.fraction = from, 0
	c.add(g, g.from(min(c.stream.Exponential(), 32))-g.least) // the limit, passed once in 1e14 draws, prevents overflow
}

func (c *clock) add(g *gaps, gap uint64) {
	c.fraction += gap
	c.next += datapath.Tick(c.fraction >> (g.shift & 63))
	c.fraction &= 1<<(g.shift&63) - 1
}

// span is the time from the next cell's slot to another, cut short where a sum of gaps could overflow.
func (c *clock) span(g *gaps, until datapath.Tick) uint64 {
	return uint64(min(until-c.next, 1<<((62-g.shift)&63))) << (g.shift & 63)
}

// emit writes cells of one label before until, as far as there is room.
func (c *clock) emit(room []event, g *gaps, label Label, until datapath.Tick) (n int) {
	for n < len(room) && c.next < until {
		written, unfinished := emitEvents(room[n:], c, g, c.span(g, until), label)
		c.finish(g, unfinished)
		n += written
	}
	return n
}

// finish tidies up after a kernel, which leaves whole slots in the fraction, and stops at a draw that the ziggurat's
// quick test does not settle. A draw of zero passes that test, so zero stands for none.
func (c *clock) finish(g *gaps, unfinished uint64) {
	var gap uint64
	if unfinished != 0 {
		gap = g.from(c.stream.SlowExponential(unfinished))
	}
	c.add(g, gap)
}

// emitEventsPortably is the kernel of [clock.emit]. There must be room for a cell, and its time must be below end.
func emitEventsPortably(room []event, c *clock, g *gaps, end uint64, label Label) (n int, unfinished uint64) {
	stream, now := c.stream, c.fraction
	for ; n < len(room) && now < end && unfinished == 0; n++ {
		room[n] = event{At: c.next + datapath.Tick(now>>(g.shift&63)), Value: uint64(label)}
		var draw uint64
		stream, draw = stream.Next()
		if x, quick := random.QuickExponential(draw); quick {
			now += g.from(x)
		} else {
			unfinished = draw
		}
	}
	c.stream, c.fraction = stream, now
	return n, unfinished
}

// emitCellsPortably is the same for Poisson sources, and draws whose each cell is. If grouped is false, every owner has
// one connection.
func emitCellsPortably(
	room []Cell, c *clock, g *gaps, end uint64, owners random.Alias[owner], grouped bool,
) (n int, unfinished uint64) {
	stream, now := c.stream, c.fraction
	for ; n < len(room) && now < end && unfinished == 0; n++ {
		var draw uint64
		stream, draw = stream.Next()
		owner, member := owners.Pick(draw), uint64(0)
		if grouped {
			stream, draw = stream.Next()
			member, _ = bits.Mul64(draw, owner.connections)
		}
		at, cell := c.next+datapath.Tick(now>>(g.shift&63)), &room[n]
		cell.At, cell.Since, cell.Born, cell.Label = at, at, at, owner.first+Label(member)<<connectionShift
		stream, draw = stream.Next()
		if x, quick := random.QuickExponential(draw); quick {
			now += g.from(x)
		} else {
			unfinished = draw
		}
	}
	c.stream, c.fraction = stream, now
	return n, unfinished
}
