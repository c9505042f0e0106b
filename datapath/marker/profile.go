package marker

import (
	"fmt"
	"math"
	"math/big"

	"github.com/cellrig/cellrig/datapath"
)

// Bucket is a token bucket in whole units of 1/Scale byte.
type Bucket struct {
	Rate int64 // units a tick
	Size int64
	// Fill is a number of ticks after which a longer gap changes nothing, so that a product with Rate cannot overflow.
	Fill uint64
	// Fraction is Rate modulo Scale for a stepped refill, and otherwise 0. A stepped bucket is a continuous one that
	// also holds the part of a byte that has come since the last step: (time * Fraction) modulo Scale units.
	Fraction int64
}

// Rule is all the integers that a colour needs, for engines that mirror [State.Mark].
type Rule struct {
	Scale             int64
	Committed, Second Bucket
	// Longest is a length that neither bucket can hold. Longer packets are taken as that long.
	Longest uint32
	// Peak is set if green packets also draw on the second bucket.
	Peak                bool
	Coupled, ColorAware bool
}

// Profile is a checked contract in the ticks of one clock. It never changes, so goroutines may share it.
type Profile struct {
	rule     Rule
	contract Contract

	// For the batch path: the most that a packet of each input colour may leave owing in each bucket, and the gap
	// from which it hands a packet to State.Mark.
	committedLimit, secondLimit [4]int64
	window                      uint64
}

const (
	// unitBits bounds the two sizes together, and each rate, so that the sums of a refill stay below 2^63.
	unitBits = 60
	// scaleBits is what the kernel's long division can hold.
	scaleBits = 48
)

// Profile checks the contract and converts it to the ticks of a clock. It refuses what cannot be held exactly.
func (c Contract) Profile(clock datapath.Clock) (*Profile, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	secondRate, secondSize := c.Second()
	committed, second := clock.BytesPerTick(c.CIR), clock.BytesPerTick(secondRate)
	scale := new(big.Int).GCD(nil, nil, committed.Denom(), second.Denom())
	scale.Quo(committed.Denom(), scale).Mul(scale, second.Denom())
	units := func(rate *big.Rat) *big.Int { return new(big.Rat).Mul(rate, new(big.Rat).SetInt(scale)).Num() }
	if scale.BitLen() > scaleBits || max(units(committed).BitLen(), units(second).BitLen()) >= unitBits {
		return nil, fmt.Errorf("the rates cannot be held exactly: as bytes a tick, the supported range is a common "+
			"denominator below 2^%d and numerators below 2^%d; use whole bits a second", scaleBits, unitBits-1)
	}
	r := Rule{Scale: scale.Int64(), Peak: c.Algorithm == RFC2698, Coupled: c.Coupled(), ColorAware: c.ColorAware}
	if most := 1<<unitBits/r.Scale - 2; c.CBS > most || secondSize > most-c.CBS {
		return nil, fmt.Errorf("the burst sizes cannot be held exactly: at these rates the supported range is %d bytes "+
			"for the two together; use rounder rates or smaller sizes", most)
	}
	r.Longest = uint32(min(max(c.CBS, secondSize)+1, math.MaxUint32))
	r.Committed = Bucket{Rate: units(committed).Int64(), Size: c.CBS * r.Scale}
	r.Second = Bucket{Rate: units(second).Int64(), Size: secondSize * r.Scale}
	r.Committed.derive(r.Committed.Size+r.Second.Size, r.Scale, c.Refill) // it may have to fill both
	r.Second.derive(r.Second.Size, r.Scale, c.Refill)
	return newProfile(c, r), nil
}

func (b *Bucket) derive(room, scale int64, refill Refill) {
	if b.Rate > 0 {
		b.Fill = uint64((room+2*scale)/b.Rate) + 1 // each bucket holds under a byte more than its size
	}
	if refill == Stepped {
		b.Fraction = b.Rate % scale
	}
}

func newProfile(c Contract, r Rule) *Profile {
	p := &Profile{rule: r, contract: c}
	for in := range p.committedLimit {
		p.committedLimit[in], p.secondLimit[in] = r.Committed.Size, r.Second.Size
		if r.ColorAware && Color(in) != Green {
			p.committedLimit[in] = -1
		}
		if r.ColorAware && Color(in) >= Red {
			p.secondLimit[in] = -1
		}
	}
	if r.Committed.Fraction == 0 && r.Second.Fraction == 0 {
		p.window = uint64(1 << (unitBits + 1) / max(r.Committed.Rate, r.Second.Rate, 1))
	}
	return p
}

// Rule returns the integers that colour packets.
func (p *Profile) Rule() Rule { return p.rule }

// Contract returns the contract that the profile was made from.
func (p *Profile) Contract() Contract { return p.contract }
