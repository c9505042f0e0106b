package text

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/cellrig/cellrig/internal/doubt"
)

// The limits on a table.
const (
	MaxLine    = 64 << 10 // bytes in a row
	MaxTitle   = 200      // lines searched for the header
	MaxColumns = 1024
	lookahead  = 2 * MaxTitle
)

// delimiters are tried in this order; the space stands for any run of blanks.
const delimiters = "\t;|, "

// RowError is a row that cannot be split into the table's columns. The table can be read on after it.
type RowError string

func (e RowError) Error() string { return string(e) }

// Table reads delimited text, finding the delimiter and the first row by itself. It passes over titles, blank rows,
// comments that start with # and repeats of the header.
type Table struct {
	// Typed is for tables whose numbers are typed by hand, where 10,000 may mean thousands even among semicolons.
	Typed bool
	// Doubts is told of numbers and times that have another reading. It may be nil.
	Doubts *doubt.Log

	in        *bufio.Reader
	ahead     []string
	err       error // what follows the lines in ahead
	line      int
	delimiter byte
	first     []string
	header    *Header  // nil if there is none
	above     []string // the lines before the first row
	fields    []string
	hasHex    bool
	decimal   byte // the decimal mark that the table's numbers have shown or been taken to use
	relied    bool // a number has been read that only this mark settles
	bothMarks bool // so neither settles anything
	shown     bool // a number has left no doubt of the mark
	hundreds  bool // a column has both 500 and 1.000
}

// NewTable starts to read text in any encoding that [NewReader] knows.
func NewTable(r io.Reader) *Table {
	t := &Table{in: bufio.NewReaderSize(NewReader(r), MaxLine)}
	for len(t.ahead) < lookahead && t.err == nil {
		if line := t.readLine(); line != "" {
			t.ahead = append(t.ahead, line)
		}
	}
	return t
}

var errLongLine = fmt.Errorf("a row is longer than the limit of %d KiB", MaxLine>>10)

func (t *Table) readLine() string {
	line, err := t.in.ReadSlice('\n')
	if t.err = err; errors.Is(err, bufio.ErrBufferFull) {
		t.err = errLongLine
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return ""
	}
	return string(withoutColours(line))
}

func (t *Table) nextLine() (line string, ok bool) {
	if len(t.ahead) > 0 {
		line, t.ahead = t.ahead[0], t.ahead[1:]
	} else if t.err == nil {
		line = t.readLine()
	}
	t.line++
	return line, line != ""
}

// Err returns what stopped the search for the first row, if it was not the end of the text.
func (t *Table) Err() error {
	if errors.Is(t.err, io.EOF) {
		return nil
	}
	return t.err
}

// FindHeader moves past the first line whose headings are accepted.
func (t *Table) FindHeader(v Vocabulary, accept func(*Header) bool) (*Header, bool) {
	for i, line := range t.ahead[:min(len(t.ahead), MaxTitle)] {
		if !strings.ContainsFunc(line, unicode.IsLetter) {
			continue
		}
		for _, delimiter := range []byte(delimiters) {
			fields, err := split(nil, strings.TrimLeft(line, "#%"), delimiter)
			if err != nil || len(fields) > MaxColumns {
				continue
			}
			if delimiter == ' ' {
				fields = joinBrackets(fields)
			}
			header := v.Read(fields)
			if !accept(header) {
				continue
			}
			if line[0] == '#' || line[0] == '%' { // a comment need not be laid out as the rows are
				at := strings.IndexFunc(string(delimiter)+delimiters, func(r rune) bool {
					return t.rowBelowFits(i, header, byte(r))
				})
				delimiter = (string(delimiter) + delimiters)[max(at, 0)]
			}
			if delimiter == ' ' && !t.rowBelowFits(i, header, ' ') {
				continue
			}
			t.delimiter, t.first, t.header = delimiter, fields, header
			t.above, t.ahead, t.line = t.ahead[:i], t.ahead[i+1:], i+1
			t.readUnitsRow()
			t.hasHex = slices.ContainsFunc(header.Headings, func(h Heading) bool { return h.hex })
			header.filled = make([]bool, len(fields))
			for row := range t.firstRows {
				for j, field := range row[:min(len(row), len(fields))] {
					header.filled[j] = header.filled[j] || field != ""
				}
			}
			return header, true
		}
	}
	return nil, false
}

