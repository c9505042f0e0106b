package trace

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
)

// The link types of pcap and pcapng that are also written.
const (
	linkEthernet = 1
	linkERF      = 197
)

// The Ethernet types.
const (
	typeIPv4        = 0x0800
	typeIPv6        = 0x86dd
	typeMPLS        = 0x8847
	typeCustomerTag = 0x8100
	typeServiceTag  = 0x88a8
	typeOldService  = 0x9100
)

// packet is what is left of a captured packet as its headers are taken off.
type packet struct {
	time   datapath.Tick
	from   stream
	data   []byte
	length int // on the wire: more than the data if the capture cut it
}

func newPacket(at datapath.Tick, outer uint32, data []byte, onWire uint32) packet {
	return packet{at, stream{outer: outer}, data, max(len(data), int(min(onWire, 1<<30)))}
}

func (p packet) after(n int) packet {
	p.data, p.length = p.data[min(n, len(p.data)):], max(p.length-n, 0)
	return p
}

func (p packet) first(n int) packet {
	p.data, p.length = p.data[:min(n, len(p.data))], min(p.length, n)
	return p
}

// linkDecoder returns the decoder for a link type, or nil.
func linkDecoder(link uint16) func(*Reader, packet) error {
	switch link {
	case linkEthernet:
		return (*Reader).ethernet
	case linkERF:
		return (*Reader).wrappedERF
	case 123:
		return (*Reader).sunATM
	case 100, 11, 13, 106, 16, 18, 19: // RFC 1483 and Classical IP, under their present and old numbers
		return (*Reader).frameWithoutVC
	case 101, 12, 14, 228, 229: // raw IP
		return (*Reader).ip
	case 0, 108: // BSD loopback
		return func(r *Reader, p packet) error { return r.ip(p.after(4)) }
	case 113: // Linux "any" device
		return func(r *Reader, p packet) error { return r.typed(p, 14, 16) }
	case 276: // its second version
		return func(r *Reader, p packet) error { return r.typed(p, 0, 20) }
	}
	return nil
}

func (r *Reader) linkPacket(link uint16, p packet) error {
	if decode := linkDecoder(link); decode != nil {
		return decode(r, p)
	}
	return r.skip(otherLinks)
}

func (r *Reader) skip(what event) error {
	r.tally.counts[what]++
	return nil
}

// wrappedERF ignores the container's time, which may be coarser than the record's.
func (r *Reader) wrappedERF(p packet) error {
	if len(p.data) < erfHeaderSize {
		return r.badRecord("a packet is shorter than an ERF header")
	}
	if _, err := erfSize(p.data); err != nil {
		return r.badRecord("%w", err)
	}
	return r.erfRecord(p.from.outer, p.data, p.length)
}

func (r *Reader) sunATM(p packet) error {
	const headerSize = 4
	if len(p.data) < headerSize || p.length == headerSize {
		return r.badRecord("a SunATM packet has no data")
	}
	p.from.inner = uint32(p.data[0] >> 7) // the direction
	number, err := r.streams.number(p.from, p.from.outer*2+p.from.inner)
	if err != nil {
		return err
	}
	r.setLayout(cell.UNI)
	vc := cell.VC{VPI: uint16(p.data[1]), VCI: binary.BigEndian.Uint16(p.data[2:])}
	p = p.after(headerSize)
	return r.putCaptured(userRecord(p.time, Connection{number, vc}), p)
}

func (r *Reader) putCaptured(first Record, p packet) error {
	if len(p.data) < p.length {
		r.tally.counts[cutFrames]++
	}
	return r.putData(first, p.data, p.length)
}

// frameWithoutVC takes the data of an AAL5 frame whose connection the capture did not keep.
func (r *Reader) frameWithoutVC(p packet) error {
	if datagram, ok := parseIP(p); ok { // Classical IP captures may leave out the LLC header
		return r.segment(datagram)
	}
	if p.length == 0 {
		return r.badRecord("a packet has no data")
	}
	var carried flow
	if datagram, ok := parseIP(p.after(llcSize)); ok && bytes.HasPrefix(p.data, routedLLC) {
		carried = datagram.flow
	}
	connection, err := r.flowConnection(carried)
	if err != nil {
		return err
	}
	return r.putCaptured(userRecord(p.time, connection), p)
}

func (r *Reader) ethernet(p packet) error {
	const typeAt, headerSize, checkSize = 12, 14, 4
	// A kept check sequence would add four bytes to a pseudowire frame, just as a control word does.
	if end := len(p.data) - checkSize; end > headerSize && len(p.data) == p.length &&
		crc32.ChecksumIEEE(p.data[:end]) == binary.LittleEndian.Uint32(p.data[end:]) {
		p = p.first(end)
	}
	return r.typed(p, typeAt, headerSize)
}

// typed decodes a packet whose header has an Ethernet type.
func (r *Reader) typed(p packet, typeAt, headerSize int) error {
	for len(p.data) >= headerSize {
		kind := binary.BigEndian.Uint16(p.data[typeAt:])
		p = p.after(headerSize)
		switch kind {
		case typeIPv4, typeIPv6:
			return r.ip(p)
		case typeMPLS:
			return r.mpls(p)
		case typeCustomerTag, typeServiceTag, typeOldService:
			typeAt, headerSize = 2, 4
		default:
			return r.skip(otherPackets)
		}
	}
	return r.skip(otherPackets)
}
