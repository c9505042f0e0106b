package text

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/cellrig/cellrig/datapath"
)

// Times reads a table's column of times as nanoseconds, and names times that seem to have lost digits. No float is
// involved: one would lose the nanoseconds of a Unix time.
type Times struct {
	table  *Table
	column Heading
	scales map[string]timeScale // by the unit that a value has; the column's is ""

	last    datapath.Tick
	rows    uint64
	repeats uint64        // rows with the time of the row before
	grain   datapath.Tick // the largest power of ten, up to a second, that divides every time
	guessed string        // the unit, if the heading has none
	coarse  bool          // a repeated time was written with an exponent
}

// timeScale is a unit in nanoseconds: 10^shift, times factor unless that is nil.
type timeScale struct {
	shift  int
	factor *big.Rat
}

// ErrNoTimeUnit is the error for a bare number in a column whose heading has no unit.
var ErrNoTimeUnit = errors.New("the unit is not given: name the column time_ns, time_us, time_ms, time_s or slot")

// InSlots reports whether a column of times counts slots.
func (h *Heading) InSlots() bool {
	return strings.HasPrefix(h.Unit.Name, "slot") && h.Unit.scale == nil
}

// Times starts to read a column. Bare numbers are in the fallback unit if the heading has none; that may be empty.
func (t *Table) Times(column Heading, fallback string) *Times {
	c := &Times{table: t, column: column, scales: map[string]timeScale{}, grain: 1e9}
	unit := column.Unit
	if !unit.Given() && unit.err == nil {
		unit, c.guessed = parseUnit(Time, fallback), fallback
	}
	if scale, ok := scaleOf(unit); ok {
		c.scales[""] = scale
		if scale.shift < 0 {
			t.Doubts.Notef("the times of the column %.40q are rounded to whole nanoseconds", column.Text)
		}
	}
	return c
}

func scaleOf(u Unit) (timeScale, bool) {
	if !u.Given() || strings.HasPrefix(u.Name, "slot") {
		return timeScale{}, false
	}
	one, _ := datapath.ParseDuration("1 " + u.Name) // parseUnit has tried it
	nanoseconds := u.times(datapath.Nanoseconds(datapath.STM1).Ticks(one))
	for shift, power := -3, big.NewRat(1, 1000); shift <= 9; shift++ {
		if power.Cmp(nanoseconds) == 0 {
			return timeScale{shift: shift}, true
		}
		power.Mul(power, big.NewRat(10, 1))
	}
	return timeScale{factor: nanoseconds}, true
}

// Read returns the time in a row, to the nearest nanosecond.
func (c *Times) Read(row []string) (datapath.Tick, error) {
	if field := row[c.column.At]; strings.Contains(field, ":") {
		return c.readClock(field)
	}
	field, err := c.table.Number(row[c.column.At])
	if err != nil {
		return 0, err
	} else if field == "" {
		return 0, errors.New("the value is missing")
	}
	number := strings.TrimRightFunc(field, unicode.IsLetter)
	unit := field[len(number):]
	scale, known := c.scales[unit]
	switch {
	case known:
	case unit == "" && c.column.Unit.err != nil:
		return 0, c.column.Unit.err
	case unit == "":
		return 0, ErrNoTimeUnit
	default:
		if scale, known = scaleOf(parseUnit(Time, unit)); !known {
			return 0, notADecimal(field)
		}
		c.scales[unit] = scale
	}
	at, err := c.convert(strings.TrimSpace(number), scale)
	if err == nil {
		c.watch(at, number)
	}
	return at, err
}

// clockLayouts are the ways that analysers and Wireshark show a time of day. Each takes a fraction of a second.
var clockLayouts = []string{time.TimeOnly, time.DateTime, time.RFC3339, "2006-01-02T15:04:05", "2006-01-02 15:04:05Z07:00"}

// readClock takes a time with no zone as UTC, and one with no date as on the first day of 1970.
func (c *Times) readClock(field string) (datapath.Tick, error) {
	for _, layout := range clockLayouts {
		clock, err := time.Parse(layout, field)
		if layout == time.TimeOnly {
			clock = clock.AddDate(1970, 0, 0)
		}
		if at := clock.UnixNano(); err == nil && time.Unix(0, at).Equal(clock) {
			c.guessed = ""
			c.watch(datapath.Tick(at), "")
			return datapath.Tick(at), nil
		}
	}
	return 0, fmt.Errorf("%.40q is not a time such as 12:00:01.5 or 2024-01-31 12:00:01.5", field)
}