// readUnitsRow takes a row of units under the header, as instruments write one, for a part of the headings.
func (t *Table) readUnitsRow() {
	if len(t.ahead) == 0 {
		return
	}
	fields, err := split(nil, strings.TrimLeft(t.ahead[0], "#"), t.delimiter)
	if err != nil || len(withoutEmptyTail(fields)) > len(t.first) || t.delimiter == ' ' && len(fields) < len(t.first) {
		return
	}
	headings, hasUnit, hasOther := slices.Clone(t.header.Headings), false, false
	for i, field := range fields[:min(len(fields), len(headings))] {
		h, unit := &headings[i], strings.Trim(field, "()[]- ")
		switch {
		case unit == "":
		case h.Key != "" && h.measure == Plain && hexWord.MatchString(unit):
			h.hex, hasUnit = true, true
		case h.Key == "" || h.measure == Plain && strings.IndexFunc(unit, unicode.IsDigit) < 0:
			hasOther = true
		case h.measure == Plain || !isNotDigit(rune(field[0])) || field[0] == '-' || field[0] == '.':
			return // a value
		default:
			read := parseUnit(h.measure, unit)
			if !read.Given() || h.Unit.err != nil || h.Unit.Given() && !h.Unit.equals(read) {
				return
			}
			h.Unit, hasUnit = read, true
		}
	}
	if hasUnit || !hasOther {
		t.header.Headings, t.ahead, t.line = headings, t.ahead[1:], t.line+1
	}
}

// firstRows yields the rows that have been read ahead.
func (t *Table) firstRows(yield func([]string) bool) {
	for _, line := range t.ahead {
		fields, _ := split(nil, line, t.delimiter)
		if t.delimiter == ' ' {
			fields = t.header.joinUnits(fields)
		}
		if !strings.HasPrefix(line, "#") && !yield(fields) {
			return
		}
	}
}

// rowBelowFits tells a header of blank-separated names from a sentence that mentions them.
func (t *Table) rowBelowFits(i int, header *Header, delimiter byte) bool {
	for _, line := range t.ahead[i+1:] {
		if fields, _ := split(nil, line, delimiter); len(withoutEmptyTail(fields)) > 0 && line[0] != '#' &&
			!isRule(line) {
			return len(fields) == len(header.Headings) || len(header.joinUnits(fields)) == len(header.Headings)
		}
	}
	return true
}

// isRule reports whether a line is only drawn, as under the header of a router's listing or a Markdown table.
func isRule(line string) bool {
	return isNotDigit(rune(line[0])) && strings.Trim(line, "-=+|:` \t\n") == "" &&
		(strings.Contains(line, "---") || strings.Contains(line, "===") || strings.Contains(line, "```"))
}

// joinBrackets keeps "Time [ms]" together among headings that blanks separate.
func joinBrackets(fields []string) []string {
	var joined []string
	open := false
	for _, field := range fields {
		if last := len(joined) - 1; last >= 0 && (open || strings.IndexAny(field, "([") == 0) {
			joined[last] += " " + field
		} else {
			joined = append(joined, field)
		}
		if at := strings.LastIndexAny(field, "()[]"); at >= 0 {
			open = field[at] == '(' || field[at] == '['
		}
	}
	return joined
}

// joinUnits keeps "2 Mbit/s" together among values that blanks separate, unless the unit has a column of its own.
func (h *Header) joinUnits(fields []string) []string {
	for i := 0; h != nil && i+1 < len(fields) && i < len(h.Headings); i++ {
		if !IsBare(fields[i]) || !isUnit(h.Headings[i].measure, fields[i+1]) {
			continue
		}
		if i+1 == len(h.Headings) || !strings.Contains(strings.ToLower(h.Headings[i+1].Text), "unit") {
			fields = slices.Replace(fields, i, i+2, fields[i]+" "+fields[i+1])
		}
	}
	return fields
}

// Above returns the titles and comments before the header or the first row.
func (t *Table) Above() []string { return t.above }

