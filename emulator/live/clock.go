package live

import (
	"fmt"
	"math"
	"math/big"
	"math/bits"

	"github.com/cellrig/cellrig/datapath"
)

// slotClock converts between slots and nanoseconds since slot 0. It works from the exact length of a slot each time,
// so no error builds up.
type slotClock struct {
	nanoseconds, slots uint64 // equally long
}

func newSlotClock(link datapath.Rate) (slotClock, error) {
	length := datapath.Nanoseconds(link).Interval(link)
	if !length.Num().IsInt64() || !length.Denom().IsInt64() || length.Cmp(big.NewRat(1, 1)) < 0 {
		return slotClock{}, fmt.Errorf("no clock can keep pace with a link of %s: use a slower or rounder rate",
			link.LinkName())
	}
	return slotClock{length.Num().Uint64(), length.Denom().Uint64()}, nil
}

// start returns the first whole nanosecond of a slot.
func (c slotClock) start(slot datapath.Tick) datapath.Tick {
	return scale(slot, c.nanoseconds, c.slots-1, c.slots)
}

// slotAt returns the slot that holds a time, or 0 before slot 0.
func (c slotClock) slotAt(time datapath.Tick) datapath.Tick {
	return scale(max(time, 0), c.slots, 0, c.nanoseconds)
}

// never is further off than any run lasts, and near enough to be added to the present.
const never = datapath.Tick(math.MaxInt64 / 2)

// scale returns (value*times + plus) / over, or never if that is less.
func scale(value datapath.Tick, times, plus, over uint64) datapath.Tick {
	high, low := bits.Mul64(uint64(value), times)
	low, carry := bits.Add64(low, plus, 0)
	if high+carry >= over {
		return never
	}
	quotient, _ := bits.Div64(high+carry, low, over)
	return datapath.Tick(min(quotient, uint64(never)))
}
