package trace

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/internal/frame"
)

// Multiprotocol is how a packet is put in an AAL5 frame.
type Multiprotocol uint8

// The encapsulations of RFC 2684 (routed and bridged), RFC 2364 (PPPoA) and RFC 2516 (PPPoE, bridged), each with an
// LLC header or with VC multiplexing. A bridged frame has no Ethernet check sequence.
const (
	RoutedLLC Multiprotocol = iota
	RoutedVCMux
	BridgedLLC
	BridgedVCMux
	PPPoALLC
	PPPoAVCMux
	PPPoELLC
	PPPoEVCMux
)

var multiprotocolNames = []string{
	"routed-llc", "routed-vcmux", "bridged-llc", "bridged-vcmux", "pppoa-llc", "pppoa-vcmux", "pppoe-llc", "pppoe-vcmux",
}

// parseMultiprotocol also takes the names of tc-cake(8), such as ipoa-llcsnap, and each family's usual form alone.
func parseMultiprotocol(typed string) (Multiprotocol, error) {
	squeeze := strings.NewReplacer("-", "", "_", "", " ", "", "/", "", "snap", "", "ipoa", "routed").Replace
	name := squeeze(strings.ToLower(typed))
	usual := map[string]Multiprotocol{"routed": RoutedLLC, "bridged": BridgedLLC, "pppoa": PPPoAVCMux, "pppoe": PPPoELLC}
	if m, ok := usual[name]; ok {
		return m, nil
	}
	i := slices.IndexFunc(multiprotocolNames, func(known string) bool { return squeeze(known) == name })
	if i < 0 {
		return 0, fmt.Errorf("unknown encapsulation %.40q: use one of %s", typed, strings.Join(multiprotocolNames, ", "))
	}
	return Multiprotocol(i), nil
}

func (m Multiprotocol) isBridged() bool { return m == BridgedLLC || m == BridgedVCMux }

const (
	llcSize            = 8
	ethernetHeaderSize = 14
)

// routedLLC and an Ethernet type go before an IP packet.
var routedLLC = []byte{0xaa, 0xaa, 0x03, 0, 0, 0}

// appendBridging appends what goes before an Ethernet frame.
func (m Multiprotocol) appendBridging(data []byte) []byte {
	if m == BridgedLLC || m == PPPoELLC {
		data = append(data, 0xaa, 0xaa, 0x03, 0x00, 0x80, 0xc2, 0x00, 0x07)
	}
	return append(data, 0, 0) // padding
}

// appendHeader appends what goes before the frame's IP packet.
func (m Multiprotocol) appendHeader(data []byte, f *frame.Frame) []byte {
	const pppoeSession, pppProtocolSize = 0x8864, 2
	add := func(values ...uint16) {
		for _, value := range values {
			data = binary.BigEndian.AppendUint16(data, value)
		}
	}
	ethernetType, pppProtocol := uint16(0x0800), uint16(0x0021)
	if f.Flow.Source.Addr().Is6() {
		ethernetType, pppProtocol = 0x86dd, 0x0057
	}
	switch m {
	case RoutedLLC:
		data = append(data, routedLLC...)
		add(ethernetType)
	case RoutedVCMux:
	case PPPoALLC:
		add(0xfefe, 0x03cf, pppProtocol)
	case PPPoAVCMux:
		add(pppProtocol)
	case BridgedLLC, BridgedVCMux:
		data = append(append(m.appendBridging(data), f.Destination[:]...), f.Source[:]...)
		add(ethernetType)
	case PPPoELLC, PPPoEVCMux:
		data = append(append(m.appendBridging(data), f.Destination[:]...), f.Source[:]...)
		add(pppoeSession, 0x1100, 1, uint16(pppProtocolSize+f.IP.Length), pppProtocol) // version, type, session 1
	}
	return data
}

// segment sends a packet as an AAL5 frame. A bridge sends an Ethernet frame as it is, whatever it carries.
func (r *Reader) segment(p *packet, f *frame.Frame) error {
	connection, err := r.flowConnection(&p.from, f.Flow)
	if err != nil {
		return err
	}
	if f.Orphan && r.options.PerFlow {
		r.tally.counts[orphanFragments]++
	}
	as, payload := r.options.SegmentAs, f.IP
	var header []byte
	if as.isBridged() && f.IsEthernet {
		header, payload = as.appendBridging(r.packets.scratch[:0]), f.Bytes
	} else {
		header = as.appendHeader(r.packets.scratch[:0], f)
	}
	if r.packets.scratch = header; payload.IsCut() {
		r.tally.counts[cutFrames]++
	}
	return r.putSegmented(userRecord(p.time, connection), header, payload)
}

// maxSegmented is the longest packet, such as a video frame, that is split. It is well within MaxBacklog.
const maxSegmented = 32 << 20

// putSegmented sends a payload in as few frames as hold it, each with the header.
func (r *Reader) putSegmented(first Record, header []byte, payload frame.Bytes) error {
	room := cell.MaxFrameData - len(header)
	switch {
	case payload.Length > maxSegmented:
		return r.skip(oversizePackets)
	case payload.Length > room:
		r.tally.counts[splitPackets]++
	}
	for {
		part := payload.First(room)
		r.packets.scratch = append(append(r.packets.scratch[:0], header...), part.Data...)
		// A frame of no bytes would mean an abort.
		err := r.putData(first, r.packets.scratch, max(len(header)+part.Length, 1))
		if payload = payload.After(room); err != nil || payload.Length == 0 {
			return err
		}
	}
}

// flowTable gives each IP flow a connection.
type flowTable struct {
	vcOf   map[frame.Flow]cell.VC
	flowOf map[cell.VC]frame.Flow
	last   cell.VC
}

func (t *flowTable) vc(f frame.Flow, first cell.VC) (cell.VC, error) {
	if known, ok := t.vcOf[f]; ok {
		return known, nil
	}
	switch {
	case len(t.vcOf) == MaxConnections:
		return first, fmt.Errorf("it has more than the limit of %d flows: leave out --per-flow", MaxConnections)
	case t.vcOf == nil:
		t.vcOf, t.flowOf, t.last = map[frame.Flow]cell.VC{}, map[cell.VC]frame.Flow{}, first
	case t.last.VCI < 0xffff:
		t.last.VCI++
	default:
		t.last = cell.VC{VPI: t.last.VPI + 1, VCI: firstUserVCI}
	}
	t.vcOf[f], t.flowOf[t.last] = t.last, f
	return t.last, nil
}

// flowConnection returns the connection for packets that have none of their own.
func (r *Reader) flowConnection(from *stream, f frame.Flow) (c Connection, err error) {
	r.setLayout(cell.NNI)
	if c.VC = r.options.SegmentVC; r.options.PerFlow {
		if c.VC, err = r.packets.flows.vc(f, c.VC); err != nil {
			return c, err
		}
	}
	if maxVPI := r.layout.MaxVPI(); c.VC.VPI > maxVPI {
		return c, fmt.Errorf("VPI %d is outside 0..%d: lower --segment-vc", c.VC.VPI, maxVPI)
	}
	c.Interface, err = r.streams.own(from)
	return c, err
}

// userRecord returns a user cell with no payload, on a connection that is known to fit the layout.
func userRecord(at datapath.Tick, c Connection) Record {
	header, _ := cell.NewHeader(cell.NNI, c.VC, 0, 0)
	return Record{at, c.Interface, cell.Cell{Header: header}}
}
