package mac

import (
	"errors"
	"fmt"
	"math/big"
)

// The limits of a [Config].
const (
	MaxTerminals   = 8192
	MaxLag         = 1 << 16
	MaxBlockPeriod = 1 << 30
	MaxFIFO        = 1 << 20 // above MaxQueueField permits for each of MaxTerminals
	MaxSpacing     = 1 << 30 // slots
	MaxDenominator = 1 << 31
)

// Spacing is the least mean distance between a terminal's permits: Whole + Numerator/Denominator slots.
type Spacing struct {
	Whole, Numerator, Denominator uint32
}

// NewSpacing returns exactly so many slots as a spacing.
func NewSpacing(slots *big.Rat) (Spacing, error) {
	whole, numerator := new(big.Int).QuoRem(slots.Num(), slots.Denom(), new(big.Int))
	switch {
	case whole.Sign() < 1 || whole.Cmp(big.NewInt(MaxSpacing)) > 0:
		return Spacing{}, fmt.Errorf("a spacing of %s slots is outside 1..%d", slots.RatString(), MaxSpacing)
	case slots.Denom().Cmp(big.NewInt(MaxDenominator)) > 0:
		return Spacing{}, fmt.Errorf("a spacing of %s slots cannot be held exactly: its denominator is above %d",
			slots.RatString(), uint32(MaxDenominator))
	}
	return Spacing{uint32(whole.Uint64()), uint32(numerator.Uint64()), uint32(slots.Denom().Uint64())}, nil
}

// Config describes a line termination.
type Config struct {
	Terminals int
	BlockSize int // minislots in a request block
	// Lag is the number of steps from a permit to the step that reads its answer: the fibre's round trip in slots, plus
	// one for the slot itself.
	Lag int
	// Polling selects request polling: a request block in exactly every BlockPeriod-th slot, no requests with cells,
	// and no spacing.
	Polling bool
	// BlockPeriod forces a request block after BlockPeriod-1 slots without one. Zero never forces one.
	BlockPeriod int
	// FIFO is the capacity of the permit FIFO. Zero is one that cannot fill.
	FIFO int
	// Visits is the most terminals whose counters are served in a slot, for hardware with a fixed number of clocks.
	// A terminal that has to wait counts down from its visit, so it loses a little rate. Zero is no limit, as in
	// the paper.
	Visits int
	// Spacings has one entry a terminal. Nil gives each a spacing of one slot.
	Spacings []Spacing
}

// Validate reports the first value that is out of range.
func (c Config) Validate() error {
	switch {
	case c.Terminals < 1 || c.Terminals > MaxTerminals:
		return fmt.Errorf("a PON has 1 to %d terminals, not %d", MaxTerminals, c.Terminals)
	case c.BlockSize < 1 || c.BlockSize > MaxBlockSize:
		return fmt.Errorf("a slot holds 1 to %d requests of 32 bits, not %d", MaxBlockSize, c.BlockSize)
	case c.Lag < 1 || c.Lag > MaxLag:
		return fmt.Errorf("a round trip of %d slots is outside 0..%d", c.Lag-1, MaxLag-1)
	case c.BlockPeriod == 0 && c.Polling:
		return errors.New("request polling needs a poll period of 2 slots or more")
	case c.BlockPeriod < 0 || c.BlockPeriod == 1 || c.BlockPeriod > MaxBlockPeriod:
		return fmt.Errorf("a request block every %d slots is outside 2..%d: some slots must be left for cells",
			c.BlockPeriod, MaxBlockPeriod)
	case c.FIFO < 0 || c.FIFO > MaxFIFO:
		return fmt.Errorf("a permit FIFO holds 1 to %d permits, not %d", MaxFIFO, c.FIFO)
	case c.Visits < 0 || c.Visits > MaxTerminals:
		return fmt.Errorf("%d visits a slot is outside 0..%d", c.Visits, MaxTerminals)
	case c.Spacings != nil && len(c.Spacings) != c.Terminals:
		return fmt.Errorf("%d spacings for %d terminals", len(c.Spacings), c.Terminals)
	}
	for a, s := range c.Spacings {
		if err := s.validate(a); err != nil {
			return err
		}
	}
	return nil
}

// WithDefaults returns a valid config with the zero FIFO, zero Visits and nil Spacings replaced by the numbers that
// they stand for.
func (c Config) WithDefaults() Config {
	if c.FIFO == 0 {
		c.FIFO = MaxQueueField * c.Terminals
	}
	if c.Visits == 0 {
		c.Visits = c.Terminals
	}
	if c.Spacings == nil {
		c.Spacings = make([]Spacing, c.Terminals)
		for a := range c.Spacings {
			c.Spacings[a] = Spacing{Whole: 1, Denominator: 1}
		}
	}
	return c
}
