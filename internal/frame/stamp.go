package frame

import (
	"cmp"
	"encoding/binary"
	"hash/maphash"
	"net"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
)

// Stamp starts the UDP payload of a test packet. It mirrors struct packet_stamp of the kernel's meter.
type Stamp struct {
	Run      uint16
	Sequence uint32
	Sent     datapath.Tick
}

const (
	stampMagic = 0x43524950 // "CRIP"
	// StampSize fills an untagged frame of 64 bytes.
	StampSize = 18
	// TestHeaders is the Ethernet, IPv4 and UDP headers of an untagged test frame.
	TestHeaders = marker.EthernetHeader + ipv4HeaderSize + 8
)

// Append appends the stamp, and zeros up to a payload of so many bytes.
func (s Stamp) Append(to []byte, size int) []byte {
	to = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint32(to, stampMagic), s.Run)
	to = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(to, s.Sequence), uint64(s.Sent))
	return append(to, make([]byte, max(0, size-StampSize))...)
}

// ReadStamp returns the stamp that starts a UDP payload, if one does.
func ReadStamp(payload []byte) (Stamp, bool) {
	if len(payload) < StampSize || binary.BigEndian.Uint32(payload) != stampMagic {
		return Stamp{}, false
	}
	return Stamp{binary.BigEndian.Uint16(payload[4:]), binary.BigEndian.Uint32(payload[6:]),
		datapath.Tick(binary.BigEndian.Uint64(payload[10:]))}, true
}

var contentSeed = maphash.MakeSeed()

// ID returns what tells a frame from others on both sides of a meter: a test packet's sequence number, or else a hash,
// of 2^63 or more, of the first bytes that neither a meter nor a router changes.
func (f *Frame) ID() uint64 {
	if stamp, ok := ReadStamp(f.UDP.Data); ok {
		return uint64(stamp.Sequence)
	}
	var key struct {
		flow   Flow
		length int
		ipID   [4]byte  // with the fragment's offset
		start  [16]byte // holds the sequence number of TCP, RTP or ICMP, and fits a short snap length
	}
	body := f.After(f.HeaderSize + 4*f.Tags)
	switch ip := f.IP.Data; {
	case len(ip) == 0:
	case ip[0]>>4 == 4:
		body, key.ipID = f.IP.After(int(ip[0]&0xf)*4), [4]byte(ip[4:])
	default:
		body = f.IP.After(ipv6HeaderSize)
	}
	key.flow, key.length = f.Flow, body.Length
	copy(key.start[:], body.Data)
	return maphash.Comparable(contentSeed, key) | 1<<63
}

// The addresses of test packets are from the range that RFC 2544 sets aside for benchmarks. Flow n comes from the port
// TestPort + n.
var (
	TestSource      = netip.MustParseAddr("198.18.0.1")
	TestDestination = netip.MustParseAddr("198.19.0.1")
)

// TestPort is the first dynamic port.
const TestPort = 49152

// TestFrames builds test packets: UDP over IPv4 in Ethernet. It is not safe for concurrent use.
type TestFrames struct {
	Destination, Source [6]byte      // zero is 02:00:00:00:00:02 and 02:00:00:00:00:01
	VLANs               []uint16     // the outermost first; DEI needs one
	Field               marker.Field // carries the colour

	buffer  gopacket.SerializeBuffer
	payload []byte
}

// Build returns a frame of so many bytes without FCS, which is valid until the next call. Under DSCP the colours are
// AF11, AF12 and AF13.
func (t *TestFrames) Build(length int, flow marker.Flow, color marker.Color, stamp Stamp) []byte {
	destination, source := cmp.Or(t.Destination, [6]byte{2, 5: 2}), cmp.Or(t.Source, [6]byte{2, 5: 1})
	ethernet := &layers.Ethernet{DstMAC: net.HardwareAddr(destination[:]), SrcMAC: net.HardwareAddr(source[:])}
	stack, next := []gopacket.SerializableLayer{ethernet}, &ethernet.EthernetType
	for i, id := range t.VLANs {
		if *next = layers.EthernetTypeDot1Q; i+1 < len(t.VLANs) {
			*next = layers.EthernetTypeQinQ
		}
		tag := &layers.Dot1Q{VLANIdentifier: id, DropEligible: i == 0 && t.Field == marker.FieldDEI && color != marker.Green}
		stack, next = append(stack, tag), &tag.Type
	}
	*next = layers.EthernetTypeIPv4
	ip := &layers.IPv4{Version: 4, TTL: 64, Id: uint16(stamp.Sequence), Protocol: layers.IPProtocolUDP,
		SrcIP: TestSource.AsSlice(), DstIP: TestDestination.AsSlice()}
	if t.Field != marker.FieldDEI {
		ip.TOS = TestTOS(color)
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(TestPort + flow), DstPort: TestPort}
	t.payload = stamp.Append(t.payload[:0], length-TestHeaders-4*len(t.VLANs))
	if t.buffer == nil {
		t.buffer = gopacket.NewSerializeBuffer()
	}
	// Neither can fail for an IPv4 header and a payload below 64 KiB.
	_ = udp.SetNetworkLayerForChecksum(ip)
	_ = gopacket.SerializeLayers(t.buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		append(stack, ip, udp, gopacket.Payload(t.payload))...)
	return t.buffer.Bytes()
}

// TestTOS returns the second byte of a test packet's IPv4 header.
func TestTOS(color marker.Color) uint8 {
	const af11 marker.DSCP = 10
	return uint8(af11.With(color)) << 2
}
