package device

import (
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/internal/suggest"
)

// Limits is what a design says that it can hold and do. Zero is no limit, unless the field says otherwise.
type Limits struct {
	Window      int // requests that may be unanswered; zero means 1,024
	Connections int // zero means 1

	Tick         Tick
	MinGap       int // ticks from one cell to the next
	TimeBits     int
	FractionBits int // of an interval's denominator
	LevelBits    int
	FixedPoint   FixedPoint
	Rounding     Rounding
	Conformances []police.Conformance

	Capacity     int
	Disciplines  []buffer.Discipline // besides the block's own
	SilentLosses bool                // a store is always answered with "stored"

	Terminals, Lag, SpacingBits int
	Spacings                    int  // terminal a has the spacing of terminal a mod Spacings
	Polling                     bool // it has request polling

	Clocked bool // it spends a clock on every tick, idle or not
}

// Tick is the length of a design's tick, as a time or a frequency. The zero value means the tick of the traffic.
type Tick struct {
	text      string
	length    datapath.Duration
	frequency datapath.Rate
}

// ParseTick reads a time or a frequency: 8ns, 1slot or 155.52MHz.
func ParseTick(text string) (t Tick, err error) {
	t.text = strings.Join(strings.Fields(text), "")
	lower := strings.ToLower(t.text)
	if lower == "slot" {
		lower = "1slot"
	}
	if frequency, ok := strings.CutSuffix(lower, "hz"); ok {
		t.frequency, err = datapath.ParseRate(frequency + "cps")
	} else {
		t.length, err = datapath.ParseDuration(lower)
	}
	if err != nil || t.length.IsZero() && t.frequency.IsZero() {
		return Tick{}, fmt.Errorf("%q is not a time or a frequency above zero: write it like 8ns, 1slot or 155.52MHz", text)
	}
	return t, nil
}

// String returns the tick as it was written.
func (t Tick) String() string { return t.text }

// Per returns how many of these ticks make one of the clock's.
func (t Tick) Per(clock datapath.Clock) *big.Rat {
	switch {
	case !t.frequency.IsZero():
		return new(big.Rat).Inv(clock.Interval(t.frequency))
	case !t.length.IsZero():
		return new(big.Rat).Inv(clock.Ticks(t.length))
	}
	return big.NewRat(1, 1)
}

// Clock returns the clock that counts these ticks beside a link.
func (t Tick) Clock(link datapath.Rate) datapath.Clock {
	perSlot := t.Per(datapath.Slots(link))
	return datapath.NewClock(datapath.RateOf(perSlot.Mul(perSlot, link.Rat())), link)
}

// FixedPoint is a binary format for intervals and limits, in ticks. The zero value means exact fractions.
type FixedPoint struct{ Whole, Fraction int }

// String returns the format as in 16.16, or nothing for exact fractions.
func (f FixedPoint) String() string {
	if f == (FixedPoint{}) {
		return ""
	}
	return fmt.Sprint(f.Whole, ".", f.Fraction)
}

func parseFixedPoint(text string) (FixedPoint, error) {
	whole, fraction, _ := strings.Cut(strings.TrimLeft(strings.ToLower(text), "uq"), ".")
	w, errWhole := strconv.Atoi(whole)
	f, errFraction := strconv.Atoi(fraction)
	if errWhole != nil || errFraction != nil || w < 1 || f < 0 || f > 47 || w+f > 60 {
		return FixedPoint{}, fmt.Errorf("%q is not a fixed-point format: write the whole and the fraction bits, like 16.16; "+
			"at most 47 of fraction and 60 in all", text)
	}
	return FixedPoint{w, f}, nil
}

// Rounding is how an interval or a limit is brought to fixed point.
type Rounding uint8

// The roundings. Down makes the interval shorter, so no conforming cell is dropped for it.
const (
	Down Rounding = iota
	Nearest
	Up
)

var roundingNames = []string{"down", "nearest", "up"}

// String returns down, nearest or up.
func (r Rounding) String() string { return roundingNames[r] }

// limitKey is the text form of one limit. Get returns nothing for the zero value.
type limitKey struct {
	name string
	get  func() string
	set  func(string) error
}

func wholeKey(name string, value *int, highest int) limitKey {
	return limitKey{name, func() string { return strings.TrimPrefix(strconv.Itoa(*value), "0") }, func(text string) error {
		n, err := datapath.ParseNumber(text)
		if err != nil || !n.IsInt() || n.Sign() < 1 || n.Cmp(big.NewRat(int64(highest), 1)) > 0 {
			return fmt.Errorf("%q is not a whole number from 1 to %d", text, highest)
		}
		*value = int(n.Num().Int64())
		return nil
	}}
}

func choiceKey[T ~uint8](name string, value *T, names ...string) limitKey {
	return limitKey{name, func() string { return strings.TrimPrefix(names[*value], names[0]) }, func(text string) error {
		i := slices.Index(names, strings.ToLower(text))
		if i < 0 {
			return fmt.Errorf("%q is none of %s", text, strings.Join(names, ", "))
		}
		*value = T(i)
		return nil
	}}
}

