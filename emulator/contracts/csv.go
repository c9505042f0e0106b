package contracts

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/cellrig/cellrig/internal/text"
)

// csvColumn is a column that is read. A heading such as "CDVT (us)" gives its bare numbers a unit.
type csvColumn struct {
	at        int
	key, unit string
}

func (c csvColumn) isNumber() bool { return c.key != "conformance" && c.key != "vc" && c.key != "name" }

func (b *builder) readCSV(data []byte) error {
	table := text.NewTable(bytes.NewReader(data))
	table.Typed = true
	names, ok := table.FindHeader(func(names []string) bool {
		isVC := func(name string) bool { return name == "vci" || name == "vc" || name == "vpi_vci" }
		return len(names) > 1 && slices.ContainsFunc(names, isVC)
	})
	if !ok {
		return fmt.Errorf("%s: not a contracts file: it has neither 'connections:' in YAML nor a CSV header with "+
			"vpi, vci and pcr", b.Name)
	}
	columns, err := csvColumns(names)
	if err != nil {
		return b.errorAt(table.Line(), "%w", err)
	}
	var numbers []int
	for i, column := range columns {
		if heading := table.Heading(column.at); strings.Contains(heading, "B/s") || strings.Contains(heading, "Bps") {
			columns[i].unit = "B/s" // the name has lost the capital, for which the rate is refused
		}
		if column.isNumber() {
			numbers = append(numbers, column.at)
		}
	}
	table.Learn(numbers...)
	for {
		values, err := nextValues(table, columns)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return b.errorAt(table.Line(), "%w", err)
		}
		if version := values["format"]; version != "" {
			if err := b.checkFormat(table.Line(), version); err != nil {
				return err
			}
		}
		if err := b.add(table.Line(), values); err != nil {
			return err
		}
	}
}

func nextValues(table *text.Table, columns []csvColumn) (map[string]string, error) {
	row, err := table.Next()
	if err != nil {
		return nil, err
	}
	values := map[string]string{}
	for _, column := range columns {
		value := row[column.at]
		if column.isNumber() {
			if value, err = table.Number(value); err != nil {
				return nil, fmt.Errorf("%s: %w", column.key, err)
			}
		}
		if value != "" && unicode.IsDigit(rune(value[len(value)-1])) && !unicode.IsLetter(rune(value[0])) {
			value += column.unit
		}
		values[column.key] = value
	}
	return values, nil
}

func csvColumns(names []string) ([]csvColumn, error) {
	var columns []csvColumn
	var extra []string
	has := map[string]bool{}
	for i, name := range names {
		column := csvColumn{at: i, key: name}
		if key, unit, _ := strings.Cut(name, "_"); key == "pcr" || key == "scr" || key == "cdvt" {
			column.key, column.unit = key, strings.ReplaceAll(unit, "_", "/")
		} else if alias, ok := map[string]string{"vpi_vci": "vc", "mbs_cells": "mbs"}[name]; ok {
			column.key = alias
		}
		switch {
		case column.key != "format" && !slices.Contains(keys, column.key):
			extra = append(extra, name)
		case has[column.key]:
			return nil, fmt.Errorf("two columns give %s: keep one", column.key)
		default:
			columns, has[column.key] = append(columns, column), true
		}
	}
	// Extra columns are allowed, but a misspelt optional one would change verdicts without a word.
	for _, key := range []string{"cdvt", "conformance", "interface"} {
		for _, name := range extra {
			if !has[key] && differingLetters(name, key) <= 2 && len(name) >= len(key)-1 && name[0] == key[0] {
				return nil, fmt.Errorf("unknown column %q: did you mean %q? If not, rename it", name, key)
			}
		}
	}
	return columns, nil
}

// differingLetters counts the letters that one word has and the other lacks, in any order.
func differingLetters(a, b string) int {
	extra := 0
	for _, letter := range a {
		before, after, found := strings.Cut(b, string(letter))
		if b = before + after; !found {
			extra++
		}
	}
	return extra + len(b)
}
