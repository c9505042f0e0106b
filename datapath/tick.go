// Package datapath holds the units that every cell mechanism shares: ticks, exact rates and exact durations.
//
// The mechanisms are in the packages below it. They take time as an argument and use no files, sockets, clocks or
// randomness, so the emulator, the live ring, the device test and the vector generator all run the same code.
package datapath

import "math/big"

// Tick is a point in time or a span of it: a slot in the emulator, a nanosecond in captures and XDP.
type Tick int64

// Clock says how long a tick and a slot are.
type Clock struct {
	ticks, slots Rate
}

// Nanoseconds returns the clock of captures and XDP. The link gives the length of durations written in slots.
func Nanoseconds(link Rate) Clock { return Clock{ticks: NewRate(1e9, 1), slots: link} }

// Slots returns the clock whose tick is one slot of the link.
func Slots(link Rate) Clock { return Clock{ticks: link, slots: link} }

// NewClock returns a clock with any tick rate, such as that of an FPGA.
func NewClock(ticksPerSecond, link Rate) Clock { return Clock{ticks: ticksPerSecond, slots: link} }

// TicksPerSecond returns the tick rate.
func (c Clock) TicksPerSecond() Rate { return c.ticks }

// Interval returns the ticks between cells at rate r, which must not be zero.
func (c Clock) Interval(r Rate) *big.Rat { return new(big.Rat).Quo(c.ticks.Rat(), r.Rat()) }

// Ticks returns the exact length of d.
func (c Clock) Ticks(d Duration) *big.Rat {
	if d.inSlots {
		return new(big.Rat).Mul(orZero(d.amount), c.Interval(c.slots))
	}
	return new(big.Rat).Mul(orZero(d.amount), c.ticks.Rat())
}

// orZero copies v, so that no caller can change a value that others share.
func orZero(v *big.Rat) *big.Rat {
	if v == nil {
		return new(big.Rat)
	}
	return new(big.Rat).Set(v)
}
