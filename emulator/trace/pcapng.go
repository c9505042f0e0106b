package trace

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/internal/frame"
)

// A block is a type, a length, a body and the length again.
const (
	sectionBlock      = 0x0a0d0d0a
	interfaceBlock    = 1
	oldPacketBlock    = 2
	simplePacketBlock = 3
	nameBlock         = 4
	statisticsBlock   = 5
	packetBlock       = 6

	byteOrderMagic = 0x1a2b3c4d
	blockOverhead  = 12
	maxBlock       = MaxRecord + 64<<10 // room for options
)

// The options that are read, by their names in the pcapng specification.
const (
	ifTsresol    = 9
	ifFCSLen     = 13
	ifTsoffset   = 14
	epbFlags     = 2
	epbDropCount = 4
	isbIfDrop    = 5
	isbOSDrop    = 7
)

type pcapngDecoder struct {
	*Reader
	order      binary.ByteOrder
	interfaces []pcapngInterface
	current    packet
}

// decoder returns one that goes on from where d is.
func (d *pcapngDecoder) decoder(r *Reader) func() error {
	if r == d.Reader {
		return d.next
	}
	return (&pcapngDecoder{Reader: r, order: d.order, interfaces: slices.Clone(d.interfaces)}).next
}

type pcapngInterface struct {
	link           frame.Link
	fcs            int
	unitsPerSecond uint64
	offsetSeconds  int64
	// Packets and statistics both tell of losses, and of the same ones.
	lostByPackets, lostByStatistics uint64
}

func (d *pcapngDecoder) corrupt(cause string) error {
	return d.damage(errors.New("corrupt block: " + cause))
}

func (d *pcapngDecoder) next() error {
	header, err := d.header(blockOverhead)
	if err != nil {
		return err
	}
	if binary.BigEndian.Uint32(header) == sectionBlock {
		d.order, d.interfaces = binary.LittleEndian, nil
		if binary.BigEndian.Uint32(header[8:]) == byteOrderMagic {
			d.order = binary.BigEndian
		} else if d.order.Uint32(header[8:]) != byteOrderMagic {
			return d.corrupt("a section has no byte-order mark")
		}
	}
	if d.order == nil {
		return errors.New("not a pcapng file: leave out --format to have it recognised")
	}
	kind, size := d.order.Uint32(header), d.order.Uint32(header[4:])
	if size < blockOverhead || size%4 != 0 {
		return d.corrupt(fmt.Sprintf("it cannot be %d bytes long", size))
	}
	wanted := size
	if kind < interfaceBlock || kind > packetBlock || kind == nameBlock {
		if wanted = 4; !d.in.discard(int64(size - wanted)) {
			return d.damage(d.in.shortfall())
		}
	}
	if wanted > maxBlock {
		return d.damage(tooLong(size))
	}
	block, err := d.take(int(wanted))
	if err != nil {
		return err
	}
	if d.order.Uint32(block[wanted-4:]) != size {
		return d.corrupt("the lengths at its two ends differ")
	}
	switch kind {
	case interfaceBlock:
		return d.addInterface(block[8 : size-4])
	case packetBlock, oldPacketBlock:
		return d.counted(d.packet(kind, block[8:size-4]))
	case statisticsBlock:
		d.statistics(block[8 : size-4])
	case simplePacketBlock:
		return d.badRecord("a simple packet block has no time")
	}
	return nil
}

func (d *pcapngDecoder) addInterface(body []byte) error {
	if len(body) < 8 {
		return d.corrupt("an interface description is too short")
	}
	if len(d.interfaces) == MaxInterfaces {
		return errTooManyInterfaces
	}
	added := pcapngInterface{link: frame.Link(d.order.Uint16(body)), fcs: frame.UnknownFCS, unitsPerSecond: 1e6}
	whole := d.eachOption(body[8:], func(code uint16, value []byte) {
		switch {
		case code == ifTsresol && len(value) == 1:
			added.unitsPerSecond = unitsPerSecond(value[0])
		case code == ifTsoffset && len(value) == 8:
			added.offsetSeconds = int64(d.order.Uint64(value))
		case code == ifFCSLen && len(value) == 1 && value[0] > 0:
			if added.fcs = int(value[0]); added.fcs >= 8 { // the specification says bits, but its example is in bytes
				added.fcs /= 8
			}
		}
	})
	switch {
	case !whole:
		return d.corrupt("an option runs past its end")
	case added.unitsPerSecond == 0:
		return d.corrupt("the time resolution is finer than 64 bits can count")
	}
	d.interfaces = append(d.interfaces, added)
	return nil
}

// eachOption visits a block's options, and reports whether the last ends within the block.
func (d *pcapngDecoder) eachOption(options []byte, visit func(code uint16, value []byte)) bool {
	for len(options) >= 4 {
		code, size := d.order.Uint16(options), int(d.order.Uint16(options[2:]))
		if options = options[4:]; size > len(options) {
			return false
		}
		visit(code, options[:size])
		options = options[min(padded(size), len(options)):]
	}
	return true
}