func (c *Times) convert(number string, scale timeScale) (datapath.Tick, error) {
	d, err := splitDecimal(number)
	if err != nil {
		return 0, err
	}
	// Spreadsheets show numbers of 12 digits as 1.23457E+11 and save them so. C's %g starts at 7 digits.
	const spreadsheetExponent, printfExponent = 11, 6
	if isCut := len(d.fraction) > 1 && len(d.fraction) < d.exponent; isCut && d.exponent >= spreadsheetExponent {
		return 0, fmt.Errorf("%.40q has lost its last digits, as a spreadsheet does to long numbers: "+
			"save the column as text", number)
	} else if isCut && d.exponent >= printfExponent {
		c.table.Doubts.Linef(c.table.line, "the time %.40q seems to have lost its last digits, and was read as it "+
			"stands: save the column with all its digits", number)
	}
	if scale.factor == nil {
		return d.shifted(scale.shift)
	}
	value, err := datapath.ParseNumber(number)
	if err != nil {
		return 0, notADecimal(number)
	}
	at, err := strconv.ParseInt(value.Mul(value, scale.factor).FloatString(0), 10, 64)
	if err != nil {
		return 0, TimeOutOfRange(number)
	}
	return datapath.Tick(at), nil
}

func (c *Times) watch(at datapath.Tick, number string) {
	for at%c.grain != 0 {
		c.grain /= 10
	}
	if c.rows++; c.rows > 1 && at == c.last {
		c.repeats++
		c.coarse = c.coarse || strings.ContainsAny(number, "eE") && at != 0
	}
	c.last = at
}

// Finish names times that repeat because they are coarse. A spreadsheet keeps 15 digits, which for a Unix time is
// steps of 10 us. Round times near zero are left alone, since people type those.
func (c *Times) Finish() {
	const spreadsheetGrain, unixTime = 10_000, 1e17
	if c.guessed != "" && c.grain == 1e9 && c.last != 0 && len(c.scales) == 1 {
		c.table.Doubts.Notef("the times are whole numbers with no unit, and were read in %s: for another unit, "+
			"give the column a heading such as time_ms", c.guessed)
	}
	if c.repeats > 0 && c.grain >= spreadsheetGrain && (c.coarse || c.last > unixTime) {
		c.table.Doubts.Notef("the times move in steps of %v, and %d repeat the one before: if they have lost digits, "+
			"cells seem closer than they were; save the column with all its digits", time.Duration(c.grain), c.repeats)
	}
}

// decimal is a number as it is written.
type decimal struct {
	text, whole, fraction string
	exponent              int
	negative              bool
}

func splitDecimal(text string) (decimal, error) {
	d := decimal{text: text}
	var mantissa string
	mantissa, d.negative = strings.CutPrefix(text, "-")
	if e := strings.IndexAny(mantissa, "eE"); e >= 0 {
		n, err := strconv.ParseInt(mantissa[e+1:], 10, 8)
		if err != nil {
			return d, notADecimal(text)
		}
		mantissa, d.exponent = mantissa[:e], int(n)
	}
	d.whole, d.fraction, _ = strings.Cut(mantissa, ".")
	if len(d.whole)+len(d.fraction) == 0 || !allDigits(d.whole) || !allDigits(d.fraction) {
		return d, notADecimal(text)
	}
	return d, nil
}

// shifted returns the number times 10^shift, to the nearest whole number.
func (d *decimal) shifted(shift int) (datapath.Tick, error) {
	var value uint64
	kept := len(d.whole) + d.exponent + shift // digits before the point
	for i := range kept + 1 {
		var digit uint64
		if i < len(d.whole) {
			digit = uint64(d.whole[i] - '0')
		} else if i-len(d.whole) < len(d.fraction) {
			digit = uint64(d.fraction[i-len(d.whole)] - '0')
		}
		switch {
		case i < kept && value > math.MaxInt64/10:
			return 0, TimeOutOfRange(d.text)
		case i < kept:
			value = value*10 + digit
		case digit >= 5:
			value++
		}
	}
	if value > math.MaxInt64 {
		return 0, TimeOutOfRange(d.text)
	}
	if d.negative {
		return -datapath.Tick(value), nil
	}
	return datapath.Tick(value), nil
}

func notADecimal(text string) error { return fmt.Errorf("%.40q is not a decimal number", text) }

// TimeOutOfRange is the error for a time that nanoseconds cannot count.
func TimeOutOfRange(text string) error {
	return fmt.Errorf("%.40q is more than the 292 years that nanoseconds count: check the column's unit", text)
}
