// Package frame takes the headers off a captured packet, with gopacket's layers: Ethernet, VLAN tags, Linux cooked
// capture, PPP, PPPoE, MPLS, IP and UDP. A packet that the capture cut is decoded as far as it goes.
package frame

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// Link is a link type of pcap and pcapng.
type Link uint16

// The link types that other packages name.
const (
	Ethernet Link = 1
	RawIP    Link = 101
)

// Direction is which way a packet crossed the interface that captured it.
type Direction uint8

// The directions, numbered as in pcapng's epb_flags.
const (
	Unknown Direction = iota
	Inbound
	Outbound
)

// String returns in, out, or nothing.
func (d Direction) String() string { return [...]string{"", "in", "out", ""}[d&3] }

// UnknownFCS is the size of the check sequence when a capture does not declare it. One at the end of a whole Ethernet
// frame is then recognised by its value.
const UnknownFCS = -1

// Bytes is a part of a packet.
type Bytes struct {
	Data   []byte // what was captured of it
	Length int    // on the wire
}

// After leaves out the first n bytes.
func (b Bytes) After(n int) Bytes { return Bytes{b.Data[min(n, len(b.Data)):], max(b.Length-n, 0)} }

// First leaves out all but the first n bytes.
func (b Bytes) First(n int) Bytes { return Bytes{b.Data[:min(n, len(b.Data))], min(b.Length, n)} }

// IsCut reports whether the capture lacks some of it.
func (b Bytes) IsCut() bool { return len(b.Data) < b.Length }

// Frame is a decoded packet. Its slices point into the bytes that it was decoded from.
type Frame struct {
	// Bytes is the link's frame without a check sequence. HeaderSize is its first header, before any tags.
	Bytes
	HeaderSize int
	Link       Link
	// IsEthernet is set if that header is Ethernet's, and not a stand-in such as Linux's cooked one.
	IsEthernet          bool
	Destination, Source [6]byte
	Interface           uint32 // Linux's index, in a cooked capture of the second version
	Direction           Direction

	Tags     int // VLAN tags; the next three are the outermost's
	VLAN     uint16
	Priority uint8
	DEI      bool

	// MPLS starts at the label stack, on the link or in UDP (RFC 7510). It is empty if there is none.
	MPLS       Bytes
	LabelsSize int // bytes in the stack

	// IP is the outermost IP packet without the link's padding; it is empty if there is none. Under labels it counts
	// only if its length fits, since a pseudowire's payload can start as IP does.
	IP        Bytes
	Labelled  bool // the IP packet is under the labels
	TunnelsIP bool // it holds labels, and under them another
	DSCP      uint8
	Flow      Flow
	Fragment  bool
	Orphan    bool  // a fragment whose first part has not come, so that its ports are a guess or zero
	UDP       Bytes // the payload of a datagram that is not a fragment
}

// Decoder decodes the packets of one capture. The zero value is ready. It is not safe for concurrent use.
type Decoder struct {
	frame     Frame
	ethernet  layers.Ethernet
	tag       layers.Dot1Q
	cooked    layers.LinuxSLL
	cooked2   layers.LinuxSLL2
	ipv4      layers.IPv4
	ipv6      layers.IPv6
	extension layers.IPv6ExtensionSkipper
	udp       layers.UDP
	single    singleLayer
	scratch   []byte
	fragments map[fragmentKey]Flow
}

// linkDecoder has the numbers of tcpdump.org's list, and the older ones that Wireshark still reads.
func linkDecoder(link Link) func(*Decoder, Bytes) {
	switch link {
	case Ethernet:
		return (*Decoder).decodeEthernet
	case RawIP, 12, 14, 228, 229:
		return (*Decoder).decodeIP
	case 0, 108: // BSD loopback, whose address family differs from system to system
		return func(d *Decoder, b Bytes) { d.decodeIP(d.afterHeader(b, 4)) }
	case 9, 50: // PPP, bare or with HDLC's address and control
		return (*Decoder).decodePPPLink
	case 204:
		return (*Decoder).decodePPPWithDirection
	case 51:
		return (*Decoder).decodePPPoE
	case 104: // Cisco HDLC: an address, a control byte and an Ethernet type
		return (*Decoder).decodeCiscoHDLC
	case 113:
		return (*Decoder).decodeCooked
	case 276:
		return (*Decoder).decodeCooked2
	}
	return nil
}

