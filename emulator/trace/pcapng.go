package trace

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"

	"github.com/cellrig/cellrig/datapath"
)

// A block is a type, a length, a body and the length again.
const (
	sectionBlock      = 0x0a0d0d0a
	interfaceBlock    = 1
	oldPacketBlock    = 2
	simplePacketBlock = 3
	packetBlock       = 6

	byteOrderMagic = 0x1a2b3c4d
	blockOverhead  = 12
	maxBlock       = MaxRecord + 64<<10 // room for options

	resolutionOption = 9
	timeOffsetOption = 14
)

type pcapngDecoder struct {
	*Reader
	order      binary.ByteOrder
	interfaces []pcapngInterface
}

type pcapngInterface struct {
	link           uint16
	unitsPerSecond uint64
	offsetSeconds  int64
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
	if kind != interfaceBlock && kind != oldPacketBlock && kind != simplePacketBlock && kind != packetBlock {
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
	added := pcapngInterface{link: d.order.Uint16(body), unitsPerSecond: 1e6}
	for options := body[8:]; len(options) >= 4; {
		code, size := d.order.Uint16(options), int(d.order.Uint16(options[2:]))
		if options = options[4:]; size > len(options) {
			return d.corrupt("an option runs past its end")
		}
		switch {
		case code == resolutionOption && size == 1:
			if added.unitsPerSecond = unitsPerSecond(options[0]); added.unitsPerSecond == 0 {
				return d.corrupt("the time resolution is finer than 64 bits can count")
			}
		case code == timeOffsetOption && size == 8:
			added.offsetSeconds = int64(d.order.Uint64(options))
		}
		options = options[(size+3)&^3:]
	}
	d.interfaces = append(d.interfaces, added)
	return nil
}

// unitsPerSecond reads a resolution: a negative power of 2 if its top bit is set, otherwise of 10. Too fine is 0.
func unitsPerSecond(resolution byte) uint64 {
	if resolution&0x80 != 0 {
		return 1 << (resolution & 0x7f)
	}
	if resolution > 19 {
		return 0
	}
	return powersOfTen[resolution]
}

func (d *pcapngDecoder) packet(kind uint32, body []byte) error {
	const headerSize = 20
	if len(body) < headerSize {
		return d.corrupt("a packet block is too short")
	}
	id := d.order.Uint32(body)
	if kind == oldPacketBlock {
		id = uint32(d.order.Uint16(body))
	}
	captured, onWire := d.order.Uint32(body[12:]), d.order.Uint32(body[16:])
	switch {
	case id >= uint32(len(d.interfaces)):
		return d.badRecord("a packet is on interface %d, which the file does not describe", id)
	case captured > uint32(len(body)-headerSize):
		return d.badRecord("a packet is longer than its block")
	}
	from := &d.interfaces[id]
	at, ok := from.time(uint64(d.order.Uint32(body[4:]))<<32 | uint64(d.order.Uint32(body[8:])))
	if !ok && from.link != linkERF {
		return d.badRecord("a packet's time is outside the years 1678 to 2262")
	}
	return d.linkPacket(from.link, newPacket(at, id, body[headerSize:][:captured], onWire))
}

func (i *pcapngInterface) time(units uint64) (datapath.Tick, bool) {
	const most = math.MaxInt64/int64(second) - 1
	whole := units / i.unitsPerSecond
	seconds := int64(whole) + i.offsetSeconds
	if whole > 1<<62 || i.offsetSeconds > 1<<61 || seconds < -most || seconds > most {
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
