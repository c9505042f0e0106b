package trace

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/internal/frame"
)

// The link types of pcap and pcapng that hold ATM. Package frame knows the others.
const (
	linkERF    frame.Link = 197
	linkSunATM frame.Link = 123
)

// linksWithoutVC are RFC 1483 and Classical IP, under their present and old numbers.
var linksWithoutVC = []frame.Link{100, 11, 13, 106, 16, 18, 19}

// packet is a captured packet and what its container says of it.
type packet struct {
	frame.Bytes
	time datapath.Tick
	from stream
	fcs  int // bytes of check sequence, or frame.UnknownFCS
}

func captured(data []byte, onWire uint32) frame.Bytes {
	return frame.Bytes{Data: data, Length: max(len(data), int(min(onWire, 1<<30)))}
}

// packetState is what the reader remembers from packet to packet.
type packetState struct {
	decoder     frame.Decoder
	flows       flowTable
	pseudowires pseudowires
	// Datagrams taken for cells without being told the port, by whether their HEC was right.
	udpValid, udpInvalid uint64
	// Packets of a link type without VPI/VCI, by whether they were bare cells.
	rawCells, rawFrames uint64
	scratch             []byte
}

func knowsLink(link frame.Link) bool {
	return link == linkERF || link == linkSunATM || slices.Contains(linksWithoutVC, link) || frame.Knows(link)
}

func (r *Reader) linkPacket(link frame.Link, p *packet) error {
	switch {
	case link == linkERF:
		return r.wrappedERF(p)
	case frame.Knows(link):
		return r.linkFrame(link, p)
	case r.onFrame != nil || !knowsLink(link):
		return r.skip(otherLinks)
	case link == linkSunATM:
		return r.sunATM(p)
	}
	return r.frameWithoutVC(p)
}

func (r *Reader) skip(what event) error {
	r.tally.counts[what]++
	return nil
}

// linkFrame looks for cells in a frame: on a pseudowire, in a datagram, or made by segmentation.
func (r *Reader) linkFrame(link frame.Link, p *packet) error {
	if known := r.packets.pseudowires.headers.find(link, p); known != nil {
		parsed, _ := wire.Rules{Label: r.options.Label}.ParseMPLS(p.Data[known.labelsAt:]) // as the frame before
		return r.putPseudowire(known.pseudowire, p, &parsed, 0)
	}
	f := r.packets.decoder.Decode(link, p.Bytes, p.fcs)
	if p.from.index = f.Interface; f.Direction != frame.Unknown {
		p.from.direction = f.Direction
	}
	if r.onFrame != nil {
		return r.onFrame(p, f)
	}
	if f.MPLS.Length > 0 {
		if taken, err := r.mpls(p, f); taken {
			return err
		}
	} else if taken, err := r.udpCell(p, f); taken {
		return err
	}
	switch {
	case f.IP.Length == 0 && (!r.options.SegmentAs.isBridged() || !f.IsEthernet || !r.segments()):
		return r.skip(otherPackets)
	case !r.segments():
		return r.skip(ipPackets)
	}
	return r.segment(p, f)
}

func (r *Reader) segments() bool { return !r.options.Segment.IsZero() }

// wrappedERF ignores the container's time, which may be coarser than the record's.
func (r *Reader) wrappedERF(p *packet) error {
	if len(p.Data) < erfHeaderSize {
		return r.badRecord("a packet is shorter than an ERF header")
	}
	if _, err := erfSize(p.Data); err != nil {
		return r.badRecord("%w", err)
	}
	return r.erfRecord(p.from, p.Data, p.Length)
}

func (r *Reader) sunATM(p *packet) error {
	const headerSize = 4
	if len(p.Data) < headerSize || p.Length == headerSize {
		return r.badRecord("a SunATM packet has no data")
	}
	p.from.inner = uint32(p.Data[0] >> 7) // the direction
	number, err := r.streams.number(&p.from, p.from.outer*2+p.from.inner)
	if err != nil {
		return err
	}
	r.setLayout(cell.UNI)
	vc := cell.VC{VPI: uint16(p.Data[1]), VCI: binary.BigEndian.Uint16(p.Data[2:])}
	return r.putCaptured(userRecord(p.time, Connection{number, vc}), p.After(headerSize))
}

