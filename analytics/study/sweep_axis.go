package study

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cellrig/cellrig/datapath"
)

// MaxPoints is the limit on the size of a sweep's grid.
const MaxPoints = 100_000

var errTooManyPoints = fmt.Errorf("that is more than the limit of %d points: take larger steps", MaxPoints)

// Axis is one dimension of a sweep.
type Axis struct {
	// Key is that of a scenario.Setting. Several keys joined by commas take each value together.
	Key    string   `json:"key"`
	Values []string `json:"values"`
}

// ParseAxis reads KEY=RANGE. A range is a list, separated by commas, of values and of these:
//
//	4..8            in steps of 1
//	0.1..0.9:0.2    in steps of 0.2
//	0us..1ms:n=5    5 values, evenly spaced
//	8..256:x2       each twice the one before
//	1e-3..1:log=7   7 values, evenly spaced on a logarithmic scale
func ParseAxis(text string) (Axis, error) {
	key, list, ok := strings.Cut(text, "=")
	axis := Axis{Key: strings.TrimSpace(key)}
	if !ok || slices.Contains(axis.Keys(), "") || strings.Contains(key, "..") {
		return Axis{}, fmt.Errorf("%q is not KEY=RANGE: write it like queue.capacity=8..32:4", text)
	}
	seen := map[string]bool{}
	for _, item := range splitList(list) {
		values, err := expand(strings.TrimSpace(item))
		if err != nil {
			return Axis{}, fmt.Errorf("%s: %w", text, err)
		}
		for _, value := range values {
			if seen[value] {
				return Axis{}, fmt.Errorf("%s: the value %s comes twice: to repeat a point, vary the seed", text, value)
			}
			seen[value] = true
		}
		if axis.Values = append(axis.Values, values...); len(axis.Values) > MaxPoints {
			return Axis{}, fmt.Errorf("%s: %w", text, errTooManyPoints)
		}
	}
	return axis, nil
}

// Keys returns the keys that the axis sets.
func (a Axis) Keys() []string {
	keys := strings.Split(a.Key, ",")
	for i := range keys {
		keys[i] = strings.TrimSpace(keys[i])
	}
	return keys
}

// Numbers returns the values as numbers of one unit, that of the first, or nil if they are not all such numbers.
func (a Axis) Numbers() (numbers []float64, unit string) {
	for i, value := range a.Values {
		if i == 0 {
			unit = unitOf(value)
		}
		exact, err := amountIn(value, unit)
		if err != nil {
			return nil, ""
		}
		number, _ := exact.Float64()
		numbers = append(numbers, number)
	}
	return numbers, unit
}

// splitList splits at the commas that are outside YAML's brackets.
func splitList(list string) (items []string) {
	depth, start := 0, 0
	for i, r := range list {
		switch {
		case r == '[' || r == '{':
			depth++
		case r == ']' || r == '}':
			depth--
		case r == ',' && depth <= 0:
			items, start = append(items, list[start:i]), i+1
		}
	}
	return append(items, list[start:])
}

var (
	startsAsNumber = regexp.MustCompile(`^[+-]?\.?\d`)
	numberAndUnit  = regexp.MustCompile(`^([+-]?[\d.]+(?:[eE][+-]?\d+)?(?:\s*/\s*[\d.]+(?:[eE][+-]?\d+)?)?)\s*(.*)$`)
	foreignRange   = regexp.MustCompile(`^[\d.]+[a-z]*(?:[:-][\d.]+[a-z]*){1,2}$`)
)

func expand(item string) ([]string, error) {
	from, rest, isRange := strings.Cut(item, "..")
	_, notNumber := datapath.ParseNumber(strings.TrimRight(item, "abcdefghijklmnopqrstuvwxyz"))
	switch {
	case item == "":
		return nil, errors.New("a value is empty: write a list like 8,16,32 or a range like 8..32:4")
	case !isRange && notNumber != nil && foreignRange.MatchString(item):
		return nil, fmt.Errorf("write the range %s as FROM..TO:STEP, like 8..32:4", item)
	case !isRange || !startsAsNumber.MatchString(item): // such as ../link.erf
		return []string{item}, nil
	case strings.HasPrefix(rest, "."):
		return nil, errors.New("a range has two dots, and a 0 before a decimal point: write it like 0.1..0.9:0.1")
	}
	to, spacing, _ := strings.Cut(rest, ":")
	r, err := newValueRange(strings.TrimSpace(from), strings.TrimSpace(to))
	if err != nil {
		return nil, err
	}
	spacing = strings.TrimSpace(spacing)
	if factor, ok := strings.CutPrefix(spacing, "x"); ok {
		return r.byFactor(factor)
	}
	if scale, count, ok := strings.Cut(spacing, "="); ok {
		return r.byCount(scale, count)
	}
	return r.byStep(spacing)
}

func unitOf(quantity string) string {
	if parts := numberAndUnit.FindStringSubmatch(quantity); parts != nil {
		return parts[2]
	}
	return ""
}

// amountIn returns how many of a unit a quantity is. One without a unit is taken to have that one.
func amountIn(quantity, unit string) (*big.Rat, error) {
	parts := numberAndUnit.FindStringSubmatch(quantity)
	if parts == nil {
		return datapath.ParseNumber(quantity)
	}
	amount, err := datapath.ParseNumber(parts[1])
	if err != nil || parts[2] == "" || parts[2] == unit {
		return amount, err
	}
	its, itsKind := sizeOfUnit(parts[2])
	wanted, wantedKind := sizeOfUnit(unit)
	if its == nil || wanted == nil || itsKind != wantedKind {
		return nil, fmt.Errorf("%s cannot be given in %q: use one unit for the whole range", quantity, unit)
	}
	return amount.Mul(amount, its).Quo(amount, wanted), nil
}

