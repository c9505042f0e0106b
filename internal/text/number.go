package text

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

// Learn looks through the first rows of the columns for numbers that show which mark is the decimal one.
func (t *Table) Learn(columns ...int) {
	for _, line := range t.ahead {
		if strings.HasPrefix(line, "#") {
			continue
		}
		fields, _ := split(nil, line, t.delimiter)
		for _, column := range columns {
			if column < 0 || column >= len(fields) {
				continue
			}
			_, number, _ := cutNumber(fields[column])
			if mark, certain := decimalMark(number); certain && mark != 0 {
				t.note(mark)
			}
		}
	}
}

func (t *Table) note(decimal byte) {
	t.bothMarks = t.bothMarks || t.decimal != 0 && t.decimal != decimal
	t.decimal = decimal
}

// Number rewrites the number at the start of a field with a decimal point and no grouping, and keeps what follows it.
//
// 1,234 and 1.234 can be read in two ways. The table's other numbers settle it. Failing that, the comma is the decimal
// mark among semicolons, the point is among other delimiters, and the other mark is an error.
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

// Whole reads a whole number within bounds. Spreadsheets and pandas may write 32 as 32.0.
func Whole(number string, least, most uint64) (uint64, error) {
	whole, fraction, _ := strings.Cut(number, ".")
	n, err := strconv.ParseUint(whole, 10, 64)
	if err != nil || strings.Trim(fraction, "0") != "" || n < least || n > most {
		return 0, fmt.Errorf("%.40q is not a whole number from %d to %d", number, least, most)
	}
	return n, nil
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
