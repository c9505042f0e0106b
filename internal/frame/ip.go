package frame

import (
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

const (
	ipv4HeaderSize = 20
	ipv6HeaderSize = 40
	mplsInUDPPort  = 6635 // RFC 7510
	maxFragmented  = 4096 // datagrams whose ports are remembered
)

// Flow is one direction of a conversation. The zero value is whatever is not IP.
type Flow struct {
	Source, Destination netip.AddrPort
	Protocol            uint8
}

// portProtocols start with a source and a destination port.
var portProtocols = [256]string{
	layers.IPProtocolTCP: "tcp", layers.IPProtocolUDP: "udp", layers.IPProtocolSCTP: "sctp",
}

// String returns the protocol, and the addresses with any ports.
func (f Flow) String() string {
	if f == (Flow{}) {
		return "not IP"
	}
	if name := portProtocols[f.Protocol]; name != "" {
		return fmt.Sprintf("%s %s > %s", name, f.Source, f.Destination)
	}
	return fmt.Sprintf("protocol %d %s > %s", f.Protocol, f.Source.Addr(), f.Destination.Addr())
}

// StatedIPLength returns the length that data gives itself if it starts as an IP header does.
func StatedIPLength(data []byte) (length int, ok bool) {
	switch {
	case len(data) >= ipv4HeaderSize && data[0]>>4 == 4:
		length, headerSize := int(binary.BigEndian.Uint16(data[2:])), int(data[0]&0xf)*4
		return length, headerSize >= ipv4HeaderSize && length >= headerSize
	case len(data) >= ipv6HeaderSize && data[0]>>4 == 6:
		return ipv6HeaderSize + int(binary.BigEndian.Uint16(data[4:])), true
	}
	return 0, false
}

// transport is what an IP header says of its payload.
type transport struct {
	Bytes
	source, destination []byte
	protocol            layers.IPProtocol
	id                  uint32
	fragment, later     bool // later: not the first fragment
}

// decodeIP takes a length of 0 as "the rest": it is so in a large send that is captured before the card splits it.
func (d *Decoder) decodeIP(b Bytes) {
	switch {
	case len(b.Data) >= ipv4HeaderSize && b.Data[0]>>4 == 4:
		d.decodeIPv4(b)
	case len(b.Data) >= ipv6HeaderSize && b.Data[0]>>4 == 6:
		d.decodeIPv6(b)
	}
}

func (d *Decoder) setIP(b Bytes, length int, class uint8) {
	d.frame.IP, d.frame.DSCP = Bytes{b.First(length).Data, length}, class>>2
}

func (d *Decoder) decodeIPv4(b Bytes) {
	ip := &d.ipv4
	// Options that are cut off or malformed do not make it less of a packet.
	if ip.DecodeFromBytes(b.Data, gopacket.NilDecodeFeedback) != nil &&
		ip.DecodeFromBytes(d.padded(b.Data[:ipv4HeaderSize]), gopacket.NilDecodeFeedback) != nil {
		return
	}
	length := int(ip.Length)
	if b.Data[2]|b.Data[3] == 0 {
		length = b.Length
	}
	d.setIP(b, length, ip.TOS)
	d.decodeTransport(transport{
		Bytes: d.frame.IP.After(len(ip.Contents)), source: ip.SrcIP, destination: ip.DstIP, protocol: ip.Protocol,
		id: uint32(ip.Id), fragment: ip.FragOffset != 0 || ip.Flags&layers.IPv4MoreFragments != 0, later: ip.FragOffset != 0,
	})
}

func (d *Decoder) decodeIPv6(b Bytes) {
	ip := &d.ipv6
	// The fixed header is decoded before gopacket finds fault with a length of 0 or the missing extension headers.
	_ = ip.DecodeFromBytes(b.Data[:ipv6HeaderSize], gopacket.NilDecodeFeedback)
	length := ipv6HeaderSize + int(ip.Length)
	if ip.Length == 0 && ip.NextHeader != layers.IPProtocolNoNextHeader {
		length = b.Length
	}
	d.setIP(b, length, ip.TrafficClass)
	t := transport{Bytes: d.frame.IP.After(ipv6HeaderSize), source: ip.SrcIP, destination: ip.DstIP, protocol: ip.NextHeader}
	for d.skipExtension(&t) {
	}
	d.decodeTransport(t)
}

func (d *Decoder) skipExtension(t *transport) bool {
	switch t.protocol {
	case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
		if t.later || d.extension.DecodeFromBytes(t.Data, gopacket.NilDecodeFeedback) != nil {
			return false
		}
		t.Bytes, t.protocol = t.After(len(d.extension.Contents)), d.extension.NextHeader
		return true
	case layers.IPProtocolIPv6Fragment:
		header, ok := d.single.decode(layers.LayerTypeIPv6Fragment, t.Data).(*layers.IPv6Fragment)
		if !ok || t.later {
			return false
		}
		t.Bytes, t.protocol, t.id = t.After(len(header.Contents)), header.NextHeader, header.Identification
		t.fragment, t.later = header.MoreFragments || header.FragmentOffset != 0, header.FragmentOffset != 0
		return true
	}
	return false
}

func (d *Decoder) decodeTransport(t transport) {
	f := &d.frame
	var ports [4]byte
	if !t.later && portProtocols[t.protocol] != "" {
		copy(ports[:], t.Data)
	}
	source, _ := netip.AddrFromSlice(t.source)
	destination, _ := netip.AddrFromSlice(t.destination)
	f.Flow = Flow{
		netip.AddrPortFrom(source, binary.BigEndian.Uint16(ports[:])),
		netip.AddrPortFrom(destination, binary.BigEndian.Uint16(ports[2:])), uint8(t.protocol),
	}
	if f.Fragment = t.fragment; t.fragment {
		d.joinFragment(&t)
		return
	}
	const udpHeaderSize = 8
	if t.protocol != layers.IPProtocolUDP || d.udp.DecodeFromBytes(t.Data, gopacket.NilDecodeFeedback) != nil {
		return
	}
	if f.UDP = t.After(udpHeaderSize); d.udp.DstPort == mplsInUDPPort && !f.Labelled {
		length, ok := StatedIPLength(d.skipLabels(f.UDP).Data)
		f.TunnelsIP = ok && length == f.UDP.Length-f.LabelsSize
	}
}

// fragmentKey names a datagram, or with anyID the latest that was fragmented between two hosts.
type fragmentKey struct {
	source, destination netip.Addr
	id                  uint64
}

const anyID = 1 << 32

// joinFragment gives later fragments, which have no ports, the flow of the first.
func (d *Decoder) joinFragment(t *transport) {
	f := &d.frame
	datagram := fragmentKey{f.Flow.Source.Addr(), f.Flow.Destination.Addr(), uint64(t.id)}
	latest := fragmentKey{datagram.source, datagram.destination, anyID}
	if !t.later {
		if len(d.fragments) >= maxFragmented || d.fragments == nil {
			d.fragments = map[fragmentKey]Flow{}
		}
		d.fragments[datagram], d.fragments[latest] = f.Flow, f.Flow
		return
	}
	flow, known := d.fragments[datagram]
	if f.Orphan = !known && portProtocols[t.protocol] != ""; !known {
		flow, known = d.fragments[latest]
	}
	if known && (flow.Protocol == f.Flow.Protocol || t.protocol == layers.IPProtocolIPv6Destination) {
		f.Flow = flow
	}
}
