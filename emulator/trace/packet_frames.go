package trace

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/internal/frame"
)

// jumboFrame is the longest frame that common switches pass.
const jumboFrame = 9216

var errTooManyFlows = fmt.Errorf("it has more than the limit of %d flows", MaxFlows)

func (r *PacketReader) takeFrame(p *packet, f *frame.Frame) (err error) {
	marks, metered := f.MarksIn(p.Bytes), f.IP.Length > 0 || r.count != marker.CountIP
	if b := &r.batch; r.options.KeepFrames {
		b.frames = append(b.frames, keptFrame{p.time, len(b.data), len(b.data) + len(p.Data), p.Length,
			captureInterface{p.from.outer, f.Link}, marks, metered})
		b.data = append(b.data, p.Data...)
	}
	if !metered {
		r.irregulars.notIP++
		return nil
	}
	if r.firstFrom == nil {
		r.firstFrom = new(p.from)
	} else if p.from != *r.firstFrom {
		r.irregulars.otherStreams++
	}
	length := f.Length
	if end := int(marks.IP) + f.IP.Length; marks.IP >= 0 && end > p.Length { // a cut capture that lost the true lengths
		length += end - p.Length
		r.irregulars.overlong++
	}
	if length > jumboFrame {
		r.irregulars.largeSends++
	}
	if !f.IsEthernet && r.count != marker.CountIP {
		length += marker.EthernetHeader - f.HeaderSize
		r.irregulars.notEthernet++
	}
	packet := marker.Packet{Time: p.time, Color: f.Color(r.field), Length: r.count.Length(length, f.IP.Length, r.options.Contract.Overhead)}
	if r.options.PerFlow {
		if packet.Flow, err = r.flowOf(f.Flow); err != nil {
			return err
		}
	}
	if r.add(packet, r.file.tally.records+1); r.options.IDs {
		r.batch.IDs = append(r.batch.IDs, f.ID())
	}
	return nil
}

func (r *PacketReader) flowOf(f frame.Flow) (marker.Flow, error) {
	flow, known := r.flows[f]
	switch {
	case known:
		return flow, nil
	case len(r.origins) == MaxFlows:
		return 0, fmt.Errorf("%w: leave out --per-flow", errTooManyFlows)
	case r.flows == nil:
		r.flows = map[frame.Flow]marker.Flow{}
	}
	flow, r.origins = marker.Flow(len(r.origins)), append(r.origins, f)
	r.flows[f] = flow
	return flow, nil
}

func (r *PacketReader) pcapDecoder() (func() error, error) {
	file, err := r.file.readPcapHeader()
	if errors.Is(err, ErrNoCells) {
		return nil, fmt.Errorf("%w: its link type is neither Ethernet nor IP", ErrNoPackets)
	} else if err != nil {
		return nil, err
	}
	general := file.decoder(r.file)
	if file.link != frame.Ethernet || file.order != binary.LittleEndian || file.headerSize != pcapRecordHeaderSize ||
		file.fcs != frame.UnknownFCS || r.options.KeepFrames || r.options.IDs {
		return general, nil
	}
	if r.options.PerFlow {
		r.recentFlows = new(flowCache)
	}
	return func() error {
		if r.decodePlainFrames(file.unit) {
			return nil
		}
		return general()
	}, nil
}

// ipv4Flow is the two addresses, and then the two ports and the protocol.
type ipv4Flow [2]uint64

// flowCache keeps the latest flow for each hash. Its pages take memory only as they are used.
type flowCache [1 << flowCacheBits]struct {
	key  ipv4Flow
	flow marker.Flow
}

const flowCacheBits = 18

