// Package device puts a program, a simulator or a board in the emulator's loop, over any byte stream. Go runs beside it
// on the same input, and every answer is compared. docs/reference/device-protocol.md specifies what is on the stream.
//
// A [Transport] opens the stream, a [Device] is what answers there, and [Device.Attach] gives it a stage.
// To add a block, write one file that registers a [Block], in the manner of spacer.go.
package device

import (
	"encoding/binary"
	"fmt"
	"strings"
)

// Version is that of the protocol.
const Version = 1

// magic is the first word of a greeting.
const magic = "cellrig-device"

// kind is the first byte of a record.
type kind byte

const (
	hello   kind = 'H'
	reset   kind = 'R'
	step    kind = 'C'
	waiting kind = 'W' // from the device: still working; its word counts clocks since the last answer
	failure kind = 'E' // from the device: text
)

const (
	wordSize   = 8
	headerSize = wordSize
	moreOffset = 1 // of the byte that says that the next request is already on its way
	maxWords   = 1<<16 - 1
)

// header starts every record. Words of 64 bits follow it. Everything is big-endian.
type header struct {
	kind     kind
	more     byte
	words    uint16
	sequence uint32
}

func (h header) word() uint64 {
	return uint64(h.kind)<<56 | uint64(h.more)<<48 | uint64(h.words)<<32 | uint64(h.sequence)
}

func readHeader(record []byte) header {
	word := binary.BigEndian.Uint64(record)
	return header{kind(word >> 56), byte(word >> 48), uint16(word >> 32), uint32(word)}
}

func (h header) size() int { return headerSize + wordSize*int(h.words) }

func wordsOf(record []byte) []uint64 {
	words := make([]uint64, readHeader(record).words)
	for i := range words {
		words[i] = binary.BigEndian.Uint64(record[headerSize+wordSize*i:])
	}
	return words
}

// textOf returns the text that a record carries, without its padding.
func textOf(record []byte) string { return strings.Trim(string(record[headerSize:]), "\x00 \r\n") }

// Field is one value in a record.
type Field struct {
	Name  string
	Words int      // zero means one
	Names []string // of an enumeration's values
	Hex   bool
}

// Size returns the number of words that the field takes.
func (f Field) Size() int { return max(f.Words, 1) }

// SizeOf returns the number of words that the fields take.
func SizeOf(fields []Field) (words int) {
	for _, f := range fields {
		words += f.Size()
	}
	return words
}

// value returns a name, a hexadecimal string or a number.
func (f Field) value(words []uint64) any {
	switch {
	case f.Size() > 1:
		text := "0x"
		for _, word := range words[:f.Size()] {
			text += fmt.Sprintf("%016x", word)
		}
		return text
	case f.Hex:
		return fmt.Sprintf("%#x", words[0])
	case words[0] < uint64(len(f.Names)):
		return f.Names[words[0]]
	}
	return words[0]
}

// describe returns the fields by name, and as "time 12, clp 0".
func describe(fields []Field, words []uint64) (map[string]any, string) {
	values, parts := map[string]any{}, []string{}
	for _, f := range fields {
		values[f.Name], words = f.value(words), words[f.Size():]
		parts = append(parts, fmt.Sprint(f.Name, " ", values[f.Name]))
	}
	return values, strings.Join(parts, ", ")
}

func numbers(names ...string) (fields []Field) {
	for _, name := range names {
		fields = append(fields, Field{Name: name})
	}
	return fields
}

func bit(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}