func (r *Reader) putCaptured(first Record, data frame.Bytes) error {
	if data.IsCut() {
		r.tally.counts[cutFrames]++
	}
	return r.putData(first, data.Data, data.Length)
}

// frameWithoutVC takes the data of an AAL5 frame whose connection the capture did not keep. dynamips, and so GNS3,
// writes bare cells under the same link type.
func (r *Reader) frameWithoutVC(p *packet) error {
	if r.isRawCell(p) {
		r.packets.rawCells++
		return r.putRawCell(p, p.Data)
	}
	r.packets.rawFrames++
	if f := r.packets.decoder.Decode(frame.RawIP, p.Bytes, 0); f.IP.Length > 0 {
		return r.segment(p, f) // Classical IP captures may leave out the LLC header
	}
	if p.Length == 0 {
		return r.badRecord("a packet has no data")
	}
	var carried frame.Flow
	if bytes.HasPrefix(p.Data, routedLLC) {
		carried = r.packets.decoder.Decode(frame.RawIP, p.After(llcSize), 0).Flow
	}
	connection, err := r.flowConnection(&p.from, carried)
	if err != nil {
		return err
	}
	return r.putCaptured(userRecord(p.time, connection), p.Bytes)
}

// isRawCell needs a right HEC, until cells have outnumbered frames. One frame of 53 bytes in 256 has one by chance, but
// then it starts with an LLC or IP header.
func (r *Reader) isRawCell(p *packet) bool {
	if len(p.Data) != cell.Size || p.IsCut() {
		return false
	}
	if r.packets.rawCells > r.packets.rawFrames {
		return true
	}
	length, isIP := frame.StatedIPLength(p.Data)
	return cell.Header(binary.BigEndian.Uint32(p.Data)).HEC() == p.Data[cellHeaderSize] &&
		!bytes.HasPrefix(p.Data, routedLLC[:3]) && (!isIP || length != cell.Size)
}

// putRawCell passes on a cell of 53 bytes. One wrong header bit is corrected, and a cell with more is left out.
func (r *Reader) putRawCell(p *packet, data []byte) (err error) {
	record := Record{Time: p.time}
	if record.Interface, err = r.streams.own(&p.from); err != nil {
		return err
	}
	if !r.layoutFixed {
		r.setLayout(cell.NNI)
		r.guessedNNI = true
	}
	switch record.Cell.Decode((*[cell.Size]byte)(data)) {
	case cell.HECUncorrectable:
		return r.skip(hecDiscarded)
	case cell.HECCorrected:
		r.tally.counts[hecCorrected]++
	}
	return r.putCell(record)
}

// udpCell takes a datagram that is one cell with its HEC, as dynamips sends them. Unless the port was given, a flow
// must start with a correct HEC, between ports that belong to no well-known service.
func (r *Reader) udpCell(p *packet, f *frame.Frame) (taken bool, err error) {
	const firstFreePort = 1024
	data := f.UDP.Data
	if len(data) != cell.Size || f.UDP.IsCut() {
		return false, nil
	}
	carrier := *p
	carrier.from.flow = f.Flow
	source, destination := f.Flow.Source.Port(), f.Flow.Destination.Port()
	switch port := r.options.UDPPort; {
	case port != 0:
		if port != source && port != destination {
			return false, nil
		}
	case r.segments() && !r.options.RebuildFrames, min(source, destination) < firstFreePort:
		return false, nil
	case cell.Header(binary.BigEndian.Uint32(data)).HEC() == data[cellHeaderSize]:
		r.packets.udpValid++
	case r.streams.has(&carrier.from):
		r.packets.udpInvalid++
	default:
		return false, nil
	}
	return true, r.putRawCell(&carrier, data)
}

// udpIsDoubtful reports whether the cells found in UDP could be chance: one such datagram in 256 has a right HEC.
func (s *packetState) udpIsDoubtful(ordinaryPackets uint64) bool {
	const convincing = 4
	others := s.udpInvalid + ordinaryPackets
	return s.udpValid > 0 && len(s.pseudowires.byStream) == 0 && others > s.udpValid && s.udpValid < convincing+others/64
}
