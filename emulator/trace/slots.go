package trace

import (
	"errors"
	"math/big"

	"github.com/cellrig/cellrig/datapath"
)

// slotScale is the length of a slot in nanoseconds, as a fraction.
type slotScale struct {
	nanoseconds, slots uint64
}

func newSlotScale(link datapath.Rate) (*slotScale, error) {
	length := datapath.Nanoseconds(link).Interval(link)
	if !length.Num().IsUint64() || length.Cmp(big.NewRat(1, 1)) < 0 {
		return nil, errors.New("the link's slots cannot be told in nanoseconds: give a slower or rounder --link")
	}
	return &slotScale{length.Num().Uint64(), length.Denom().Uint64()}, nil
}

func (s *slotScale) time(slot uint64) (datapath.Tick, bool) {
	time, ok := scaleRounded(slot, s.nanoseconds, s.slots)
	return datapath.Tick(time), ok
}

func (s *slotScale) slot(time datapath.Tick) datapath.Tick {
	slot, _ := scaleRounded(uint64(time), s.slots, s.nanoseconds)
	return datapath.Tick(slot)
}
