package verify

import (
	"context"
	"errors"
	"math/big"
	"math/bits"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
)

// Design is what a design has stated of itself. The zero value states nothing.
type Design struct {
	// Tick is the length of its tick in nanoseconds. Cells are then sent on ticks, counted from the first cell.
	Tick *big.Rat
	// Profile is the contract as the design rounds it, in nanoseconds. It is held to that.
	Profile *police.Profile
	// Clocked says that idle time takes as long to simulate as any other, so that the tests must be brief.
	Clocked bool
}

// designClock is a tick of numerator/denominator nanoseconds, at least one.
type designClock struct{ numerator, denominator uint64 }

func (d Design) clock() (designClock, error) {
	switch {
	case d.Tick == nil || d.Tick.Cmp(big.NewRat(1, 1)) <= 0:
		return designClock{1, 1}, nil
	case !d.Tick.Num().IsInt64():
		return designClock{}, errors.New("the design's tick has too many digits: round it")
	}
	return designClock{d.Tick.Num().Uint64(), d.Tick.Denom().Uint64()}, nil
}

// inexact reports whether the design's time may be up to a nanosecond behind a cell's.
func (d Design) inexact() bool {
	return d.Tick != nil && !d.Tick.IsInt() && !new(big.Rat).Inv(d.Tick).IsInt()
}

// tickAt returns the number of the tick that holds a time.
func (c designClock) tickAt(at datapath.Tick) uint64 {
	high, low := bits.Mul64(uint64(max(0, at)), c.denominator)
	tick, _ := bits.Div64(high, low, c.numerator)
	return tick
}

// start returns the first whole nanosecond of a tick.
func (c designClock) start(tick uint64) datapath.Tick {
	high, low := bits.Mul64(tick, c.numerator)
	at, rest := bits.Div64(high, low, c.denominator)
	return datapath.Tick(at + min(rest, 1))
}

func (c designClock) floor(at datapath.Tick) datapath.Tick { return c.start(c.tickAt(at)) }

func (c designClock) ceiling(at datapath.Tick) datapath.Tick {
	if at <= 0 {
		return 0
	}
	return c.start(c.tickAt(at-1) + 1)
}

// ticksIn rounds a time up to whole ticks.
func (c designClock) ticksIn(ns *big.Rat) uint64 {
	return uint64(ceiling(mul(ns, big.NewRat(int64(c.denominator), int64(c.numerator)))))
}

// Device runs in virtual time, as a simulator does.
type Device interface {
	// Offer gives it cells that come after all those before, and adds to out any that have left.
	Offer(cells []Cell, out *Capture) error
	// Drain adds to out the cells that it still holds, and returns when the last one left.
	Drain(out *Capture) (datapath.Tick, error)
}

// RunOn tests a device in virtual time. Progress, unless nil, is told how many cells have been offered.
func RunOn(ctx context.Context, s Setup, device Device, progress func(done, total int)) (*Result, error) {
	r, err := newTester(s)
	if err != nil {
		return nil, err
	}
	plan, err := r.plan()
	if err != nil {
		return nil, err
	}
	var cells exchange
	if _, err := cells.offer(ctx, device, plan, r.testCell, progress); err != nil {
		return nil, err
	}
	return r.newTrial(plan, &cells.sent, &cells.received).judge(), nil
}

// offer runs events through a device, and returns when it is empty again.
func (x *exchange) offer(ctx context.Context, device Device, events []event, build cellMaker,
	progress func(done, total int)) (datapath.Tick, error) {
	const batch = 4096
	cells := make([]Cell, 0, min(batch, len(events)))
	for i, e := range events {
		c := build(e, uint64(x.sent.Len()))
		x.sent.Add(c.Time, &c.Cell)
		if cells = append(cells, c); len(cells) < batch && i+1 < len(events) {
			continue
		}
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		if err := device.Offer(cells, &x.received); err != nil {
			return 0, err
		}
		if cells = cells[:0]; progress != nil {
			progress(i+1, len(events))
		}
	}
	return device.Drain(&x.received)
}
