package model

import (
	"fmt"
	"math/big"
)

// These return new values, so that formulas over exact fractions read as formulas.

func whole(n int64) *big.Rat      { return big.NewRat(n, 1) }
func add(a, b *big.Rat) *big.Rat  { return new(big.Rat).Add(a, b) }
func sub(a, b *big.Rat) *big.Rat  { return new(big.Rat).Sub(a, b) }
func mul(a, b *big.Rat) *big.Rat  { return new(big.Rat).Mul(a, b) }
func div(a, b *big.Rat) *big.Rat  { return new(big.Rat).Quo(a, b) }
func inverse(a *big.Rat) *big.Rat { return new(big.Rat).Inv(a) }
func less(a, b *big.Rat) bool     { return a.Cmp(b) < 0 }

func floor(a *big.Rat) *big.Rat { return new(big.Rat).SetInt(new(big.Int).Div(a.Num(), a.Denom())) }

func ceil(a *big.Rat) *big.Rat {
	if a.IsInt() {
		return a
	}
	return add(floor(a), whole(1))
}

func toFloat(a *big.Rat) float64 {
	f, _ := a.Float64()
	return f
}

func above(name string, value *big.Rat, limit int64) error {
	if value == nil {
		return fmt.Errorf("%s is missing", name)
	}
	return require(less(whole(limit), value), "%s is %s: it must be above %d", name, value.RatString(), limit)
}

func notBelow(name string, value *big.Rat, limit int64) error {
	if value == nil {
		return fmt.Errorf("%s is missing", name)
	}
	return require(!less(value, whole(limit)), "%s is %s: it must be at least %d", name, value.RatString(), limit)
}

// commonUnits scales fractions by their least common denominator.
func commonUnits(values ...*big.Rat) (units []int64, err error) {
	scale := whole(1)
	for _, value := range values {
		scale = mul(scale, new(big.Rat).SetInt(mul(scale, value).Denom()))
	}
	for _, value := range values {
		n := mul(scale, value).Num()
		if n.BitLen() > 60 {
			return nil, fmt.Errorf("%w: use shorter times, or fractions with smaller denominators", ErrTooLarge)
		}
		units = append(units, n.Int64())
	}
	return units, nil
}
