// Package pwframes is a table of pseudowire frames and how each must be read, for the tests of every reader: in Go,
// in captures and in XDP. The frames are put together byte by byte from the figures of RFC 4717 and RFC 4385.
package pwframes

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/datapath/cell"
)

// What the reader is told: the pseudowire's label, and the connection that a one-to-one pseudowire stands for.
const (
	Label = 100
	VPI   = 8
	VCI   = 35
)

// Reading is what a reader makes of a frame.
type Reading uint8

// The readings.
const (
	Cells     Reading = iota // they are policed
	Foreign                  // other traffic, which is left alone
	Control                  // the pseudowire's own OAM, which is left alone
	Malformed                // ours, but not whole cells
)

// Case is one Ethernet frame, without a check sequence.
type Case struct {
	Name     string
	OneToOne bool // the mode that the reader is told
	Frame    []byte
	Reading  Reading
	Cells    []cell.Cell // with NNI headers
	Sequence uint16
}

const (
	bottom = 1 << 8
	mpls   = 0x8847
)

func be16(n int) []byte    { return binary.BigEndian.AppendUint16(nil, uint16(n)) }
func be32(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }

// ethernet returns the addresses, a tag of each type, and the last type.
func ethernet(types ...int) []byte {
	header := []byte{2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1}
	for _, kind := range types[:len(types)-1] {
		header = slices.Concat(header, be16(kind), be16(7))
	}
	return append(header, be16(types[len(types)-1])...)
}

func stack(labels ...uint32) (entries []byte) {
	for i, label := range labels {
		entry := label<<12 | 255
		if i == len(labels)-1 {
			entry |= bottom
		}
		entries = append(entries, be32(entry)...)
	}
	return entries
}

// someCells returns cells that differ in PTI, CLP and payload, on VCIs that are step apart.
func someCells(n int, vpi uint32, step int) []cell.Cell {
	cells := make([]cell.Cell, n)
	for i := range cells {
		cells[i].Header = cell.Header(vpi<<20 | uint32(VCI+i*step)<<4 | uint32(i%4))
		for j := range cells[i].Payload {
			cells[i].Payload[j] = byte(7*i + j)
		}
	}
	return cells
}

func nToOne(cells []cell.Cell) (data []byte) {
	for _, c := range cells {
		data = slices.Concat(data, be32(uint32(c.Header)), c.Payload[:])
	}
	return data
}

func oneToOne(sequence int, cells []cell.Cell, path bool) []byte {
	data := append([]byte{0}, be16(sequence)...)
	for _, c := range cells {
		if path {
			data = slices.Concat(data, []byte{0x40 | byte(c.Header&0xf)}, be16(int(c.Header>>4)), c.Payload[:])
		} else {
			data = slices.Concat(data, []byte{byte(c.Header & 0xf)}, c.Payload[:])
		}
	}
	return data
}

// ipv4 returns a packet of so many bytes.
func ipv4(length int) []byte {
	return slices.Concat([]byte{0x45, 0}, be16(length), []byte{0, 0, 0, 0, 1, 17}, make([]byte, length-10))
}

// All returns the table.
func All() []Case { return slices.Concat(nToOneCases(), oneToOneCases(), otherCases()) }

func nToOneCases() []Case {
	var cases []Case
	add := func(name string, header []byte, sequence int, cells []cell.Cell) {
		c := Case{Name: name, Frame: slices.Clone(header), Cells: cells}
		if sequence >= 0 {
			c.Frame, c.Sequence = append(c.Frame, be32(uint32(sequence))...), uint16(sequence)
		}
		c.Frame = append(c.Frame, nToOne(cells)...)
		cases = append(cases, c)
	}
	const noControlWord = -1
	link, one := ethernet(mpls), someCells(1, VPI, 1)
	plain := slices.Concat(link, stack(Label))
	add("one cell", plain, noControlWord, one)
	add("control word", plain, 9, one)
	add("unnumbered", plain, 0, someCells(2, VPI, 1))
	for _, n := range []int{3, 16, 28, 29, 60} {
		name := fmt.Sprint(n, " cells")
		add(name, plain, noControlWord, someCells(n, VPI, 1))
		add(name+" and a control word", plain, 65535, someCells(n, VPI, 0))
	}
	add("VPI 300, which starts as the associated channel does", plain, noControlWord, someCells(1, 300, 1))
	add("VPI 1104, which starts as IPv4 does", plain, noControlWord, someCells(1, 1104, 1))
	add("customer tag", slices.Concat(ethernet(0x8100, mpls), stack(Label)), 1, one)
	add("0x9100 tag", slices.Concat(ethernet(0x9100, mpls), stack(Label)), 1, one)
	add("two tags", slices.Concat(ethernet(0x88a8, 0x8100, mpls), stack(Label)), 1, one)
	add("three tags", slices.Concat(ethernet(0x9100, 0x8100, 0x8100, mpls), stack(Label)), 1, one)
	add("tunnel label", slices.Concat(link, stack(2000, Label)), 1, one)
	add("explicit null above", slices.Concat(link, stack(0, Label)), 1, one)
	add("five labels", slices.Concat(link, stack(20, 21, 22, 23, Label)), 1, one)
	add("eight labels", slices.Concat(link, stack(20, 21, 22, 23, 24, 25, 26, Label)), noControlWord, one)
	add("flow label", slices.Concat(link, stack(Label, 5000)), 1, one)
	add("tunnel and flow labels", slices.Concat(link, stack(2000, Label, 5001)), noControlWord, one)
	add("entropy label above", slices.Concat(link, stack(2000, 7, 99999, Label)), 1, one)
	add("entropy label below", slices.Concat(link, stack(Label, 7, 99999)), 1, one)
	add("TTL 1", slices.Concat(link, be32(Label<<12|bottom|1)), noControlWord, one)
	return cases
}