// sizeOfUnit returns nil for a unit that it does not know, or that depends on the link as a slot does.
func sizeOfUnit(unit string) (size *big.Rat, kind string) {
	if unit == "" {
		return nil, ""
	}
	if duration, err := datapath.ParseDuration("1" + unit); err == nil {
		size = datapath.Nanoseconds(datapath.STM1).Ticks(duration)
		if size.Cmp(datapath.Nanoseconds(datapath.PON600).Ticks(duration)) != 0 {
			return nil, ""
		}
		return size, "time"
	}
	if rate, err := datapath.ParseRate("1" + unit); err == nil {
		return rate.Rat(), "rate"
	}
	return nil, ""
}

// valueRange holds its ends exactly, so that steps of 0.1 arrive at 0.3.
type valueRange struct {
	from, to *big.Rat
	unit     string
}

func newValueRange(from, to string) (r valueRange, err error) {
	if r.unit = unitOf(from); r.unit == "" {
		r.unit = unitOf(to)
	}
	if r.from, err = amountIn(from, r.unit); err != nil {
		return r, err
	}
	r.to, err = amountIn(to, r.unit)
	return r, err
}

func (r valueRange) exact(value *big.Rat) string {
	if digits, finite := value.FloatPrec(); finite {
		return value.FloatString(digits) + r.unit
	}
	return value.RatString() + r.unit
}

// near keeps a short value as it is, and rounds any other to six digits.
func (r valueRange) near(value *big.Rat) string {
	if digits, finite := value.FloatPrec(); !finite || digits > 9 {
		number, _ := value.Float64()
		value, _ = new(big.Rat).SetString(strconv.FormatFloat(number, 'e', 5, 64))
	}
	return r.exact(value)
}

func (r valueRange) byStep(text string) (values []string, err error) {
	step := big.NewRat(1, 1)
	if text == "" && (!r.from.IsInt() || !r.to.IsInt()) {
		return nil, errors.New("the ends are not whole, so the range needs a step: add one like :0.1, or a count like :n=9")
	}
	if text != "" {
		if step, err = amountIn(text, r.unit); err != nil {
			return nil, fmt.Errorf("the step: %w", err)
		}
	}
	if step.Sign() <= 0 {
		return nil, errors.New("the step must be above 0; a range falls if its first end is the greater")
	}
	if r.from.Cmp(r.to) > 0 {
		step.Neg(step)
	}
	for value := new(big.Rat).Set(r.from); value.Cmp(r.to) != step.Sign(); value.Add(value, step) {
		if values = append(values, r.exact(value)); len(values) > MaxPoints {
			return nil, errTooManyPoints
		}
	}
	if len(values) == 1 && r.from.Cmp(r.to) != 0 {
		return nil, errors.New("the step is longer than the range: write FROM..TO:STEP, or FROM..TO:n=COUNT")
	}
	return values, nil
}

var errNotPositive = errors.New("both ends of a logarithmic range must be above 0; list a 0 before it, like 0,1..64:x2")

func (r valueRange) byFactor(text string) (values []string, err error) {
	const maxValues = 1000 // exact powers grow long
	factor, err := datapath.ParseNumber(text)
	if err != nil || factor.Cmp(big.NewRat(1, 1)) <= 0 {
		return nil, fmt.Errorf("the factor %q is not a number above 1: write it like :x2", text)
	}
	if r.from.Sign() <= 0 || r.to.Sign() <= 0 {
		return nil, errNotPositive
	}
	past := 1
	if r.from.Cmp(r.to) > 0 {
		factor, past = factor.Inv(factor), -1
	}
	for value := new(big.Rat).Set(r.from); value.Cmp(r.to) != past; value.Mul(value, factor) {
		if values = append(values, r.near(value)); len(values) > maxValues {
			return nil, fmt.Errorf("a factor gives at most %d values: give a count, like :log=2000", maxValues)
		}
	}
	return values, nil
}

func (r valueRange) byCount(scale, text string) ([]string, error) {
	count, err := strconv.Atoi(text)
	switch {
	case scale != "n" && scale != "log":
		return nil, fmt.Errorf("%q is no spacing: use :STEP, :n=COUNT, :xFACTOR or :log=COUNT", scale+"="+text)
	case err != nil || count < 2 || count > MaxPoints:
		return nil, fmt.Errorf("the count %q is not a whole number from 2 to %d", text, MaxPoints)
	case scale == "log" && (r.from.Sign() <= 0 || r.to.Sign() <= 0):
		return nil, errNotPositive
	}
	from, _ := r.from.Float64()
	to, _ := r.to.Float64()
	values := []string{r.exact(r.from)}
	for i := 1; i < count-1; i++ {
		value := new(big.Rat).Sub(r.to, r.from)
		value.Mul(value, big.NewRat(int64(i), int64(count-1))).Add(value, r.from)
		if scale == "log" {
			share := float64(i) / float64(count-1)
			value.SetString(strconv.FormatFloat(math.Pow(from, 1-share)*math.Pow(to, share), 'e', 5, 64))
		}
		values = append(values, r.near(value))
	}
	return append(values, r.exact(r.to)), nil
}
