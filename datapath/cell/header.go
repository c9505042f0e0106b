// Package cell is the ATM cell: its header and HEC, OAM cells, AAL5 frames and cellrig's test cells.
package cell

import "fmt"

// Sizes in bytes.
const (
	Size        = 53
	PayloadSize = 48
)

// Cell is a header and a payload. The HEC is computed when the cell is written.
type Cell struct {
	Header  Header
	Payload [PayloadSize]byte
}

// Header is the first four bytes of a cell, read big-endian.
type Header uint32

// The headers of cells that fill empty slots.
const (
	Unassigned Header = 0
	Idle       Header = 1
)

// Layout says how to read the top four bits of a header. A cell does not carry it.
type Layout uint8

// The header layouts.
const (
	UNI Layout = iota // 4 bits of generic flow control and an 8-bit VPI
	NNI               // a 12-bit VPI
)

// MaxVPI returns the largest VPI that the layout holds.
func (l Layout) MaxVPI() uint16 {
	if l == NNI {
		return 0xfff
	}
	return 0xff
}

// CLP is the cell loss priority: cells with 1 are dropped first.
type CLP uint8

// PTI is the payload type.
type PTI uint8

// VC names a virtual channel.
type VC struct {
	VPI, VCI uint16
}

// String returns VPI/VCI.
func (v VC) String() string { return fmt.Sprintf("%d/%d", v.VPI, v.VCI) }

// NewHeader packs a header. It fails if a field does not fit the layout.
func NewHeader(layout Layout, vc VC, pti PTI, clp CLP) (Header, error) {
	switch {
	case vc.VPI > layout.MaxVPI():
		return 0, fmt.Errorf("VPI %d is outside 0..%d", vc.VPI, layout.MaxVPI())
	case pti > 7:
		return 0, fmt.Errorf("PTI %d is outside 0..7", pti)
	case clp > 1:
		return 0, fmt.Errorf("CLP %d is neither 0 nor 1", clp)
	}
	return Header(vc.VPI)<<20 | Header(vc.VCI)<<4 | Header(pti)<<1 | Header(clp), nil
}

// GFC returns the generic flow control bits of a UNI header.
func (h Header) GFC() uint8 { return uint8(h >> 28) }

// VC returns the VPI and VCI.
func (h Header) VC(layout Layout) VC {
	return VC{VPI: uint16(h>>20) & layout.MaxVPI(), VCI: uint16(h >> 4)}
}

// PTI returns the payload type.
func (h Header) PTI() PTI { return PTI(h >> 1 & 7) }

// CLP returns the loss priority.
func (h Header) CLP() CLP { return CLP(h & 1) }

// Tagged returns the header with CLP set to 1.
func (h Header) Tagged() Header { return h | 1 }

// EndsFrame reports whether this is the last cell of an AAL5 frame.
func (h Header) EndsFrame() bool { return h.PTI()&5 == 1 }

// HasConnection reports whether the cell belongs to a connection. Idle, unassigned and physical-layer cells, which
// all have VPI 0 and VCI 0, do not.
func (h Header) HasConnection(layout Layout) bool { return h.VC(layout) != VC{} }

// IdleCell returns the cell that fills an empty slot.
func IdleCell() Cell {
	c := Cell{Header: Idle}
	for i := range c.Payload {
		c.Payload[i] = 0x6a
	}
	return c
}