func padded(size int) int { return (size + 3) &^ 3 }

// statistics takes an interface's losses since the capture began.
func (d *pcapngDecoder) statistics(body []byte) {
	const headerSize = 12
	if len(body) < headerSize || d.order.Uint32(body) >= uint32(len(d.interfaces)) {
		return
	}
	var lost uint64
	d.eachOption(body[headerSize:], func(code uint16, value []byte) {
		if code == isbIfDrop || code == isbOSDrop {
			lost += d.count(value)
		}
	})
	on := &d.interfaces[d.order.Uint32(body)]
	d.declareLosses(on, on.lostByPackets, max(lost, on.lostByStatistics))
}

// count reads a counter. All ones means that it is not known.
func (d *pcapngDecoder) count(value []byte) uint64 {
	if len(value) != 8 || d.order.Uint64(value) == math.MaxUint64 {
		return 0
	}
	return d.order.Uint64(value)
}

func (d *pcapngDecoder) declareLosses(on *pcapngInterface, byPackets, byStatistics uint64) {
	d.tally.counts[lostRecords] += max(byPackets, byStatistics) - max(on.lostByPackets, on.lostByStatistics)
	on.lostByPackets, on.lostByStatistics = byPackets, byStatistics
}

// unitsPerSecond reads a resolution: a negative power of 2 if its top bit is set, otherwise of 10. Too fine is 0.
func unitsPerSecond(resolution byte) uint64 {
	if resolution&0x80 != 0 {
		return 1 << (resolution & 0x7f)
	}
	if resolution > 19 {
		return 0
	}
	return uint64(math.Pow10(int(resolution))) // exact up to 10^22
}

func (d *pcapngDecoder) packet(kind uint32, body []byte) error {
	const headerSize = 20
	if len(body) < headerSize {
		return d.corrupt("a packet block is too short")
	}
	id := d.order.Uint32(body)
	var lost uint64
	if kind == oldPacketBlock {
		id, lost = uint32(d.order.Uint16(body)), uint64(d.order.Uint16(body[2:]))%math.MaxUint16
	}
	size, onWire := d.order.Uint32(body[12:]), d.order.Uint32(body[16:])
	switch {
	case id >= uint32(len(d.interfaces)):
		return d.badRecord("a packet is on interface %d, which the file does not describe", id)
	case size > uint32(len(body)-headerSize):
		return d.badRecord("a packet is longer than its block")
	}
	from := &d.interfaces[id]
	at, ok := from.time(uint64(d.order.Uint32(body[4:]))<<32 | uint64(d.order.Uint32(body[8:])))
	if !ok && from.link != linkERF {
		return d.badRecord("a packet's time is outside the years 1678 to 2262")
	}
	p, body := &d.current, body[headerSize:]
	*p = packet{captured(body[:size], onWire), at, stream{outer: id}, from.fcs}
	d.eachOption(body[padded(int(size)):], func(code uint16, value []byte) {
		if code == epbDropCount {
			lost += d.count(value)
		} else if code == epbFlags && len(value) == 4 {
			d.applyFlags(p, d.order.Uint32(value))
		}
	})
	d.declareLosses(from, from.lostByPackets+lost, from.lostByStatistics)
	return d.linkPacket(from.link, p)
}

// applyFlags reads epb_flags: the direction in bits 0 and 1, bytes of check sequence in 5 to 8, and errors from 24 up.
func (d *pcapngDecoder) applyFlags(p *packet, flags uint32) {
	if direction := frame.Direction(flags & 3); direction <= frame.Outbound {
		p.from.direction = direction
	}
	if fcs := int(flags >> 5 & 0xf); fcs > 0 {
		p.fcs = fcs
	}
	if flags>>24 != 0 {
		d.tally.counts[flaggedRecords]++
	}
}

func (i *pcapngInterface) time(units uint64) (datapath.Tick, bool) {
	const maxSeconds = math.MaxInt64/int64(second) - 1
	whole := units / i.unitsPerSecond
	seconds := int64(whole) + i.offsetSeconds
	if whole > 1<<62 || i.offsetSeconds > 1<<61 || seconds < -maxSeconds || seconds > maxSeconds {
		return 0, false
	}
	fraction, _ := scaleRounded(units%i.unitsPerSecond, uint64(second), i.unitsPerSecond)
	return datapath.Tick(seconds)*second + datapath.Tick(fraction), true
}

// scaleRounded returns n*times/over, to the nearest with halves up, and whether that fits an int64.
func scaleRounded(n, times, over uint64) (uint64, bool) {
	high, low := bits.Mul64(n, times)
	low, carry := bits.Add64(low, over/2, 0)
	if high += carry; high >= over {
		return 0, false
	}
	quotient, _ := bits.Div64(high, low, over)
	return quotient, quotient <= math.MaxInt64
}
