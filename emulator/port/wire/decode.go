package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/cellrig/cellrig/datapath/cell"
)

// The errors of Parse.
var (
	ErrNotPseudowire = errors.New("not an ATM pseudowire frame")
	ErrMalformed     = errors.New("an MPLS frame that does not hold whole 52-byte cells")
	// ErrControlChannel is the ErrNotPseudowire of a frame with the pseudowire's own OAM, such as BFD or LSP ping.
	// Dropping these would take a monitored pseudowire down.
	ErrControlChannel = fmt.Errorf("%w: it is of the control channel", ErrNotPseudowire)
)

// The reserved labels that change how a frame is read.
const (
	routerAlertLabel = 1  // RFC 5085 section 5.1.2
	entropyIndicator = 7  // RFC 6790: the next label is an entropy label
	associatedLabel  = 13 // RFC 5586
)

// The first four bits after the label stack (RFC 4385 sections 3 and 5).
const (
	controlWordNibble = 0
	associatedNibble  = 1
)

// One-to-one mode (RFC 4717 section 9) starts with four zero bits, four reserved ones and a sequence number. Each cell
// then has a byte of M, V, two reserved bits, PTI and CLP, its VCI if V is set, and its payload.
const (
	oneToOneWordSize = 3
	channelCellSize  = 1 + cell.PayloadSize
	pathCellSize     = 3 + cell.PayloadSize
	framePayloadBit  = 0x80 // M
	hasVCIBit        = 0x40 // V
)

// Mode is how a pseudowire carries cells. A frame does not say: one cell takes 52 bytes in either.
type Mode uint8

// The cell modes of RFC 4717.
const (
	NToOne   Mode = iota // section 8: cells of any connection, each with its header
	OneToOne             // section 9: cells of one VCC or VPC, which only the label names
)

// String returns n-to-one or one-to-one.
func (m Mode) String() string {
	if m == OneToOne {
		return "one-to-one"
	}
	return "n-to-one"
}

// ParseMode reads n-to-one or one-to-one, also spelt n:1 and 1:1.
func ParseMode(text string) (Mode, error) {
	switch strings.NewReplacer("-", "", "_", "", " ", "", ":", "", "to", "", "one", "1").Replace(strings.ToLower(text)) {
	case "n1":
		return NToOne, nil
	case "11":
		return OneToOne, nil
	}
	return 0, fmt.Errorf("unknown pseudowire mode %.40q: use n-to-one or one-to-one", text)
}

// Rules are what the two ends of a pseudowire have agreed. The zero value reads any N-to-one pseudowire.
type Rules struct {
	// Label, unless zero, is the only pseudowire to read. A flow label (RFC 6391) may stand below it.
	Label uint32
	Mode  Mode
	// VC is what a one-to-one pseudowire stands for; that of a path takes only the VPI. Zero is 0/32.
	VC cell.VC
}

// Frame is a parsed frame. It points into the bytes that it was read from.
type Frame struct {
	Label       uint32 // the pseudowire's: the bottom one, unless that is a flow or entropy label
	Above       uint32 // the label above that one, or 0
	VLAN        uint16 // that of the innermost tag, or 0
	ControlWord bool
	Sequence    uint16 // 0 if frames are not numbered
	cells       []byte
	cellSize    int
	connection  cell.Header // in one-to-one mode
}

// Parse reads an Ethernet frame that has no check sequence at its end, by the zero [Rules].
//
// A frame does not say whether it has a control word, so its length decides: whole cells, or four bytes more. Nor does
// it say that it carries ATM: where a link has other MPLS traffic, go by the label, which is set even with ErrMalformed
// if the label stack was whole. Jumbo frames may hold more than MaxCells.
func Parse(frame []byte) (Frame, error) { return Rules{}.Parse(frame) }

// ParseMPLS is Parse for a packet that starts at its label stack, as in MPLS over UDP.
func ParseMPLS(packet []byte) (Frame, error) { return Rules{}.ParseMPLS(packet) }