// Knows reports whether Decode reads a link type.
func Knows(link Link) bool { return linkDecoder(link) != nil }

// Decode returns what a packet holds, valid until the next call. fcs is the bytes of check sequence that the packet
// ends in, or UnknownFCS.
func (d *Decoder) Decode(link Link, packet Bytes, fcs int) *Frame {
	const ethernetHeaderSize, ethernetFCS = 14, 4
	if end := len(packet.Data) - ethernetFCS; fcs == UnknownFCS && link == Ethernet && end > ethernetHeaderSize &&
		!packet.IsCut() && crc32.ChecksumIEEE(packet.Data[:end]) == binary.LittleEndian.Uint32(packet.Data[end:]) {
		fcs = ethernetFCS
	}
	d.frame = Frame{Link: link}
	d.frame.Bytes = packet.First(max(packet.Length-max(fcs, 0), 0))
	if decode := linkDecoder(link); decode != nil {
		decode(d, d.frame.Bytes)
	}
	return &d.frame
}

func (d *Decoder) afterHeader(b Bytes, size int) Bytes {
	d.frame.HeaderSize = size
	return b.After(size)
}

func (d *Decoder) decodeEthernet(b Bytes) {
	if d.ethernet.DecodeFromBytes(b.Data, gopacket.NilDecodeFeedback) == nil {
		f := &d.frame
		f.IsEthernet, f.Destination, f.Source = true, [6]byte(d.ethernet.DstMAC), [6]byte(d.ethernet.SrcMAC)
		d.decodeTyped(d.ethernet.EthernetType, d.afterHeader(b, len(d.ethernet.Contents)))
	}
}

func cookedDirection(outgoing bool) Direction {
	if outgoing {
		return Outbound
	}
	return Inbound
}

func (d *Decoder) decodeCooked(b Bytes) {
	if d.cooked.DecodeFromBytes(b.Data, gopacket.NilDecodeFeedback) == nil {
		d.frame.Direction = cookedDirection(d.cooked.PacketType == layers.LinuxSLLPacketTypeOutgoing)
		d.decodeTyped(d.cooked.EthernetType, d.afterHeader(b, len(d.cooked.Contents)))
	}
}

func (d *Decoder) decodeCooked2(b Bytes) {
	if d.cooked2.DecodeFromBytes(b.Data, gopacket.NilDecodeFeedback) == nil {
		d.frame.Interface = d.cooked2.InterfaceIndex
		d.frame.Direction = cookedDirection(d.cooked2.PacketType == layers.LinuxSLL2PacketTypeOutgoing)
		d.decodeTyped(d.cooked2.ProtocolType, d.afterHeader(b, len(d.cooked2.Contents)))
	}
}

func (d *Decoder) decodeCiscoHDLC(b Bytes) {
	const headerSize = 4
	if len(b.Data) >= headerSize {
		d.decodeTyped(layers.EthernetType(binary.BigEndian.Uint16(b.Data[2:])), d.afterHeader(b, headerSize))
	}
}

// decodeTyped decodes what follows an Ethernet type.
func (d *Decoder) decodeTyped(kind layers.EthernetType, b Bytes) {
	const oldServiceTag = 0x9100 // in use before 802.1ad
	for kind == layers.EthernetTypeDot1Q || kind == layers.EthernetTypeQinQ || kind == oldServiceTag {
		if d.tag.DecodeFromBytes(b.Data, gopacket.NilDecodeFeedback) != nil {
			return
		}
		if f := &d.frame; f.Tags == 0 {
			f.VLAN, f.Priority, f.DEI = d.tag.VLANIdentifier, d.tag.Priority, d.tag.DropEligible
		}
		d.frame.Tags++
		kind, b = d.tag.Type, b.After(len(d.tag.Contents))
	}
	switch kind {
	case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
		d.decodeIP(b)
	case layers.EthernetTypeMPLSUnicast:
		d.decodeMPLS(b)
	case layers.EthernetTypePPPoESession:
		d.decodePPPoE(b)
	}
}

