package cell

import (
	"encoding/binary"
	"fmt"
)

// Kind is what a cell is for, as far as its header tells.
type Kind uint8

// The kinds of cell. F4 flows manage a virtual path and F5 flows a virtual channel.
const (
	User Kind = iota
	F4Segment
	F4EndToEnd
	F5Segment
	F5EndToEnd
	ResourceManagement
	Reserved // PTI 7
)

var kindNames = []string{"user", "f4_segment", "f4_end_to_end", "f5_segment", "f5_end_to_end", "rm", "reserved"}

// String returns the kind as a word such as f5_segment.
func (k Kind) String() string {
	if int(k) >= len(kindNames) {
		return fmt.Sprintf("unknown(%d)", uint8(k))
	}
	return kindNames[k]
}

// IsOAM reports whether the kind is one of the F4 and F5 flows.
func (k Kind) IsOAM() bool { return k >= F4Segment && k <= F5EndToEnd }

// Kind returns the kind of a cell that belongs to a connection.
func (h Header) Kind() Kind {
	const segmentVCI, endToEndVCI, firstManagementPTI = 3, 4, 4
	switch vci := h.VC(UNI).VCI; {
	case h.PTI() >= firstManagementPTI:
		return F5Segment + Kind(h.PTI()-firstManagementPTI)
	case vci == segmentVCI:
		return F4Segment
	case vci == endToEndVCI:
		return F4EndToEnd
	}
	return User
}

// managementChannels are the VCIs that I.361 and the ATM Forum set aside on every virtual path.
var managementChannels = [...]string{
	1: "meta_signalling", 2: "broadcast_signalling", 3: "f4_segment", 4: "f4_end_to_end", 5: "signalling",
	6: "vp_rm", 16: "ilmi", 18: "pnni",
}

// Management returns what a channel is set aside for, as a word such as signalling or ilmi, or "" if it is not.
func (v VC) Management() string {
	if int(v.VCI) >= len(managementChannels) {
		return ""
	}
	return managementChannels[v.VCI]
}

// OAMFunction is the first payload byte of an OAM cell: its type, then its function.
type OAMFunction uint8

// The functions of fault management.
const (
	AIS             OAMFunction = 0x10
	RDI             OAMFunction = 0x11
	ContinuityCheck OAMFunction = 0x14
	Loopback        OAMFunction = 0x18
)

// String returns ais, rdi, continuity_check, loopback, performance, activation or other.
func (f OAMFunction) String() string {
	switch {
	case f == AIS:
		return "ais"
	case f == RDI:
		return "rdi"
	case f == ContinuityCheck:
		return "continuity_check"
	case f == Loopback:
		return "loopback"
	case f>>4 == 2:
		return "performance"
	case f>>4 == 8:
		return "activation"
	}
	return "other"
}

// OAMFunction returns the function of an OAM cell.
func (c *Cell) OAMFunction() OAMFunction { return OAMFunction(c.Payload[0]) }

const (
	crc10Polynomial = 0x633
	crc10Bits       = 10
)

// SetCRC10 writes the checksum that ends the payload of an OAM or RM cell.
func (c *Cell) SetCRC10() {
	tail := c.Payload[PayloadSize-2:]
	binary.BigEndian.PutUint16(tail, binary.BigEndian.Uint16(tail)>>crc10Bits<<crc10Bits)
	binary.BigEndian.PutUint16(tail, binary.BigEndian.Uint16(tail)|c.crc10Remainder())
}

// ValidCRC10 reports whether the payload of an OAM or RM cell has the right checksum.
func (c *Cell) ValidCRC10() bool { return c.crc10Remainder() == 0 }

func (c *Cell) crc10Remainder() uint16 {
	var remainder uint16
	for _, b := range c.Payload {
		for bit := 7; bit >= 0; bit-- {
			remainder = remainder<<1 | uint16(b>>bit&1)
			remainder ^= (remainder >> crc10Bits) * crc10Polynomial
		}
	}
	return remainder
}
