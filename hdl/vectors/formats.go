package vectors

import (
	"bufio"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// formatVersion is that of every file of vectors.
const formatVersion = 1

// The writers below leave errors to the bufio.Writer, which keeps the first until it is flushed.

func put(w *bufio.Writer, line []byte) { _, _ = w.Write(line) }

// members returns the members of a JSON object, without its braces.
func members(object any) []byte {
	text, _ := json.Marshal(object) // of strings and numbers only
	return text[1 : len(text)-1]
}

// appendObject appends columns as a JSON object. No name or value needs escaping.
func appendObject(dst []byte, columns []column, values []uint64) []byte {
	dst = append(dst, '{')
	for i, c := range columns {
		if i > 0 {
			dst = append(dst, ", "...)
		}
		dst = append(append(append(dst, '"'), c.Name...), `": `...)
		if c.isText() {
			dst = append(c.appendText(append(dst, '"'), values), '"')
		} else {
			dst = c.appendText(dst, values)
		}
	}
	return append(dst, '}')
}

// writeJSON puts each cell on a line of its own, so that the file can be searched and compared.
func (s *Suite) writeJSON(w *bufio.Writer) {
	parameters := map[string]int{}
	for _, p := range s.layout.Parameters {
		parameters[strings.ToLower(p.Name)] = p.Value
	}
	fmt.Fprintf(w, `{%s,"cases":[`, members(struct {
		Format     int            `json:"format"`
		Block      Block          `json:"block"`
		Parameters map[string]int `json:"parameters"`
		Omitted    []Omission     `json:"omitted,omitempty"`
	}{formatVersion, s.config.Block, parameters, s.omitted}))
	columns := s.layout.Columns()
	for n, c := range s.cases {
		if n > 0 {
			fmt.Fprint(w, ",")
		}
		fmt.Fprintf(w, "\n {%s,\n  \"settings\":%s,\n  \"cells\":[", members(struct {
			ID      string `json:"id"`
			Catches string `json:"catches"`
			*contractText
		}{c.id, c.catches, c.contract}), appendObject(nil, s.layout.Settings, c.settings))
		for i, values := range s.layout.cells(c) {
			line := append(w.AvailableBuffer(), ",\n   "[max(0, 1-i):]...)
			put(w, appendObject(line, columns, values))
		}
		fmt.Fprint(w, "]}")
	}
	fmt.Fprint(w, "\n]}\n")
}

func (s *Suite) writeCSV(w *bufio.Writer) {
	columns := s.layout.Columns()
	fmt.Fprint(w, "case,cell")
	for _, c := range columns {
		fmt.Fprint(w, ",", c.Name)
	}
	fmt.Fprintln(w)
	for _, c := range s.cases {
		for i, values := range s.layout.cells(c) {
			line := strconv.AppendInt(append(append(w.AvailableBuffer(), c.id...), ','), int64(i), 10)
			for _, column := range columns {
				line = column.appendText(append(line, ','), values)
			}
			put(w, append(line, '\n'))
		}
	}
}

// writeHexComment writes the one line of comment that the benches skip.
func (s *Suite) writeHexComment(w *bufio.Writer, what string, columns []column) {
	fmt.Fprintf(w, "// cellrig %s %s, format %d:", s.config.Block, what, formatVersion)
	for _, c := range columns {
		fmt.Fprintf(w, " %s[%d:%d]", c.Name, c.Low+4*c.digits-1, c.Low)
	}
	fmt.Fprintln(w)
}

func appendWord(dst []byte, columns []column, values []uint64) []byte {
	for i, c := range columns {
		if i > 0 {
			dst = append(dst, '_')
		}
		dst = c.appendHex(dst, values)
	}
	return dst
}

func (s *Suite) writeHex(w *bufio.Writer) {
	columns := s.layout.Columns()
	s.writeHexComment(w, "cells", columns)
	for _, c := range s.cases {
		for _, values := range s.layout.cells(c) {
			put(w, append(appendWord(w.AvailableBuffer(), columns, values), '\n'))
		}
	}
}

func (s *Suite) writeCasesHex(w *bufio.Writer) {
	columns := slices.Concat([]column{{Name: "cells", digits: cellCountDigits}}, s.layout.Settings)
	setOffsets(columns)
	s.writeHexComment(w, "cases", columns)
	for _, c := range s.cases {
		values := slices.Concat([]uint64{uint64(s.cellsIn(c))}, c.settings)
		fmt.Fprintf(w, "%s // %s catches %s\n", appendWord(nil, columns, values), c.id, c.catches)
	}
}

// writeVCD gives each cell one nanosecond, since many may share a tick. A case's id shows as ASCII.
func (s *Suite) writeVCD(w *bufio.Writer) {
	const idBytes, firstCode = 32, 'A'
	columns := s.layout.Columns()
	fmt.Fprintf(w, "$version cellrig %s vectors, format %d $end\n$timescale 1ns $end\n", s.config.Block, formatVersion)
	fmt.Fprintf(w, "$scope module %s $end\n$var wire %d ! case_id $end\n$var wire 32 @ cell_index $end\n",
		s.config.Block, 8*idBytes)
	for i, c := range columns {
		fmt.Fprintf(w, "$var wire %d %c %s $end\n", c.Bits, firstCode+i, c.Name)
	}
	fmt.Fprint(w, "$upscope $end\n$enddefinitions $end\n")
	step := 0
	for _, c := range s.cases {
		var before []uint64
		for i, values := range s.layout.cells(c) {
			fmt.Fprintf(w, "#%d\nb%b @\n", step, i)
			step++
			if i == 0 {
				fmt.Fprint(w, "b")
				for _, letter := range []byte(c.id) {
					fmt.Fprintf(w, "%08b", letter)
				}
				fmt.Fprint(w, " !\n")
			}
			for n, column := range columns {
				if value := column.of(values); before == nil || !slices.Equal(value, column.of(before)) {
					line := strconv.AppendUint(append(w.AvailableBuffer(), 'b'), value[0], 2)
					for _, word := range value[1:] {
						line = fmt.Appendf(line, "%064b", word)
					}
					put(w, append(line, ' ', byte(firstCode+n), '\n'))
				}
			}
			before = append(before[:0], values...) // recorded traffic reuses its slice
		}
	}
	fmt.Fprintf(w, "#%d\n", step)
}
