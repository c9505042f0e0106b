package wire

import (
	"encoding/binary"
	"errors"

	"github.com/cellrig/cellrig/datapath/cell"
)

// The errors of Parse.
var (
	ErrNotPseudowire = errors.New("not an ATM pseudowire frame")
	ErrMalformed     = errors.New("an MPLS frame that does not hold whole 52-byte cells")
)

// associatedChannel starts a control word that carries the pseudowire's own signalling instead of cells (RFC 4385).
const associatedChannel = 1

// Frame is a parsed frame. It points into the bytes that it was read from.
type Frame struct {
	Label       uint32 // the bottom one
	VLAN        uint16 // that of the innermost tag, or 0
	ControlWord bool
	Sequence    uint16 // 0 if frames are not numbered
	cells       []byte
}

// Parse reads an Ethernet frame that has no check sequence at its end.
//
// A frame does not say whether it has a control word, so its length decides: whole cells, or four bytes more. Nor does
// it say that it carries ATM: where a link has other MPLS traffic, go by the label, which is set even with ErrMalformed
// if the label stack was whole. Jumbo frames may hold more than MaxCells.
func Parse(frame []byte) (Frame, error) {
	var vlan uint16
	for at := addressesSize; at+2 <= len(frame); at += tagSize {
		switch binary.BigEndian.Uint16(frame[at:]) {
		case typeMPLS:
			f, err := ParseMPLS(frame[at+2:])
			f.VLAN = vlan
			return f, err
		case typeCustomerTag, typeServiceTag, typeOldService:
			if at+tagSize <= len(frame) {
				vlan = binary.BigEndian.Uint16(frame[at+2:]) & 0xfff
			}
		default:
			return Frame{}, ErrNotPseudowire
		}
	}
	return Frame{}, ErrNotPseudowire
}

// ParseMPLS is Parse for a packet that starts at its label stack, as in MPLS over UDP.
func ParseMPLS(packet []byte) (f Frame, err error) {
	var entry uint32
	for entry&bottomOfStack == 0 {
		if len(packet) < labelSize {
			return f, ErrMalformed
		}
		entry, packet = binary.BigEndian.Uint32(packet), packet[labelSize:]
	}
	f.Label = entry >> labelShift
	spare := len(packet) % CellSize
	switch {
	case f.Label < MinLabel, spare != 0 && packet[0]>>4 == associatedChannel:
		return f, ErrNotPseudowire
	case len(packet) < CellSize:
		return f, ErrMalformed
	case spare == controlWordSize && packet[0]>>4 == 0:
		f.ControlWord, f.Sequence = true, binary.BigEndian.Uint16(packet[2:])
	case spare != 0:
		return f, ErrMalformed
	}
	f.cells = packet[spare:]
	return f, nil
}

// Len returns the number of cells.
func (f *Frame) Len() int { return len(f.cells) / CellSize }

// Cell copies cell i to c. Its header has the NNI layout.
func (f *Frame) Cell(i int, c *cell.Cell) {
	bytes := (*[CellSize]byte)(f.cells[i*CellSize:])
	c.Header = cell.Header(binary.BigEndian.Uint32(bytes[:]))
	c.Payload = [cell.PayloadSize]byte(bytes[CellSize-cell.PayloadSize:])
}

// AppendCells appends all the cells to dst.
func (f *Frame) AppendCells(dst []cell.Cell) []cell.Cell {
	for i := range f.Len() {
		dst = append(dst, cell.Cell{})
		f.Cell(i, &dst[len(dst)-1])
	}
	return dst
}
