// Package wire writes and reads ATM cells in Ethernet frames: the N-to-one cell mode of RFC 4717, over MPLS. It also
// reads the one-to-one mode.
//
// A frame is an Ethernet header, any VLAN tags, an MPLS label stack whose bottom label names the pseudowire, an
// optional control word, and cells of 52 bytes, which have no HEC. Nothing here allocates for a frame.
package wire

import (
	"encoding/binary"
	"fmt"

	"github.com/cellrig/cellrig/datapath/cell"
)

// Sizes and limits.
const (
	CellSize = cell.Size - 1 // a cell without its HEC
	MaxCells = 28            // the most that fit an MTU of 1500 bytes
	MinLabel = 16            // lower labels are reserved
	MaxLabel = 1<<20 - 1

	// DefaultLabel is the label that cellrig sends with unless told another.
	DefaultLabel = 100
)

const (
	addressesSize   = 12
	tagSize         = 4
	labelSize       = 4
	controlWordSize = 4
	maxTags         = 2
	maxVLAN         = 4094

	typeMPLS        = 0x8847
	typeCustomerTag = 0x8100
	typeServiceTag  = 0x88a8
	typeOldService  = 0x9100

	labelShift    = 12
	bottomOfStack = 1 << 8
	timeToLive    = 255
)

// Pseudowire says how frames are addressed. The zero value broadcasts on DefaultLabel with no control word.
type Pseudowire struct {
	Destination [6]byte  // all zero means broadcast
	Source      [6]byte  // all zero means 02:00:00:00:00:01
	VLANs       []uint16 // at most two, the outer first
	Label       uint32   // zero means DefaultLabel
	ControlWord bool
	// Unnumbered leaves the control word's sequence number at 0, for a peer that does not take numbers (RFC 4385 section 4).
	Unnumbered bool
	// TransportLabel, unless zero, stands above Label and takes the frame across an MPLS network.
	TransportLabel uint32
}

// Encoder writes the frames of one pseudowire and numbers them in the control word. It is not safe for concurrent use.
type Encoder struct {
	header      []byte
	controlWord bool
	unnumbered  bool
	sequence    uint16
}

// NewEncoder checks the pseudowire and returns its encoder.
func NewEncoder(p Pseudowire) (*Encoder, error) {
	if p.Destination == [6]byte{} {
		p.Destination = [6]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	}
	if p.Source == [6]byte{} {
		p.Source = [6]byte{0: 2, 5: 1}
	}
	if p.Label == 0 {
		p.Label = DefaultLabel
	}
	if p.Label < MinLabel || p.Label > MaxLabel {
		return nil, fmt.Errorf("the MPLS label %d is outside %d..%d", p.Label, MinLabel, MaxLabel)
	}
	if p.TransportLabel != 0 && (p.TransportLabel < MinLabel || p.TransportLabel > MaxLabel) {
		return nil, fmt.Errorf("the transport label %d is outside %d..%d", p.TransportLabel, MinLabel, MaxLabel)
	}
	if len(p.VLANs) > maxTags {
		return nil, fmt.Errorf("%d VLAN tags are too many: a frame has at most %d", len(p.VLANs), maxTags)
	}
	header := append(p.Destination[:], p.Source[:]...)
	for i, vlan := range p.VLANs {
		if vlan > maxVLAN {
			return nil, fmt.Errorf("VLAN %d is outside 0..%d", vlan, maxVLAN)
		}
		tagType := uint32(typeServiceTag)
		if i == len(p.VLANs)-1 {
			tagType = typeCustomerTag
		}
		header = binary.BigEndian.AppendUint32(header, tagType<<16|uint32(vlan))
	}
	header = binary.BigEndian.AppendUint16(header, typeMPLS)
	if p.TransportLabel != 0 {
		header = binary.BigEndian.AppendUint32(header, p.TransportLabel<<labelShift|timeToLive)
	}
	header = binary.BigEndian.AppendUint32(header, p.Label<<labelShift|bottomOfStack|timeToLive)
	return &Encoder{header: header, controlWord: p.ControlWord, unnumbered: p.Unnumbered}, nil
}

// FrameSize returns the bytes in a frame of so many cells.
func (e *Encoder) FrameSize(cells int) int {
	if e.controlWord {
		return len(e.header) + controlWordSize + cells*CellSize
	}
	return len(e.header) + cells*CellSize
}

// Append appends one frame to dst. It panics unless there are 1 to MaxCells cells.
func (e *Encoder) Append(dst []byte, cells []cell.Cell) []byte {
	if len(cells) == 0 || len(cells) > MaxCells {
		panic(fmt.Sprintf("wire: a frame of %d cells", len(cells)))
	}
	dst = append(dst, e.header...)
	if e.controlWord {
		if !e.unnumbered {
			e.sequence = max(e.sequence+1, 1) // zero would mean that frames are not numbered
		}
		dst = binary.BigEndian.AppendUint32(dst, uint32(e.sequence))
	}
	for i := range cells {
		dst = binary.BigEndian.AppendUint32(dst, uint32(cells[i].Header))
		dst = append(dst, cells[i].Payload[:]...)
	}
	return dst
}
