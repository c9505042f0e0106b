package trace

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
)

const (
	ipv4HeaderSize = 20
	ipv6HeaderSize = 40
	udpHeaderSize  = 8
	protocolTCP    = 6
	protocolUDP    = 17
	protocolSCTP   = 132
	mplsInUDPPort  = 6635
	llcSize        = 8
)

// routedLLC and an Ethernet type go before an IP packet in an AAL5 frame (RFC 2684).
var routedLLC = []byte{0xaa, 0xaa, 0x03, 0, 0, 0}

// flow is one direction of a conversation. The zero value is whatever is not IP.
type flow struct {
	source, destination netip.AddrPort
	protocol            uint8
}

func (f flow) String() string {
	if f == (flow{}) {
		return "not IP"
	}
	if name, ok := map[uint8]string{protocolTCP: "tcp", protocolUDP: "udp", protocolSCTP: "sctp"}[f.protocol]; ok {
		return fmt.Sprintf("%s %s > %s", name, f.source, f.destination)
	}
	return fmt.Sprintf("protocol %d %s > %s", f.protocol, f.source.Addr(), f.destination.Addr())
}

// datagram is an IP packet without the link's padding.
type datagram struct {
	packet
	flow       flow
	headerSize int
	fragment   bool
}

// ipLength returns the length that an IPv4 or IPv6 header gives and the size of that header, or zeros.
func ipLength(data []byte) (length, headerSize int) {
	switch {
	case len(data) >= ipv4HeaderSize && data[0]>>4 == 4 && data[0]&0xf >= ipv4HeaderSize/4:
		return int(binary.BigEndian.Uint16(data[2:])), int(data[0]&0xf) * 4
	case len(data) >= ipv6HeaderSize && data[0]>>4 == 6:
		return ipv6HeaderSize + int(binary.BigEndian.Uint16(data[4:])), ipv6HeaderSize
	}
	return 0, 0
}

func parseIP(p packet) (datagram, bool) {
	length, headerSize := ipLength(p.data)
	if length == 0 { // as captured before the network card splits a large send
		length = p.length
	}
	if headerSize == 0 || length < headerSize {
		return datagram{}, false
	}
	d := datagram{packet: p.first(length), headerSize: headerSize}
	d.length = length
	addresses, hasPorts := p.data[12:20], true
	if p.data[0]>>4 == 6 {
		addresses, d.flow.protocol = p.data[8:40], p.data[6]
	} else {
		fragmentation := binary.BigEndian.Uint16(p.data[6:])
		d.flow.protocol, d.fragment, hasPorts = p.data[9], fragmentation&0x3fff != 0, fragmentation&0x1fff == 0
	}
	var ports [4]byte
	if hasPorts && slices.Contains([]uint8{protocolTCP, protocolUDP, protocolSCTP}, d.flow.protocol) {
		copy(ports[:], d.after(headerSize).data)
	}
	source, _ := netip.AddrFromSlice(addresses[:len(addresses)/2])
	destination, _ := netip.AddrFromSlice(addresses[len(addresses)/2:])
	d.flow.source = netip.AddrPortFrom(source, binary.BigEndian.Uint16(ports[:]))
	d.flow.destination = netip.AddrPortFrom(destination, binary.BigEndian.Uint16(ports[2:]))
	return d, true
}

func (r *Reader) ip(p packet) error {
	d, ok := parseIP(p)
	if !ok {
		return r.skip(otherPackets)
	}
	if d.flow.protocol == protocolUDP && !d.fragment {
		payload := d.after(d.headerSize + udpHeaderSize)
		if d.flow.destination.Port() == mplsInUDPPort {
			return r.mpls(payload)
		}
		if taken, err := r.udpCell(payload, d.flow); taken {
			return err
		}
	}
	if r.options.Segment.IsZero() {
		return r.skip(ipPackets)
	}
	return r.segment(d)
}

// segment sends an IP packet as a routed AAL5 frame.
func (r *Reader) segment(d datagram) error {
	connection, err := r.flowConnection(d.flow)
	if err != nil {
		return err
	}
	kind := uint16(typeIPv4)
	if d.data[0]>>4 == 6 {
		kind = typeIPv6
	}
	data := binary.BigEndian.AppendUint16(append(r.packets.scratch[:0], routedLLC...), kind)
	r.packets.scratch = append(data, d.data...)
	return r.putCaptured(userRecord(d.time, connection), packet{data: r.packets.scratch, length: llcSize + d.length})
}

// flowConnection returns the connection for packets that have none of their own.
func (r *Reader) flowConnection(f flow) (Connection, error) {
	connection := Connection{VC: r.options.SegmentVC}
	r.setLayout(cell.NNI)
	if r.options.PerFlow {
		if known, ok := r.packets.connectionOf[f]; ok {
			return known, nil
		}
		if len(r.packets.flowOf) == MaxConnections {
			return connection, fmt.Errorf("it has more than the limit of %d flows: leave out --per-flow",
				MaxConnections)
		}
		if r.packets.flowOf == nil {
			r.packets.connectionOf, r.packets.flowOf = map[flow]Connection{}, map[Connection]flow{}
		} else if connection.VC = r.packets.lastVC; connection.VC.VCI < 0xffff {
			connection.VC.VCI++
		} else {
			connection.VC = cell.VC{VPI: connection.VC.VPI + 1, VCI: firstUserVCI}
		}
		r.packets.connectionOf[f], r.packets.flowOf[connection], r.packets.lastVC = connection, f, connection.VC
	}
	if most := r.layout.MaxVPI(); connection.VC.VPI > most {
		return connection, fmt.Errorf("VPI %d is outside 0..%d: lower --segment-vc", connection.VC.VPI, most)
	}
	return connection, nil
}

// userRecord returns a user cell with no payload, on a connection that is known to fit the layout.
func userRecord(at datapath.Tick, c Connection) Record {
	header, _ := cell.NewHeader(cell.NNI, c.VC, 0, 0)
	return Record{at, c.Interface, cell.Cell{Header: header}}
}
