// Package regmap is the one description of the stream policer's registers. The C header, the manual's table and the
// offsets in the Verilog are written from it by `make registers`, and a test fails if one falls behind.
package regmap

// The offsets of the registers that follow the contract.
const (
	VC = 0x2c + 4*iota
	Apply
	PassUnknown
	Clear
	Entry
	Passed
	Tagged
	Dropped
	Unknown
	Idle
	Key
	Sizes
)

// Access says which transfers a register takes.
type Access string

// The kinds of access.
const (
	Read      Access = "read"
	Write     Access = "write"
	ReadWrite Access = "read, write"
)

// Register is a word of 32 bits.
type Register struct {
	Name    string
	Offset  int
	Access  Access
	Meaning string
	Fields  []Field
}

// Field is a run of bits in a register.
type Field struct {
	Name       string
	Shift, Len int
	Meaning    string
}

// Contract returns the registers that hold a contract, in the order of the cores' ports.
func Contract() []Register {
	registers := []Register{{Name: "conformance",
		Meaning: "0 cbr.1, 1 vbr.1, 2 vbr.2, 3 vbr.3, 4 ubr.1, 5 ubr.2; 7 closes the connection"}}
	for _, bucket := range []string{"peak", "sustained"} {
		registers = append(registers,
			Register{Name: bucket + "_interval", Meaning: "whole ticks"},
			Register{Name: bucket + "_interval_fraction", Meaning: "in 1/scale tick, below the scale"},
			Register{Name: bucket + "_limit", Meaning: "whole ticks"},
			Register{Name: bucket + "_limit_fraction", Meaning: "in 1/scale tick, below the scale"},
			Register{Name: bucket + "_scale", Meaning: "the denominator of both fractions, from 1"})
	}
	for i := range registers {
		registers[i].Offset, registers[i].Access = 4*i, ReadWrite
	}
	return registers
}

// All returns every register, by offset.
func All() []Register {
	vci, vpi := Field{"vci", 0, 16, "the VCI"}, Field{"vpi", 16, 12, "the VPI"}
	return append(Contract(), []Register{
		{"vc", VC, Write, "without look-up: selects the entry of a connection", []Field{vci, vpi}},
		{"apply", Apply, Write, "gives the contract that was written to the selected entry", nil},
		{"pass_unknown", PassUnknown, ReadWrite, "1 passes unknown cells; 0, as after reset, drops them", nil},
		{"clear", Clear, Write, "sets counters to 0", []Field{
			{"entry", 0, 1, "the selected entry's"}, {"shared", 1, 1, "UNKNOWN and IDLE"}}},
		{"entry", Entry, Write, "selects an entry by its number", nil},
		{"passed", Passed, Read, "the selected entry's cells that passed untagged", nil},
		{"tagged", Tagged, Read, "its cells that were tagged", nil},
		{"dropped", Dropped, Read, "its cells that were dropped", nil},
		{"unknown", Unknown, Read, "cells with no entry or no contract, and packets shorter than a header", nil},
		{"idle", Idle, Read, "idle and unassigned cells", nil},
		{"key", Key, ReadWrite, "with look-up: the cells that belong to the selected entry", []Field{
			vci, vpi, {"path", 30, 1, "every VCI of that VPI"}, {"used", 31, 1, "the entry is in use"}}},
		{"sizes", Sizes, Read, "the core's parameters", []Field{
			{"time_bits", 0, 8, "TIME_BITS"}, {"fraction_bits", 8, 8, "FRACTION_BITS"},
			{"entry_bits", 16, 8, "ENTRY_BITS"}, {"lookup", 24, 1, "LOOKUP"}}},
	}...)
}
