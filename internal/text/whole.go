package text

import (
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/internal/doubt"
)

var (
	prefixedWhole = regexp.MustCompile(`(?i)^[+-]?0[xob][0-9a-f_]{1,80}$`)
	groupedWhole  = regexp.MustCompile(`^[+-]?(?:\d+(?:_\d+)+|[1-9]\d{0,2}(?:(?:[ '’\x{a0}\x{2009}\x{202f}]\d{3})+|(?:,\d{3}){2,}|(?:\.\d{3}){2,}))$`)
	twoReadings   = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}[.,]\d{3}$`)
)

// IsAmbiguous reports whether a number's one mark could be the decimal mark or group thousands, as in 10.000.
func IsAmbiguous(number string) bool { return twoReadings.MatchString(number) }

// ParseWhole reads a whole number as people type it: 100, 1e6, 32.0, 1_000_000, 1 000 or 0x64. Leading zeros do not
// make it octal. It refuses 1,000 and 1.000, which each have two readings.
func ParseWhole(typed string) (*big.Int, error) {
	number := strings.TrimSpace(typed)
	switch {
	case IsAmbiguous(number):
		return nil, fmt.Errorf("in %q the mark could stand for decimals or thousands: leave it out", number)
	case prefixedWhole.MatchString(number):
		if n, ok := new(big.Int).SetString(number, 0); ok {
			return n, nil
		}
	case groupedWhole.MatchString(number):
		number = strings.Map(func(r rune) rune {
			if isNotDigit(r) && r != '-' {
				return -1
			}
			return r
		}, number)
	}
	value, err := datapath.ParseNumber(number)
	if err != nil || !value.IsInt() || strings.Contains(number, "/") {
		return nil, fmt.Errorf("%.40q is not a whole number", typed)
	}
	return value.Num(), nil
}

// Whole is [ParseWhole] within bounds.
func Whole(typed string, lowest, highest uint64) (uint64, error) {
	n, err := strconv.ParseUint(typed, 10, 64)
	if err != nil {
		var exact *big.Int
		if exact, err = ParseWhole(typed); IsAmbiguous(typed) {
			return 0, err
		} else if err == nil {
			n, err = strconv.ParseUint(exact.String(), 10, 64)
		}
	}
	if err != nil || n < lowest || n > highest {
		return 0, fmt.Errorf("%.40q is not a whole number from %d to %d", typed, lowest, highest)
	}
	return n, nil
}

// WithoutZeroFraction turns 32.000 into 32, for a number whose decimal mark is settled.
func WithoutZeroFraction(number string) string {
	if whole, fraction, ok := strings.Cut(number, "."); ok && strings.Trim(fraction, "0") == "" {
		return whole
	}
	return number
}

// SetSwitch reads yes or no in any of the usual words.
func SetSwitch(to *bool, value string) error {
	switch strings.ToLower(value) {
	case "true", "yes", "y", "on", "1", "enable", "enabled":
		*to = true
	case "false", "no", "n", "off", "0", "disable", "disabled":
		*to = false
	default:
		return fmt.Errorf("%.40q is neither yes nor no", value)
	}
	return nil
}

// NoteDottedVC warns of a connection such as 8.3 in a table, which a spreadsheet makes of 8.30 and 8.300.
func NoteDottedVC(log *doubt.Log, line int, typed string, vc cell.VC) {
	const firstUserVCI = 32
	if vc.VCI < firstUserVCI && strings.Contains(typed, ".") {
		log.Linef(line, "%.40q was read as %s, but a spreadsheet drops the zeros that end a number: write VPI/VCI "+
			"with a stroke", typed, vc)
	}
}