// Parse is the package's [Parse] under these rules.
func (r Rules) Parse(frame []byte) (Frame, error) {
	var vlan uint16
	for at := addressesSize; at+2 <= len(frame); at += tagSize {
		switch binary.BigEndian.Uint16(frame[at:]) {
		case typeMPLS:
			f, err := r.ParseMPLS(frame[at+2:])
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

// ParseMPLS is the package's [ParseMPLS] under these rules.
func (r Rules) ParseMPLS(packet []byte) (f Frame, err error) {
	payload, err := r.readLabels(&f, packet)
	switch {
	case err != nil:
		return f, err
	case len(payload) > 0 && payload[0]>>4 == associatedNibble && (r.Mode == OneToOne || isAssociatedChannel(payload)):
		return f, ErrControlChannel
	case r.Mode == OneToOne:
		return f, r.readOneToOne(&f, payload)
	}
	spare := len(payload) % CellSize
	switch {
	case len(payload) < CellSize:
		return f, ErrMalformed
	case spare == controlWordSize && payload[0]>>4 == controlWordNibble:
		f.ControlWord, f.Sequence = true, binary.BigEndian.Uint16(payload[2:])
	case spare != 0:
		return f, ErrMalformed
	}
	f.cells, f.cellSize = payload[spare:], CellSize
	return f, nil
}

// readLabels returns what follows the label stack.
func (r Rules) readLabels(f *Frame, packet []byte) (payload []byte, err error) {
	var last, above uint32 // entries
	isControl, isEntropy := false, false
	for bottom := false; !bottom; packet = packet[labelSize:] {
		if len(packet) < labelSize {
			if r.Label != 0 {
				return nil, ErrNotPseudowire
			}
			return nil, ErrMalformed
		}
		entry := binary.BigEndian.Uint32(packet)
		bottom = entry&bottomOfStack != 0
		switch label := entry >> labelShift; {
		case isEntropy || label == entropyIndicator:
			isEntropy = !isEntropy
		case label == routerAlertLabel || label == associatedLabel:
			isControl = true
		default:
			last, above = entry, last
		}
	}
	if r.Label != 0 && last>>labelShift != r.Label && above>>labelShift == r.Label {
		last, above = above, 0
	}
	f.Label, f.Above = last>>labelShift, above>>labelShift
	switch {
	case f.Label < MinLabel, r.Label != 0 && f.Label != r.Label:
		return nil, ErrNotPseudowire
	case isControl, uint8(last) == 1 && isIPPacket(packet): // RFC 5085 section 5.1.3: a TTL that runs out
		return nil, ErrControlChannel
	}
	return packet, nil
}

func isIPPacket(payload []byte) bool {
	const ipv4HeaderSize, ipv6HeaderSize = 20, 40
	return len(payload) >= ipv4HeaderSize &&
		(payload[0]>>4 == 4 && int(binary.BigEndian.Uint16(payload[2:])) == len(payload) ||
			payload[0]>>4 == 6 && int(binary.BigEndian.Uint16(payload[4:])) == len(payload)-ipv6HeaderSize)
}

// isAssociatedChannel tells the channel's header from a cell of VPI 256 to 511 with no control word before it. At the
// length of whole cells only the channel types of BFD, IPv4 and IPv6 count, which as cells would be on reserved VCIs.
func isAssociatedChannel(payload []byte) bool {
	const bfd, ipv4, ipv6 = 0x1000_0007, 0x1000_0021, 0x1000_0057
	if len(payload)%CellSize != 0 {
		return true
	}
	word := binary.BigEndian.Uint32(payload)
	return word == bfd || word == ipv4 || word == ipv6
}

func (r Rules) readOneToOne(f *Frame, payload []byte) error {
	const firstUserVCI = 32
	if len(payload) < oneToOneWordSize+channelCellSize || payload[0]>>4 != controlWordNibble {
		return ErrMalformed
	}
	cells, size, vc := payload[oneToOneWordSize:], channelCellSize, r.VC
	hasVCI := cells[0] & hasVCIBit
	if hasVCI != 0 {
		size, vc.VCI = pathCellSize, 0
	} else if vc == (cell.VC{}) {
		vc.VCI = firstUserVCI
	}
	if len(cells)%size != 0 {
		return ErrMalformed
	}
	for at := 0; at < len(cells); at += size {
		if cells[at]&(framePayloadBit|hasVCIBit) != hasVCI {
			return ErrMalformed
		}
	}
	f.ControlWord, f.Sequence, f.cells, f.cellSize = true, binary.BigEndian.Uint16(payload[1:]), cells, size
	f.connection = cell.Header(vc.VPI)<<20 | cell.Header(vc.VCI)<<4
	return nil
}

// Len returns the number of cells.
func (f *Frame) Len() int {
	if len(f.cells) == f.cellSize { // the usual case needs no division
		return min(f.cellSize, 1)
	}
	return len(f.cells) / f.cellSize
}

// CellSize returns the bytes that each cell takes: 52, or in one-to-one mode 49 for a channel and 51 for a path.
func (f *Frame) CellSize() int { return f.cellSize }

// Cell copies cell i to c. Its header has the NNI layout.
func (f *Frame) Cell(i int, c *cell.Cell) {
	const ptiAndCLP = 0xf
	bytes := f.cells[i*f.cellSize:][:f.cellSize]
	switch f.cellSize {
	case CellSize:
		c.Header = cell.Header(binary.BigEndian.Uint32(bytes))
	case pathCellSize:
		c.Header = f.connection | cell.Header(binary.BigEndian.Uint16(bytes[1:]))<<4 | cell.Header(bytes[0]&ptiAndCLP)
	default:
		c.Header = f.connection | cell.Header(bytes[0]&ptiAndCLP)
	}
	c.Payload = [cell.PayloadSize]byte(bytes[len(bytes)-cell.PayloadSize:])
}

// AppendCells appends all the cells to dst.
func (f *Frame) AppendCells(dst []cell.Cell) []cell.Cell {
	for i := range f.Len() {
		dst = append(dst, cell.Cell{})
		f.Cell(i, &dst[len(dst)-1])
	}
	return dst
}
