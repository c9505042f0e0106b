package datapath

import "math/big"

// WithUnit returns the exact rate as a user would type it: "10000 cells/s", or "34 Mbit/s" where that is the round number.
// [ParseRate] reads it back.
func (r Rate) WithUnit() string {
	cells := r.String()
	bits, unit := new(big.Rat).Mul(r.Rat(), big.NewRat(cellBits, 1)), "bit/s"
	for _, larger := range []string{"kbit/s", "Mbit/s", "Gbit/s"} {
		if thousand := big.NewRat(1000, 1); bits.Cmp(thousand) >= 0 {
			bits, unit = bits.Quo(bits, thousand), larger
		}
	}
	_, cellsAreDecimal := r.Rat().FloatPrec()
	if _, bitsAreDecimal := bits.FloatPrec(); bitsAreDecimal && !cellsAreDecimal {
		return formatNumber(bits) + " " + unit
	}
	return cells + " cells/s"
}