func (d *Decoder) decodePPPoE(b Bytes) {
	const headerSize = 6
	if len(b.Data) < headerSize {
		return
	}
	// gopacket wants all the bytes that the header promises, which a cut capture lacks.
	if session, ok := d.single.decode(layers.LayerTypePPPoE, d.padded(b.Data[:headerSize])).(*layers.PPPoE); ok &&
		session.Code == layers.PPPoECodeSession {
		d.decodePPP(b.After(headerSize).First(int(session.Length)))
	}
}

// padded returns a header followed by as many zeros as any length field can ask for.
func (d *Decoder) padded(header []byte) []byte {
	const longestHeader = 40
	if d.scratch == nil {
		d.scratch = make([]byte, longestHeader+1<<16)
	}
	clear(d.scratch[copy(d.scratch, header):longestHeader])
	return d.scratch
}

func (d *Decoder) decodePPPWithDirection(b Bytes) {
	if len(b.Data) > 0 {
		d.frame.Direction, d.frame.Bytes = cookedDirection(b.Data[0] != 0), b.After(1)
		d.decodePPPLink(d.frame.Bytes)
	}
}

func (d *Decoder) decodePPPLink(b Bytes) {
	const ciscoUnicast, ciscoBroadcast = 0x0f, 0x8f // link type 50 may hold either framing
	if len(b.Data) > 0 && (b.Data[0] == ciscoUnicast || b.Data[0] == ciscoBroadcast) {
		d.decodeCiscoHDLC(b)
	} else {
		d.frame.HeaderSize = d.decodePPP(b)
	}
}

func (d *Decoder) decodePPP(b Bytes) (headerSize int) {
	ppp, ok := d.single.decode(layers.LayerTypePPP, b.Data).(*layers.PPP)
	if !ok {
		return 0
	}
	headerSize = len(b.Data) - len(ppp.Payload)
	switch ppp.PPPType {
	case layers.PPPTypeIPv4, layers.PPPTypeIPv6:
		d.decodeIP(b.After(headerSize))
	case layers.PPPTypeMPLSUnicast:
		d.decodeMPLS(b.After(headerSize))
	}
	return headerSize
}

// skipLabels finds the bottom of the stack by itself, because gopacket's layer allocates for each label. A test holds
// the two equal.
func (d *Decoder) skipLabels(b Bytes) Bytes {
	const entrySize = 4
	for end := entrySize; end <= len(b.Data); end += entrySize {
		if b.Data[end-2]&1 != 0 {
			d.frame.MPLS, d.frame.LabelsSize = b, end
			return b.After(end)
		}
	}
	return Bytes{}
}

func (d *Decoder) decodeMPLS(b Bytes) {
	const shortestPayload = 46 // Ethernet pads up to this
	b = d.skipLabels(b)
	if length, ok := StatedIPLength(b.Data); ok && (length == b.Length || length < b.Length && b.Length <= shortestPayload) {
		d.frame.Labelled = true
		d.decodeIP(b)
	}
}

// singleLayer decodes one of the layers that gopacket offers only through a packet builder.
type singleLayer struct {
	gopacket.PacketBuilder // nil: these layers call only the methods below
	layer                  gopacket.Layer
}

func (s *singleLayer) decode(kind gopacket.LayerType, data []byte) gopacket.Layer {
	if s.layer = nil; kind.Decode(data, s) != nil {
		return nil
	}
	return s.layer
}

func (s *singleLayer) AddLayer(layer gopacket.Layer)      { s.layer = layer }
func (s *singleLayer) SetLinkLayer(gopacket.LinkLayer)    {}
func (s *singleLayer) SetTruncated()                      {}
func (s *singleLayer) NextDecoder(gopacket.Decoder) error { return nil }
