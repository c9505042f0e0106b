package trace

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/cellrig/cellrig/internal/text"
)

// column is what a column of a text trace holds.
type column int

const (
	timeColumn column = iota // in the unit that its name gives
	slotColumn
	bareTimeColumn // with no unit in its name
	vpiColumn
	vciColumn
	clpColumn
	ptiColumn
	gfcColumn
	interfaceColumn
	sizeColumn
	payloadColumn
	columnCount
)

var columnNames = map[string]column{
	"slot": slotColumn, "slots": slotColumn, "time_slot": slotColumn, "time_slots": slotColumn,
	"time": bareTimeColumn, "timestamp": bareTimeColumn,
	"vpi": vpiColumn, "vci": vciColumn, "clp": clpColumn, "pti": ptiColumn, "gfc": gfcColumn,
	"interface": interfaceColumn, "payload": payloadColumn, "payload_hex": payloadColumn,
	"size": sizeColumn, "size_bytes": sizeColumn, "bytes": sizeColumn, "length": sizeColumn, "length_bytes": sizeColumn,
}

var timeHeading = regexp.MustCompile(`^(?:frame_)?time(?:_?stamp)?_?(?:in_)?([a-z]+)$`)

// columns is where a table has each column, or -1.
type columns struct {
	at        [columnCount]int
	names     []string
	timeShift int // the time column's entry in timeUnits
	repeated  error
}

func findColumns(names []string) *columns {
	c := &columns{names: names}
	for i := range c.at {
		c.at[i] = -1
	}
	for i, name := range names {
		kind, known := columnNames[name]
		if parts := timeHeading.FindStringSubmatch(name); !known && parts != nil {
			var shift int
			if shift, known = timeUnits[parts[1]]; known {
				kind, c.timeShift = timeColumn, shift
			}
		}
		if !known {
			continue
		}
		if c.has(kind) && kind != bareTimeColumn && kind != sizeColumn {
			c.repeated = fmt.Errorf("the columns %s and %s give the same thing: keep one", names[c.at[kind]], name)
		}
		if !c.has(kind) {
			c.at[kind] = i
		}
	}
	return c
}

func (c *columns) has(kind column) bool { return c.at[kind] >= 0 }

func (c *columns) hasTime() bool {
	return c.has(timeColumn) || c.has(slotColumn) || c.has(bareTimeColumn)
}

func (c *columns) areCells() bool { return c.has(vpiColumn) || c.has(vciColumn) }

const csvForm = "a CSV trace has a header with time_ns (or time_us, time_ms, time_s, slot), vpi and vci"

var secondsAndBytes = regexp.MustCompile(`^[+-]?[0-9]*[.,]?[0-9]+(?:[eE][+-]?[0-9]+)?\n[0-9]+(?:[.,]0+)?$`)

// findTable moves to the first row of a text trace. A header that is complete wins over one that only hints at being
// one, which may be a title.
func findTable(table *text.Table) (*columns, error) {
	for _, isHeader := range []func(*columns) bool{
		func(c *columns) bool { return c.hasTime() && (c.areCells() || c.has(sizeColumn)) },
		func(c *columns) bool { return len(c.names) > 1 && (c.areCells() || c.has(timeColumn)) },
	} {
		if names, ok := table.FindHeader(func(names []string) bool { return isHeader(findColumns(names)) }); ok {
			c := findColumns(names)
			if err := c.check(); err != nil {
				return nil, fmt.Errorf("at line %d: %w", table.Line(), err)
			}
			return c, nil
		}
	}
	if table.FindRow(func(fields []string) bool { return secondsAndBytes.MatchString(strings.Join(fields, "\n")) }) {
		return findColumns([]string{"time", "size"}), nil
	}
	if err := table.Err(); err != nil {
		return nil, streamFailure(err)
	}
	return nil, fmt.Errorf("text, but not a trace: %s in its first %d lines, and a packet trace has two columns, "+
		"seconds and bytes", csvForm, text.MaxTitle)
}

func (c *columns) check() error {
	switch {
	case c.repeated != nil:
		return c.repeated
	case !c.hasTime():
		return errors.New("the header has no time column: " + csvForm)
	case !c.areCells() && c.has(sizeColumn):
		return nil
	case !c.has(vpiColumn):
		return errors.New("the header has no vpi column: " + csvForm)
	case !c.has(vciColumn):
		return errors.New("the header has no vci column: " + csvForm)
	}
	return nil
}
