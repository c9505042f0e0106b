package vectors

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
)

// column is one field of a case or a cell. Its exported fields and methods are for the bench templates.
type column struct {
	Name   string
	Bits   int      // of the design's port
	digits int      // in the hex files, whatever the widths
	Names  []string // of an enumeration's values
	Hex    bool     // written in hexadecimal in JSON and CSV
	Low    int      // its lowest bit in a word of the hex file
	offset int      // of its first value in a cell
}

var (
	timeColumn    = column{Name: "time", Bits: 64, digits: 16}
	clpColumn     = column{Name: "clp", Bits: 1, digits: 1}
	verdictColumn = column{Name: "verdict", Bits: 2, digits: 1, Names: []string{"pass", "tag", "drop"}}
)

// High returns the highest bit that the port takes from a word of the hex file.
func (c column) High() int { return c.Low + c.Bits - 1 }

// Verb returns the format that $display prints the column with.
func (c column) Verb() string {
	if c.Hex {
		return "0x%h"
	}
	return "%0d"
}

// Legend returns the values of an enumeration with their names.
func (c column) Legend() string {
	var parts []string
	for value, name := range c.Names {
		parts = append(parts, fmt.Sprint(value, " ", name))
	}
	return strings.Join(parts, ", ")
}

// words returns how many uint64s hold the column, the most significant first.
func (c column) words() int { return (c.digits + 15) / 16 }

func (c column) of(cell []uint64) []uint64 { return cell[c.offset : c.offset+c.words()] }

func (c column) appendHex(dst []byte, cell []uint64) []byte {
	for _, word := range c.of(cell) {
		var raw [8]byte
		var digits [16]byte
		binary.BigEndian.PutUint64(raw[:], word)
		hex.Encode(digits[:], raw[:])
		dst = append(dst, digits[max(0, 16-c.digits):]...)
	}
	return dst
}

// appendText appends the column's value as CSV has it.
func (c column) appendText(dst []byte, cell []uint64) []byte {
	switch value := cell[c.offset]; {
	case c.Hex:
		return c.appendHex(append(dst, "0x"...), cell)
	case value < uint64(len(c.Names)):
		return append(dst, c.Names[value]...)
	default:
		return strconv.AppendUint(dst, value, 10)
	}
}

func (c column) isText() bool { return c.Hex || c.Names != nil }

// parameter is a Verilog parameter or VHDL generic of the design under test.
type parameter struct {
	Name  string
	Value int
}

// layout is the shape of a block's vectors, and of the design's ports.
type layout struct {
	Parameters                []parameter
	Settings, Inputs, Outputs []column
	CaseBits, CellBits        int
	modules                   []string       // the Verilog files that attach and make our core
	optional                  map[string]int // the widths of the ports that only the loop uses
}

// cellCountDigits is the width of the number of cells, which leads a case's word.
const cellCountDigits = 8

// withOffsets returns the layout with each column's position worked out.
func (l layout) withOffsets() layout {
	l.CaseBits = 4*cellCountDigits + setOffsets(l.Settings)
	columns := l.Columns()
	l.CellBits = setOffsets(columns)
	l.Inputs, l.Outputs = columns[:len(l.Inputs)], columns[len(l.Inputs):]
	return l
}

func setOffsets(columns []column) (bits int) {
	offset := 0
	for i := range columns {
		columns[i].offset = offset
		offset += columns[i].words()
		last := &columns[len(columns)-1-i]
		last.Low = bits
		bits += 4 * last.digits
	}
	return bits
}

// Columns returns a cell's inputs and then its outputs.
func (l layout) Columns() []column { return slices.Concat(l.Inputs, l.Outputs) }

func (l layout) stride() int { return l.Outputs[len(l.Outputs)-1].offset + 1 }

// cells yields each cell of a case with its index.
func (l layout) cells(c *testCase) iter.Seq2[int, []uint64] {
	return func(yield func(int, []uint64) bool) {
		if c.play != nil {
			i, wanted := 0, true
			_ = c.play(&testCase{sink: func(values []uint64) { // it has been played once without an error
				wanted = wanted && yield(i, values)
				i++
			}})
			return
		}
		stride := l.stride()
		for i := 0; i*stride < len(c.values); i++ {
			if !yield(i, c.values[i*stride:(i+1)*stride]) {
				return
			}
		}
	}
}
