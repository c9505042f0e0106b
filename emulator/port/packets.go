package port

import (
	"context"
	"errors"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/emulator/internal/wall"
	testframe "github.com/cellrig/cellrig/internal/frame"
	"github.com/cellrig/cellrig/internal/nic"
)

// PacketPair sends numbered UDP packets on one port, and receives them on another. On an interface it builds the whole
// Ethernet frame; on a UDP port the host does, and the colour is in DSCP. It needs Linux. One goroutine may send while
// another receives.
type PacketPair struct {
	tx, rx   Address
	field    marker.Field
	run      uint16 // tells our packets from those of an earlier run
	writer   frameWriter
	reader   packetReader
	setTOS   func(uint8) error // of a UDP socket
	tos      uint8
	frames   testframe.TestFrames
	payload  []byte
	decoder  testframe.Decoder
	warnings []string
}

// packetReader is the receiving side, which sees only the start of each packet.
type packetReader interface {
	// next returns false if nothing has come after waiting.
	next(wait time.Duration) (receivedPacket, bool, error)
	lost() uint64
	carrierWatch
	Close() error
}

type receivedPacket struct {
	at     datapath.Tick
	bytes  testframe.Bytes
	tos    uint8 // of a datagram
	tagged bool  // the kernel has taken a VLAN tag off the frame
	dei    bool
}

// Returned is a test packet that has come back.
type Returned struct {
	At       datapath.Tick
	Sequence uint32
	Color    marker.Color
}

// OpenPackets opens the two ports. The longest frame is without its FCS. Of an address it reads vlan, dst, src, qdisc
// and from. Frames whose colour is in DEI have a priority tag, unless vlan is given.
func OpenPackets(tx, rx Address, field marker.Field, longest int) (_ *PacketPair, err error) {
	p := &PacketPair{tx: tx, rx: rx, field: field, run: uint16(Now() >> 20), frames: testframe.TestFrames{
		Destination: tx.Pseudowire.Destination, Source: tx.Pseudowire.Source, VLANs: tx.Pseudowire.VLANs, Field: field}}
	if field == marker.FieldDEI && len(p.frames.VLANs) == 0 {
		p.frames.VLANs = []uint16{0}
	}
	for _, a := range []Address{tx, rx} {
		switch {
		case a.Kind == AFXDP:
			return nil, a.failed(errors.New("packets cannot use AF_XDP: give the interface alone"))
		case a.Kind == UDP && field == marker.FieldDEI:
			return nil, a.failed(errors.New("a UDP port cannot carry DEI: give --color-field dscp, or an interface"))
		case a.GSO || a.Slots || a.CellsPerFrame != 0 || a.Pseudowire.Label != 0 || a.Pseudowire.TransportLabel != 0:
			return nil, a.failed(errors.New("for packets a port takes only vlan, dst, src, qdisc and from"))
		}
	}
	if rx.Kind != UDP {
		p.warnings = nic.Inspect(rx.Where).CheckModeration(0, "the tolerance")
	}
	if qdisc := nic.Inspect(tx.Where).Qdisc; tx.Kind != UDP && qdisc != "" && !tx.Qdisc {
		p.warnings = append(p.warnings, "packets sent on "+tx.Where+" bypass its "+qdisc+" qdisc: to go through it, write "+
			tx.String()+",qdisc=yes")
	}
	if p.reader, err = openPacketReader(rx); err != nil {
		return nil, rx.failed(err)
	}
	if err := p.openWriter(longest); err != nil {
		return nil, errors.Join(tx.failed(err), p.reader.Close())
	}
	return p, nil
}

// Check is as [Sender.Check] and [Receiver.Check].
func (p *PacketPair) Check() []string { return p.warnings }

// SendAt sends a packet at its time or, if that has passed, at once. Its length is that of the frame without FCS.
func (p *PacketPair) SendAt(ctx context.Context, packet marker.Packet, sequence uint32) (Departure, error) {
	var data []byte
	stamp := testframe.Stamp{Run: p.run, Sequence: sequence, Sent: packet.Time}
	if p.tx.Kind != UDP {
		data = p.frames.Build(int(packet.Length), packet.Flow, packet.Color, stamp)
	} else {
		p.payload = stamp.Append(p.payload[:0], int(packet.Length)-testframe.TestHeaders)
		if tos := testframe.TestTOS(packet.Color); tos != p.tos {
			if err := p.setTOS(tos); err != nil {
				return Departure{}, p.tx.failed(err)
			}
			p.tos = tos
		}
		data = p.payload
	}
	if err := wall.SpinUntil(ctx, packet.Time); err != nil {
		return Departure{}, err
	}
	var outcomes [1]outcome
	d := Departure{Earliest: Now()}
	err := p.writer.write([][]byte{data}, outcomes[:], true)
	d.Latest, d.Lost = Now(), outcomes[0].lost
	if at := outcomes[0].stamp; at >= d.Earliest && at <= d.Latest {
		d.Earliest, d.Stamped = at, true
	}
	return d, p.tx.failed(err)
}

// Receive appends the packets of ours that have come, and waits up to wait if there is none. It also returns a time
// before which every packet has been read.
func (p *PacketPair) Receive(dst []Returned, wait time.Duration) (_ []Returned, heard datapath.Tick, _ error) {
	const maxFrames = 4096
	for range maxFrames {
		now := Now()
		r, ok, err := p.reader.next(wait)
		if !ok {
			return dst, now, p.rx.failed(err)
		}
		payload, color := r.bytes.Data, marker.DSCP(r.tos>>2).Color()
		if p.rx.Kind != UDP {
			f := p.decoder.Decode(testframe.Ethernet, r.bytes, 0)
			if r.tagged {
				f.DEI = r.dei
			}
			payload, color = f.UDP.Data, f.Color(p.field)
		}
		if stamp, ok := testframe.ReadStamp(payload); ok && stamp.Run == p.run {
			dst = append(dst, Returned{r.at, stamp.Sequence, color})
		}
		heard, wait = r.at, 0
	}
	return dst, heard, nil
}

// Trouble returns the frames that this host had no room for, how often a link went down, and whether the far end of a
// UDP port has said that nothing listens. Call it while neither sending nor receiving.
func (p *PacketPair) Trouble() (lost, carrierLosses uint64, refused bool) {
	return p.reader.lost(), p.reader.carrierLosses(true) + p.writer.carrierLosses(true), p.writer.refused()
}

// Close closes both ports.
func (p *PacketPair) Close() error { return errors.Join(p.writer.Close(), p.reader.Close()) }