// FindRow is FindHeader for a table that has none: it moves to the first row that matches. It looks no further than
// the first line that starts with a number, so that no data is taken for a title.
func (t *Table) FindRow(match func(fields []string) bool) bool {
	for i, line := range t.ahead[:min(len(t.ahead), MaxTitle)] {
		isData := false
		for _, delimiter := range []byte(delimiters) {
			fields, err := split(nil, line, delimiter)
			if fields = withoutEmptyTail(fields); err == nil && match(fields) {
				t.delimiter, t.first = delimiter, fields
				t.above, t.ahead, t.line = t.ahead[:i], t.ahead[i:], i
				return true
			}
			isData = isData || len(fields) > 0 && fields[0] != "" && strings.Trim(fields[0], "0123456789.") == ""
		}
		if isData {
			break
		}
	}
	return false
}

// Line returns the number of the line last read.
func (t *Table) Line() int { return t.line }

// Next returns a field for each column, valid until the next call, or io.EOF.
func (t *Table) Next() ([]string, error) {
	for {
		line, ok := t.nextLine()
		if !ok {
			return nil, t.err
		}
		var err error
		t.fields, err = split(t.fields[:0], line, t.delimiter)
		if t.delimiter == ' ' {
			t.fields = t.header.joinUnits(t.fields)
		}
		if t.isComment(line) || isRule(line) {
			continue
		}
		if errors.Is(err, errOpenQuote) {
			err = t.finishQuote(line)
		}
		switch {
		case err != nil:
			return nil, err
		case len(withoutEmptyTail(t.fields)) == 0 || t.header != nil && slices.Equal(t.fields, t.first):
			continue
		case len(withoutEmptyTail(t.fields)) > len(t.first):
			return nil, RowError(fmt.Sprintf("the row has %d fields where the table has %d columns: "+
				"quote any value that holds a %q", len(t.fields), len(t.first), t.delimiter))
		case len(t.fields) < len(withoutEmptyTail(t.first)) && !strings.HasSuffix(line, "\n"):
			return nil, RowError("the file ends in the middle of a row")
		}
		for len(t.fields) < len(t.first) {
			t.fields = append(t.fields, "")
		}
		if t.hasHex {
			t.header.hexToDecimal(t.fields)
		}
		return t.fields, nil
	}
}

var (
	hexField  = regexp.MustCompile(`(?i)^(?:0x)?[0-9a-f]{1,16}(?:[/.](?:0x)?[0-9a-f]{1,16})?$`)
	hexNumber = regexp.MustCompile(`(?i)(?:0x)?[0-9a-f]+`)
)

// hexToDecimal rewrites the numbers and VPI/VCI pairs in columns that are headed hex. A payload is too long to be one.
func (h *Header) hexToDecimal(fields []string) {
	for i := range h.Headings {
		if h.Headings[i].hex && hexField.MatchString(fields[i]) {
			fields[i] = hexNumber.ReplaceAllStringFunc(fields[i], func(digits string) string {
				n, _ := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(digits), "0x"), 16, 64)
				return strconv.FormatUint(n, 10)
			})
		}
	}
}

// finishQuote reads on to the end of a quoted field that holds line breaks.
func (t *Table) finishQuote(start string) error {
	row, firstLine := []byte(start), t.line
	for len(row) <= MaxLine {
		line, ok := t.nextLine()
		if !ok {
			break
		}
		if row = append(row, line...); strings.Contains(line, `"`) {
			var err error
			if t.fields, err = split(t.fields[:0], string(row), t.delimiter); err == nil {
				return nil
			} else if !errors.Is(err, errOpenQuote) {
				break
			}
		}
	}
	t.line = firstLine
	return errOpenQuote
}

func withoutEmptyTail(fields []string) []string {
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields
}

// isComment reports whether the line just split is one. A full row that starts like #N/A or #12 is data.
func (t *Table) isComment(line string) bool {
	rest, marked := strings.CutPrefix(strings.TrimLeft(line, " "), "#")
	return marked && (strings.HasPrefix(rest, " ") || len(t.fields) < len(withoutEmptyTail(t.first)) ||
		t.delimiter == ' ' && len(t.fields) > len(t.first))
}