func oneToOneCases() []Case {
	var cases []Case
	plain := slices.Concat(ethernet(mpls), stack(Label))
	add := func(name string, sequence, n int, path bool) {
		cells := someCells(n, VPI, 0)
		if path {
			cells = someCells(n, VPI, 300)
		}
		frame := slices.Concat(plain, oneToOne(sequence, cells, path))
		cases = append(cases, Case{name, true, frame, Cells, cells, uint16(sequence)})
	}
	add("one cell of a channel", 258, 1, false)
	add("one unnumbered cell of a channel", 0, 1, false)
	add("2 cells of a channel", 1, 2, false)
	add("17 cells of a channel, as long as 16 and a control word", 1, 17, false)
	add("30 cells of a channel", 1, 30, false)
	add("one cell of a path", 7, 1, true)
	add("3 cells of a path, as long as 3 with headers", 7, 3, true)
	add("29 cells of a path", 7, 29, true)

	good := oneToOne(1, someCells(2, VPI, 0), false)
	with := func(at int, bits byte) []byte {
		frame := slices.Concat(plain, good)
		frame[len(plain)+at] |= bits
		return frame
	}
	return append(cases,
		Case{"reserved bits are ignored", true, with(3, 0x30), Cells, someCells(2, VPI, 0), 1},
		Case{Name: "AAL5 PDU mode", OneToOne: true, Frame: with(3, 0x80), Reading: Malformed},
		Case{Name: "V on the second cell only", OneToOne: true, Frame: with(52, 0x40), Reading: Malformed},
		Case{Name: "a byte too many", OneToOne: true, Frame: append(with(0, 0), 0), Reading: Malformed},
		Case{Name: "one-to-one associated channel", OneToOne: true, Frame: with(0, 0x10), Reading: Control},
	)
}

func otherCases() []Case {
	link, one := ethernet(mpls), nToOne(someCells(1, VPI, 1))
	var cases []Case
	add := func(name string, reading Reading, parts ...[]byte) {
		cases = append(cases, Case{Name: name, Frame: slices.Concat(parts...), Reading: reading})
	}
	bfd := append([]byte{0x20, 0xc0, 3, 24}, bytes.Repeat([]byte{1}, 20)...)
	add("IPv4", Foreign, ethernet(0x0800), ipv4(56))
	add("another label", Foreign, link, stack(Label+1), one)
	add("our label two above the bottom", Foreign, link, stack(Label, 200, 201), one)
	add("our number as an entropy label", Foreign, link, stack(2000, 7, Label, 200), one)
	add("another pseudowire's associated channel", Foreign, link, stack(Label+1), be32(0x1000_0007), bfd)
	add("BFD on the associated channel", Control, link, stack(Label), be32(0x1000_0007), bfd, make([]byte, 14))
	add("associated channel as long as a control word and a cell", Control, link, stack(Label), be32(0x1000_0021), ipv4(52))
	add("associated channel as long as a cell", Control, link, stack(Label), be32(0x1000_0021), ipv4(48))
	add("associated channel under a flow label", Control, link, stack(Label, 5000), be32(0x1000_0007), bfd)
	add("router alert", Control, link, stack(1, Label), ipv4(52))
	add("router alert under a tunnel", Control, link, stack(2000, 1, Label), be32(0), ipv4(52))
	add("generic associated channel label", Control, link, stack(Label, 13), be32(0x1000_0022), bfd)
	add("IP whose TTL runs out", Control, link, be32(Label<<12|bottom|1), ipv4(52))
	add("no cell", Malformed, link, stack(Label), be32(1))
	add("a cell with its HEC", Malformed, link, stack(Label), one, []byte{0})
	add("IPv4 of 56 bytes", Malformed, link, stack(Label), ipv4(56))
	return cases
}
