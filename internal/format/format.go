// Package format is the one way to print a measured figure, a count or a time. Times come out as users type them.
//
// Exact quantities print themselves: see datapath.Duration.String and datapath.Rate.WithUnit.
package format

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// usualDigits is how many significant digits a figure keeps unless the caller says.
const usualDigits = 4

type integer interface {
	~int | ~int32 | ~int64 | ~uint32 | ~uint64
}

// Count writes a whole number with commas between thousands.
func Count[N integer | ~float64](n N) string {
	digits := strconv.FormatFloat(float64(n), 'f', 0, 64)
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Counted writes a number and its noun, as in "1 cell" and "1,200 cells".
func Counted[N integer](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Count(n) + " " + noun
}

// Figure writes a measurement for a column of a table: four digits, an exponent where it is very small or large, and "-"
// if it is missing.
func Figure[F ~float64](value F) string { return FigureTo(value, usualDigits) }

// FigureTo is [Figure] with so many digits.
func FigureTo[F ~float64](figure F, digits int) string {
	value := float64(figure)
	switch size := math.Abs(value); {
	case math.IsNaN(value) || math.IsInf(value, 0):
		return "-"
	case size < 1e9 && (value == math.Trunc(value) || size >= 1e3):
		return strconv.FormatFloat(value, 'f', 0, 64)
	case size < 1e-2 || size >= 1e9:
		return strings.NewReplacer("e-0", "e-", "e+0", "e", "e+", "e").Replace(strconv.FormatFloat(value, 'e', digits-1, 64))
	}
	return fmt.Sprintf("%#.*g", digits, value)
}

// Decimals writes at most so many decimals, and no zeros at their end.
func Decimals(value float64, decimals int) string {
	text := strconv.FormatFloat(value, 'f', decimals, 64)
	if decimals > 0 {
		text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	}
	if text == "-0" {
		return "0"
	}
	return text
}

// Number writes four digits, or all of those before the point, and no exponent.
func Number(value float64) string { return NumberTo(value, usualDigits) }

// NumberTo is [Number] with so many digits.
func NumberTo(value float64, digits int) string {
	const maxDecimals = 20
	if value == 0 || math.IsNaN(value) {
		return Decimals(value, 0)
	}
	return Decimals(value, int(max(0, min(maxDecimals, float64(digits-1)-math.Floor(math.Log10(math.Abs(value)))))))
}

// TimeUnit returns the unit that suits a time, and its length in nanoseconds.
func TimeUnit(nanoseconds float64) (name string, length float64) {
	name, length = "ns", 1
	for _, larger := range []string{"us", "ms", "s"} {
		if math.Abs(nanoseconds) >= 1000*length {
			name, length = larger, 1000*length
		}
	}
	return name, length
}

// Time writes nanoseconds to four digits, as in 250us or 1.573ms.
func Time[T ~int64 | ~float64](nanoseconds T) string { return TimeTo(nanoseconds, usualDigits) }

// TimeTo is [Time] with so many digits.
func TimeTo[T ~int64 | ~float64](nanoseconds T, digits int) string {
	if nanoseconds == 0 {
		return "0"
	}
	name, length := TimeUnit(float64(nanoseconds))
	return NumberTo(float64(nanoseconds)/length, digits) + name
}