// decodePlainFrames is the fast path: it takes a run of Ethernet frames with IP that give nothing to report, and that
// cannot end in a check sequence. A test holds it equal to [PacketReader.takeFrame].
func (r *PacketReader) decodePlainFrames(unit datapath.Tick) bool {
	const (
		typeIPv4, typeIPv6, typeVLAN = 0x0800, 0x86dd, 0x8100
		ipv4Size, ipv6Size, tagSize  = 20, 40, 4
		least                        = marker.EthernetHeader + ipv4Size + tagSize
	)
	data, b := r.file.in.window, &r.batch
	first, number, overhead := len(b.Packets), r.file.tally.records, r.options.Contract.Overhead
	for len(b.Packets) < packetBatchSize && len(data) >= pcapRecordHeaderSize+least {
		fraction := datapath.Tick(binary.LittleEndian.Uint32(data[4:])) * unit
		size, length := binary.LittleEndian.Uint32(data[8:]), binary.LittleEndian.Uint32(data[12:])
		if size < least || size > length || length > jumboFrame || int(size) > len(data)-pcapRecordHeaderSize || fraction > second {
			break
		}
		p := marker.Packet{Time: datapath.Tick(binary.LittleEndian.Uint32(data))*second + fraction}
		ip := data[pcapRecordHeaderSize+marker.EthernetHeader : pcapRecordHeaderSize+size]
		kind, room := binary.BigEndian.Uint16(data[pcapRecordHeaderSize+12:]), int(length)-marker.EthernetHeader
		if kind == typeVLAN {
			p.Color = marker.Color(ip[0] >> 4 & 1)
			kind, ip, room = binary.BigEndian.Uint16(ip[2:]), ip[tagSize:], room-tagSize
		}
		var ipLength int
		var dscp marker.DSCP
		if kind == typeIPv4 && ip[0] == 0x45 {
			ipLength, dscp = int(binary.BigEndian.Uint16(ip[2:])), marker.DSCP(ip[1]>>2)
		} else if kind == typeIPv6 && len(ip) >= ipv6Size && ip[0]>>4 == 6 && ip[4]|ip[5] != 0 {
			ipLength, dscp = ipv6Size+int(binary.BigEndian.Uint16(ip[4:])), marker.DSCP(binary.BigEndian.Uint16(ip)>>6&63)
		}
		mayHaveFCS := room-ipLength >= marker.FCS && size == length
		if ipLength < ipv4Size || ipLength > room || mayHaveFCS && r.count != marker.CountIP {
			break
		}
		if r.field != marker.FieldDEI {
			p.Color = dscpColors[dscp&63]
		}
		if r.options.PerFlow {
			var ok bool
			if p.Flow, ok = r.plainFlow(ip, ipLength); !ok {
				break
			}
		}
		p.Length = r.count.Length(int(length), ipLength, overhead)
		number++
		r.add(p, number)
		data = data[pcapRecordHeaderSize+size:]
	}
	r.file.tally.records = number
	r.file.in.consume(len(r.file.in.window) - len(data))
	return len(b.Packets) > first
}

// dscpColors spares the fast path a branch that a processor cannot predict.
var dscpColors = func() (colors [64]marker.Color) {
	for dscp := range colors {
		colors[dscp] = marker.DSCP(dscp).Color()
	}
	return colors
}()

// plainFlow returns the flow of a TCP or UDP packet over IPv4 that is no fragment.
func (r *PacketReader) plainFlow(ip []byte, length int) (marker.Flow, bool) {
	const tcp, udp, endOfPorts = 6, 17, 24
	if ip[0] != 0x45 || min(len(ip), length) < endOfPorts || binary.BigEndian.Uint16(ip[6:])&0x3fff != 0 || ip[9] != tcp && ip[9] != udp {
		return 0, false
	}
	key := ipv4Flow{binary.LittleEndian.Uint64(ip[12:]), uint64(binary.LittleEndian.Uint32(ip[20:]))<<8 | uint64(ip[9])}
	const golden = 0x9e3779b97f4a7c15 // Knuth's multiplicative hash
	recent := &r.recentFlows[(key[0]*golden+key[1])*golden>>(64-flowCacheBits)]
	if recent.key == key {
		return recent.flow, true
	}
	flow, err := r.flowOf(r.file.packets.decoder.Decode(frame.RawIP, frame.Bytes{Data: ip, Length: len(ip)}, 0).Flow)
	if err == nil {
		recent.key, recent.flow = key, flow
	}
	return flow, err == nil
}