func switchKey(name string, value *bool) limitKey {
	return limitKey{name, func() string { return map[bool]string{true: "yes"}[*value] }, func(text string) error {
		on, known := map[string]bool{"yes": true, "true": true, "no": false, "false": false}[strings.ToLower(text)]
		if *value = on; !known {
			return fmt.Errorf("%q is neither yes nor no", text)
		}
		return nil
	}}
}

func parsedKey[T fmt.Stringer](name string, value *T, parse func(string) (T, error)) limitKey {
	return limitKey{name, func() string { return (*value).String() }, func(text string) (err error) {
		*value, err = parse(text)
		return err
	}}
}

func listKey[T fmt.Stringer](name string, values *[]T, parse func(string) (T, error)) limitKey {
	return limitKey{name, func() string { return join(*values, ",") }, func(text string) error {
		*values = nil
		for item := range strings.SplitSeq(text, ",") {
			value, err := parse(item)
			if err != nil {
				return err
			}
			*values = append(*values, value)
		}
		return nil
	}}
}

func join[T fmt.Stringer](values []T, separator string) string {
	names := make([]string, len(values))
	for i, value := range values {
		names[i] = value.String()
	}
	return strings.Join(names, separator)
}

func (l *Limits) keys() []limitKey {
	return []limitKey{
		wholeKey("connections", &l.Connections, police.MaxConnections),
		listKey("conformances", &l.Conformances, police.ParseConformance),
		parsedKey("tick", &l.Tick, ParseTick),
		wholeKey("min-gap", &l.MinGap, 1<<20),
		wholeKey("time-bits", &l.TimeBits, 64),
		wholeKey("fraction-bits", &l.FractionBits, 64),
		wholeKey("level-bits", &l.LevelBits, 64),
		parsedKey("fixed-point", &l.FixedPoint, parseFixedPoint),
		choiceKey("rounding", &l.Rounding, roundingNames...),
		wholeKey("capacity", &l.Capacity, buffer.MaxCapacity),
		listKey("disciplines", &l.Disciplines, buffer.ParseDiscipline),
		switchKey("silent-losses", &l.SilentLosses),
		wholeKey("terminals", &l.Terminals, 1<<15),
		wholeKey("lag", &l.Lag, 1<<30),
		wholeKey("spacing-bits", &l.SpacingBits, 64),
		wholeKey("spacings", &l.Spacings, 1<<15),
		switchKey("polling", &l.Polling),
		switchKey("clocked", &l.Clocked),
		wholeKey("window", &l.Window, 1<<30),
	}
}

// Set reads one limit, by the name that a greeting gives it.
func (l *Limits) Set(name, value string) error {
	var names []string
	for _, key := range l.keys() {
		if names = append(names, key.name); key.name == strings.ReplaceAll(strings.ToLower(name), "_", "-") {
			if err := key.set(strings.TrimSpace(value)); err != nil {
				return fmt.Errorf("%s: %w", key.name, err)
			}
			return nil
		}
	}
	return fmt.Errorf("there is no limit %q: did you mean %s?", name, suggest.Nearest(name, names))
}

// All yields the name and value of each limit that is set.
func (l Limits) All(yield func(name, value string) bool) {
	for _, key := range l.keys() {
		if value := key.get(); value != "" && !yield(key.name, value) {
			return
		}
	}
}

// Greeting returns the text with which a device of this block and these limits answers hello.
func (l Limits) Greeting(block string) string {
	text := fmt.Sprint(magic, " ", Version, " ", block)
	for name, value := range l.All {
		text += " " + name + "=" + value
	}
	return text
}

func parseGreeting(text string) (block *Block, limits Limits, err error) {
	words := strings.Fields(text)
	switch {
	case len(words) < 3 || words[0] != magic:
		return nil, limits, fmt.Errorf("greeted with %.80q, where %q was expected", text, Limits{}.Greeting("BLOCK"))
	case words[1] != strconv.Itoa(Version):
		return nil, limits, fmt.Errorf("speaks version %.20q of the protocol, and this cellrig speaks %d", words[1], Version)
	}
	block, names := blockNamed(words[2])
	if block == nil {
		return nil, limits, fmt.Errorf("says that it is a %.40q, and the blocks are %s", words[2], strings.Join(names, ", "))
	}
	for _, word := range words[3:] {
		name, value, _ := strings.Cut(word, "=")
		if err := limits.Set(name, value); err != nil {
			return nil, limits, fmt.Errorf("greeted with a wrong limit: %w", err)
		}
	}
	return block, limits, nil
}

// LimitError says that a job needs more than a design has stated.
type LimitError struct {
	What        string // as in "a buffer of 300 cells"
	Limit       string // its name
	Need, Value string
}

func (e *LimitError) Error() string {
	return fmt.Sprintf("%s needs %s %s, and the design has %s", e.What, e.Limit, e.Need, e.Value)
}

// within checks a size against a limit that may be unset.
func within(limit string, need, value int, format string, args ...any) error {
	if value == 0 || need <= value {
		return nil
	}
	return &LimitError{fmt.Sprintf(format, args...), limit, strconv.Itoa(need), strconv.Itoa(value)}
}
