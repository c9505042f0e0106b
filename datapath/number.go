package datapath

import (
	"fmt"
	"math/big"
	"regexp"
	"strings"
)

// The bounds on digits keep a hostile number such as 1e999999999 from taking the machine's memory.
const decimalPattern = `(?:\d{1,40}(?:\.\d{0,40})?|\.\d{1,40})(?:[eE][+-]?\d{1,2})?`

var quantityPattern = regexp.MustCompile(`^([+-]?` + decimalPattern + `)(?:\s*/\s*(` + decimalPattern + `))?\s*(.*)$`)

// ParseNumber reads a decimal such as 2.5 or 1e8, or a fraction such as 17/5, exactly.
func ParseNumber(text string) (*big.Rat, error) {
	value, unit, err := splitQuantity(text)
	if err == nil && unit != "" {
		return nil, notANumber(text)
	}
	return value, err
}

func notANumber(text string) error {
	return fmt.Errorf("%q is not a number: write it like 12, 0.5, 1e8 or 17/5", text)
}

// splitQuantity separates an exact number from the unit after it.
func splitQuantity(text string) (value *big.Rat, unit string, err error) {
	parts := quantityPattern.FindStringSubmatch(strings.Join(strings.Fields(text), " "))
	if parts == nil {
		return nil, "", notANumber(text)
	}
	if strings.HasPrefix(parts[3], ",") {
		return nil, "", fmt.Errorf("%q has a comma, which could mark decimals or thousands: write 1.5 or 1500", text)
	}
	value, ok := new(big.Rat).SetString(parts[1])
	if !ok {
		return nil, "", notANumber(text)
	}
	if parts[2] != "" {
		divisor, ok := new(big.Rat).SetString(parts[2])
		if !ok || divisor.Sign() == 0 {
			return nil, "", fmt.Errorf("%q divides by zero", text)
		}
		value.Quo(value, divisor)
	}
	return value, parts[3], nil
}

// formatNumber writes v exactly: as a decimal where that is short, otherwise as a fraction.
func formatNumber(v *big.Rat) string {
	if digits, exact := v.FloatPrec(); exact && digits <= 12 {
		return v.FloatString(digits)
	}
	return v.RatString()
}
