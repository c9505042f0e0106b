package marker

import (
	"fmt"
	"slices"
	"strings"
)

// Color is a packet's drop precedence, before or after the meter.
type Color uint8

// The colours. A meter never improves one, unless it is colour-blind.
const (
	Green Color = iota
	Yellow
	Red
)

// Algorithm is the standard that a meter follows.
type Algorithm uint8

// The algorithms.
const (
	RFC2697 Algorithm = iota // single rate: the excess bucket gains what the committed one has no room for
	RFC2698                  // two rates: every packet must fit the peak bucket
	RFC4115                  // two independent buckets, committed and excess
	MEF                      // one flow of MEF 10: RFC 4115 with a coupling flag
)

// Refill is how tokens come.
type Refill uint8

// The kinds of refill.
const (
	Continuous Refill = iota // fractions of a byte count
	Stepped                  // whole bytes, on a grid that starts at time 0 and runs on while the bucket is full
)

var (
	colorNames     = []string{"green", "yellow", "red"}
	algorithmNames = []string{"rfc2697", "rfc2698", "rfc4115", "mef"}
	refillNames    = []string{"continuous", "stepped"}
	countNames     = []string{"standard", "ip", "frame", "fcs", "wire"}
	fieldNames     = []string{"standard", "dscp", "dei"}
)

// String returns the name that ParseColor reads.
func (c Color) String() string { return nameOf(colorNames, c) }

// String returns the name that ParseAlgorithm reads.
func (a Algorithm) String() string { return nameOf(algorithmNames, a) }

// String returns the name that ParseRefill reads.
func (r Refill) String() string { return nameOf(refillNames, r) }

// String returns the name that ParseCount reads.
func (c Count) String() string { return nameOf(countNames, c) }

// String returns the name that ParseField reads.
func (f Field) String() string { return nameOf(fieldNames, f) }

// ParseField reads dscp, dei or standard.
func ParseField(text string) (Field, error) { return parseName[Field]("field", fieldNames, text) }

// ParseColor reads green, yellow or red, or its first letter, in either case.
func ParseColor(text string) (Color, error) {
	if i := slices.Index([]string{"g", "y", "r"}, strings.ToLower(strings.TrimSpace(text))); i >= 0 {
		return Color(i), nil
	}
	return parseName[Color]("colour", colorNames, text)
}

// ParseAlgorithm reads a name such as rfc2698 or "RFC 2698". It also reads srtcm and trtcm.
func ParseAlgorithm(text string) (Algorithm, error) {
	if i := slices.Index([]string{"srtcm", "trtcm"}, strings.ToLower(strings.TrimSpace(text))); i >= 0 {
		return Algorithm(i), nil
	}
	return parseName[Algorithm]("meter", algorithmNames, text)
}

// ParseRefill reads continuous or stepped.
func ParseRefill(text string) (Refill, error) { return parseName[Refill]("refill", refillNames, text) }

// ParseCount reads ip, frame, fcs, wire or standard.
func ParseCount(text string) (Count, error) { return parseName[Count]("count", countNames, text) }

func nameOf[T ~uint8](names []string, value T) string {
	if int(value) >= len(names) {
		return fmt.Sprintf("unknown(%d)", uint8(value))
	}
	return names[value]
}

func parseName[T ~uint8](kind string, names []string, text string) (T, error) {
	i := slices.Index(names, strings.ToLower(strings.Join(strings.Fields(text), "")))
	if i < 0 {
		return 0, fmt.Errorf("unknown %s %q: use one of %s", kind, text, strings.Join(names, ", "))
	}
	return T(i), nil
}
