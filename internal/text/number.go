package text

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/cellrig/cellrig/internal/doubt"
)

// Learn looks through the first rows of the columns for numbers that show which mark is the decimal one.
func (t *Table) Learn(columns ...int) {
	for _, column := range columns {
		var hundreds, thousands bool
		for fields := range t.firstRows {
			if column < 0 || column >= len(fields) {
				continue
			}
			_, number, _ := cutNumber(fields[column])
			if mark, certain := decimalMark(number); certain && mark != 0 {
				t.note(mark)
			}
			hundreds, thousands = hundreds || len(number) == 3 && allDigits(number), thousands || IsAmbiguous(number)
		}
		t.hundreds = t.hundreds || hundreds && thousands
	}
}

func (t *Table) note(decimal byte) {
	t.bothMarks = t.bothMarks || t.decimal != 0 && t.decimal != decimal
	t.decimal, t.shown = decimal, true
}

// Number rewrites the number at the start of a field with a decimal point and no grouping, and keeps what follows it.
//
// 1,234 and 1.234 can be read in two ways. The table's other numbers settle it. Failing that, the comma is the decimal
// mark among semicolons, the point is among other delimiters, and the other mark is an error. That guess is named
// where thousands are plausible: in a typed table, and in a column that also has whole hundreds.
func (t *Table) Number(field string) (string, error) {
	sign, number, rest := cutNumber(field)
	if allDigits(number) {
		return sign + number + rest, nil
	}
	mark, certain := decimalMark(number)
	switch {
	case certain && mark == 0:
	case certain && t.relied && mark != t.decimal:
		return "", fmt.Errorf("%.40q takes %q as the decimal mark, but earlier numbers took %q: use one", field, mark,
			t.decimal)
	case certain:
		t.note(mark)
	case t.bothMarks || t.decimal == 0 && !t.isCustomary(mark):
		return "", fmt.Errorf("in %.40q the %q could mark decimals or thousands: "+
			"leave it out, or add a 0 to a fraction",
			field, mark)
	default:
		t.decimal, t.relied = cmp.Or(t.decimal, mark), true
		if (t.Typed || t.hundreds) && !t.shown && rest == "" {
			noteAmbiguous(t.Doubts, t.line, number)
		}
	}
	whole, fraction, isFraction := strings.Cut(number, string(t.decimal))
	if !allDigits(fraction) || !isGrouped(whole) {
		return "", fmt.Errorf("%.40q is not a number", field)
	}
	if !allDigits(whole) {
		whole = strings.Join(strings.FieldsFunc(whole, isNotDigit), "")
	}
	if isFraction {
		return sign + whole + "." + fraction + rest, nil
	}
	return sign + whole + rest, nil
}

func (t *Table) isCustomary(decimal byte) bool {
	if t.delimiter == ';' {
		return decimal == ',' && !t.Typed
	}
	return decimal == '.'
}

// NoteAmbiguous warns of a bare number such as 10.000 outside a table, where the point is the decimal mark and a comma
// is refused. The line may be 0.
func NoteAmbiguous(log *doubt.Log, line int, number string) {
	if !strings.Contains(number, ",") {
		noteAmbiguous(log, line, number)
	}
}

func noteAmbiguous(log *doubt.Log, line int, number string) {
	if IsAmbiguous(number) {
		whole, fraction := number[:len(number)-4], number[len(number)-3:]
		log.Linef(line, "%q is ambiguous, and was read as %s: write %s for thousands, or %s0 for decimals", number,
			strings.TrimSuffix(whole+"."+strings.TrimRight(fraction, "0"), "."), whole+fraction, number)
	}
}

// Whole reads a row's whole number within bounds. Spreadsheets and pandas may write 32 as 32.0.
func (t *Table) Whole(row []string, column *Heading, lowest, highest uint64) (uint64, error) {
	field := row[column.At]
	if field == "" {
		return 0, errors.New("the value is missing")
	}
	number, err := t.Number(field)
	if err == nil && column.measure != Plain {
		number, err = column.Quantity(number)
	}
	if err != nil {
		return 0, err
	}
	if whole := WithoutZeroFraction(number); whole != number {
		if !t.shown && column.measure != Plain {
			noteAmbiguous(t.Doubts, t.line, field)
		}
		number = whole
	} else if IsAmbiguous(number) {
		number += "0" // the mark is settled, so this is a fraction
	}
	return Whole(number, lowest, highest)
}

func isNotDigit(r rune) bool { return r < '0' || r > '9' }

func allDigits(s string) bool {
	for i := range len(s) {
		if s[i]-'0' > 9 {
			return false
		}
	}
	return true
}

// cutNumber splits a field into its sign, its digits with the marks between them, and the rest.
func cutNumber(field string) (sign, number, rest string) {
	if allDigits(field) {
		return "", field, ""
	}
	rest = strings.Trim(field, "'") // a spreadsheet's way to mark text
	if rest != "" && (rest[0] == '-' || rest[0] == '+') {
		sign, rest = strings.TrimPrefix(rest[:1], "+"), rest[1:]
	}
	end := 0
	for i, r := range rest {
		if !isNotDigit(r) {
			end = i + 1
		} else if !strings.ContainsRune(".,' _’\u202f\u2009", r) {
			break
		}
	}
	return sign, rest[:end], rest[end:]
}

// decimalMark returns the decimal mark that a number implies, or 0. If it is not certain, the mark may be grouping.
func decimalMark(number string) (mark byte, certain bool) {
	last := strings.LastIndexAny(number, ".,")
	if last < 0 {
		return 0, true
	}
	mark = number[last]
	if strings.IndexByte(number, mark) < last {
		return '.' + ',' - mark, true // only grouping repeats
	}
	return mark, !allDigits(number[:last]) || !isGrouped(number)
}

// isGrouped reports whether any marks in a whole number stand before groups of three digits.
func isGrouped(whole string) bool {
	if allDigits(whole) {
		return true
	}
	groups := strings.FieldsFunc(whole, isNotDigit)
	if whole[0] < '1' || whole[0] > '9' || len(groups[0]) > 3 || len(groups) < 2 {
		return false
	}
	for _, group := range groups[1:] {
		if len(group) != 3 {
			return false
		}
	}
	return true
}
