// Package table is the one model of a table. A terminal gets it from [Table.String], and a report's page draws the same.
package table

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Table is rows under an optional head. Its first column names the rows.
type Table struct {
	Title string
	Head  []string
	Rows  []Row

	// Folded keeps a table on a page closed until the reader opens it.
	Folded bool
	// Right lists the columns that a terminal aligns to the right.
	Right []int
	// Indent is the margin of the columns on a terminal.
	Indent int
	// Width, if set, is the longest line on a terminal. Text is wrapped, and columns move closer to fit.
	Width int
}

// Row is a line of a table. A row of one cell is a heading or a note, and spans the columns.
type Row struct {
	Cells  []string
	Tone   Tone
	Indent int // of a spanning row, on a terminal
}

// Tone colours a row on a page. The words must say the same.
type Tone string

// The tones.
const (
	Neutral Tone = ""
	Good    Tone = "good"
	Bad     Tone = "bad"
	Unsure  Tone = "unsure"
)

// New returns a table with this head, or with none.
func New(head ...string) *Table { return &Table{Head: head} }

// Add appends a row, with each cell as fmt.Sprint prints it.
func (t *Table) Add(cells ...any) {
	row := Row{Cells: make([]string, len(cells))}
	for i, cell := range cells {
		row.Cells[i] = fmt.Sprint(cell)
	}
	t.Rows = append(t.Rows, row)
}

// AddRow appends a row.
func (t *Table) AddRow(cells ...string) { t.Rows = append(t.Rows, Row{Cells: cells}) }

// AddText appends a row that spans the columns.
func (t *Table) AddText(indent int, text string) {
	t.Rows = append(t.Rows, Row{Cells: []string{text}, Indent: indent})
}

// AlignRight aligns the columns from first up to end to the right, and returns the table.
func (t *Table) AlignRight(first, end int) *Table {
	for column := first; column < end; column++ {
		t.Right = append(t.Right, column)
	}
	return t
}

// Write writes the table for a terminal.
func (t *Table) Write(w io.Writer) error {
	_, err := io.WriteString(w, t.String())
	return err
}

// String lays the table out for a terminal. Control characters become spaces, so users' text cannot steer it.
func (t *Table) String() string {
	rows := t.Rows
	if len(t.Head) > 0 {
		rows = slices.Concat([]Row{{Cells: t.Head}}, rows)
	}
	l := layout{Table: t, margin: t.Indent, gap: 2}
	for _, row := range rows {
		l.measure(row.Cells)
	}
	if t.Width > 0 && l.width() > t.Width {
		l.margin, l.gap = max(0, t.Indent-1), 1
	}
	var out strings.Builder
	if t.Title != "" {
		out.WriteString(t.paragraph(0, t.Title))
	}
	for _, row := range rows {
		if len(row.Cells) == 1 {
			out.WriteString(t.paragraph(row.Indent, row.Cells[0]))
			continue
		}
		line := l.line(row.Cells)
		if last := len(row.Cells) - 1; t.Width > 0 && length(line) > t.Width { // the last cell moves to a line of its own
			line = fmt.Sprintf("%s\n%*s", l.line(row.Cells[:last]), t.Width, printable(row.Cells[last]))
		}
		out.WriteString(line + "\n")
	}
	return out.String()
}

// paragraph wraps text at the table's width, with a hanging indent.
func (t *Table) paragraph(indent int, text string) string {
	lines, current := "", strings.Repeat(" ", indent)
	if t.Width == 0 {
		return current + printable(text) + "\n"
	}
	for i, word := range strings.Fields(printable(text)) {
		switch {
		case i == 0:
		case length(current+word) >= t.Width:
			lines, current = lines+current+"\n", strings.Repeat(" ", indent+2)
		default:
			current += " "
		}
		current += word
	}
	return lines + current + "\n"
}

type layout struct {
	*Table
	widths      []int
	margin, gap int
}

func (l *layout) measure(cells []string) {
	if len(cells) == 1 {
		return
	}
	for i, cell := range cells {
		if i == len(l.widths) {
			l.widths = append(l.widths, 0)
		}
		l.widths[i] = max(l.widths[i], length(cell))
	}
}

func (l *layout) width() int {
	total := l.margin - l.gap
	for _, width := range l.widths {
		total += width + l.gap
	}
	return total
}

func (l *layout) line(cells []string) string {
	padded := make([]string, len(cells))
	for i, cell := range cells {
		width := -l.widths[i]
		if slices.Contains(l.Right, i) {
			width = -width
		}
		padded[i] = fmt.Sprintf("%*s", width, printable(cell))
	}
	return strings.TrimRight(strings.Repeat(" ", l.margin)+strings.Join(padded, strings.Repeat(" ", l.gap)), " ")
}

func length(text string) int { return utf8.RuneCountInString(text) }

func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

// WriteAll writes the tables that have rows, with an empty line between them.
func WriteAll(w io.Writer, tables ...*Table) error {
	var texts []string
	for _, t := range tables {
		if len(t.Rows) > 0 {
			texts = append(texts, t.String())
		}
	}
	_, err := io.WriteString(w, strings.Join(texts, "\n"))
	return err
}
