package trace

import (
	"encoding/binary"
	"fmt"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/internal/frame"
)

// An ERF record starts with a little-endian timestamp (8 bytes), a type, flags, and big-endian counts of the record's
// bytes, the records lost before it and the bytes on the wire (2 each).
const (
	erfHeaderSize    = 16
	erfExtensionSize = 8
	erfSubheaderSize = 4
	erfEthernetPad   = 2
	cellHeaderSize   = 4
	bareCellSize     = cellHeaderSize + cell.PayloadSize
	maxERFCellRecord = 512 // a longer one has a corrupt length, and would hide the cells after it

	erfTypeMask      = 0x7f
	erfHasExtension  = 0x80
	erfInterfaceMask = 0x03
	erfInterfaceBit2 = 0x40 // the third bit of the interface, on cards with more than four
	erfVariableSize  = 0x04
	erfErrorFlags    = 0x30

	// In the subheader of the multichannel types.
	erfChannelMask  = 0x3ff
	erfPortShift    = 16
	erfHECCorrected = 0x02000000
)

// The record types.
const (
	erfEthernet       = 2
	erfCell           = 3
	erfAAL5           = 4
	erfChannelCell    = 7
	erfChannelAAL5    = 9
	erfColourEthernet = 11
	erfDSMEthernet    = 16
	erfHashEthernet   = 20
	erfMetadata       = 27
	erfFirstReserved  = 32 // up to padding, these are for the card's own use
	erfPadding        = 48
)

// dagTime rounds a timestamp in units of 2^-32 s to the nearest nanosecond.
func dagTime(stamp uint64) datapath.Tick {
	return datapath.Tick(stamp>>32*1e9 + (uint64(uint32(stamp))*1e9+1<<31)>>32)
}

// erfSize checks a record's header and returns the length of the record.
func erfSize(header []byte) (int, error) {
	kind, size := header[8]&erfTypeMask, int(binary.BigEndian.Uint16(header[10:]))
	switch {
	case kind == 0 || kind > erfPadding:
		return 0, fmt.Errorf("corrupt record: there is no ERF type %d", kind)
	case size < erfHeaderSize, (kind == erfCell || kind == erfChannelCell) && size > maxERFCellRecord:
		return 0, fmt.Errorf("corrupt record: one of ERF type %d cannot be %d bytes long", kind, size)
	}
	return size, nil
}

func (r *Reader) decodeERF() error {
	if r.allowsFastPath() && r.decodePlainCells() {
		return nil
	}
	header, err := r.header(erfHeaderSize)
	if err != nil {
		return err
	}
	size, err := erfSize(header)
	if err != nil {
		return r.damage(err)
	}
	record, err := r.take(size)
	if err != nil {
		return err
	}
	return r.counted(r.erfRecord(stream{}, record, len(record)))
}

func erfInterfaceOf(flags byte) uint32 {
	return uint32(flags&erfInterfaceMask | flags&erfInterfaceBit2>>4)
}

// plainCellSize is the least size of a type 3 record with a whole cell.
const plainCellSize = erfHeaderSize + bareCellSize

// plainCell decodes a type 3 record that has nothing to report, and returns its size. For any other it returns 0.
func plainCell(to *Record, record *[plainCellSize]byte) int {
	const checked = 0xff<<56 | erfErrorFlags<<48 | 0xffff<<16 // type, errors and losses
	word := binary.BigEndian.Uint64(record[8:])
	size := int(uint16(word >> 32))
	if word&checked != erfCell<<56 || size < plainCellSize || size > maxERFCellRecord {
		return 0
	}
	to.Time = dagTime(binary.LittleEndian.Uint64(record[:]))
	to.Interface = erfInterfaceOf(record[9])
	to.Cell.Header = cell.Header(binary.BigEndian.Uint32(record[erfHeaderSize:]))
	to.Cell.Payload = [cell.PayloadSize]byte(record[erfHeaderSize+cellHeaderSize:])
	return size
}

func (r *Reader) allowsFastPath() bool {
	return r.survey.done && !r.options.RebuildFrames && r.spacer.backlog == 0
}

func (r *Reader) freeRecords() []Record { return r.ready[len(r.ready):min(cap(r.ready), batchSize)] }

// tookPlainCells adds n of the free records to the batch, and leaves the rest of the window unread.
func (r *Reader) tookPlainCells(n int, rest []byte) bool {
	r.ready = r.ready[:len(r.ready)+n]
	r.tally.records += uint64(n)
	r.in.consume(len(r.in.window) - len(rest))
	return n > 0
}

// decodePlainCells is the fast path: it takes a run of plain cells.
func (r *Reader) decodePlainCells() bool {
	data, free := r.in.window, r.freeRecords()
	n := 0
	for ; n < len(free) && len(data) >= plainCellSize; n++ {
		size := plainCell(&free[n], (*[plainCellSize]byte)(data))
		if size == 0 || size > len(data) {
			break
		}
		data = data[size:]
	}
	return r.tookPlainCells(n, data)
}

// erfRecord decodes a record of a raw file, or one that a pcap or pcapng interface holds and may have cut short.
func (r *Reader) erfRecord(from stream, record []byte, uncut int) error {
	kind, flags := record[8]&erfTypeMask, record[9]
	var subheaderSize int
	switch kind {
	case erfCell, erfAAL5:
	case erfChannelCell, erfChannelAAL5:
		subheaderSize = erfSubheaderSize
	case erfEthernet, erfColourEthernet, erfDSMEthernet, erfHashEthernet:
		subheaderSize = erfEthernetPad
	case erfMetadata, erfPadding:
		r.tally.counts[metadata]++
		return nil
	default:
		r.tally.counts[otherERF]++
		return nil
	}
	start := erfHeaderSize
	for more := record[8]; more&erfHasExtension != 0 && start < len(record); start += erfExtensionSize {
		more = record[start]
	}
	if start+subheaderSize+cellHeaderSize > len(record) {
		if uncut > len(record) {
			return r.badRecord("the capture's snap length cuts off the cell header")
		}
		return r.damage(fmt.Errorf("corrupt record: its %d bytes end before the cell header", len(record)))
	}
	if kind <= erfChannelAAL5 { // the other types keep a colour in this field
		r.tally.counts[lostRecords] += uint64(binary.BigEndian.Uint16(record[12:]))
	}
	if flags&erfErrorFlags != 0 {
		r.tally.counts[flaggedRecords]++
	}
	at, onWire := dagTime(binary.LittleEndian.Uint64(record)), int(binary.BigEndian.Uint16(record[14:]))
	body := record[start+subheaderSize:]
	from.inner = erfInterfaceOf(flags)
	switch {
	case subheaderSize == erfEthernetPad:
		return r.erfEthernet(&packet{frame.Bytes{Data: body[:min(len(body), onWire)], Length: onWire}, at, from, frame.UnknownFCS})
	case r.onFrame != nil:
		return r.skip(otherLinks)
	case subheaderSize == erfSubheaderSize:
		// Port and channel take the bits from the third up, so that of the interface moves to the top.
		subheader := binary.BigEndian.Uint32(record[start:])
		from.inner = from.inner&erfInterfaceMask | subheader>>erfPortShift&0xf<<2 | (subheader&erfChannelMask<<6 ^ from.inner>>2<<15)
		if kind == erfChannelCell && subheader&erfHECCorrected != 0 {
			r.tally.counts[hecCorrected]++
		}
	}
	number, err := r.erfInterface(from)
	if err != nil {
		return err
	}
	r.setLayout(cell.UNI)
	header, body := cell.Header(binary.BigEndian.Uint32(body)), body[cellHeaderSize:]
	if kind == erfAAL5 || kind == erfChannelAAL5 {
		return r.erfFrame(Record{at, number, cell.Cell{Header: header}}, body, onWire)
	}
	c := cell.Cell{Header: header}
	copy(c.Payload[:], body)
	return r.putCell(Record{at, number, c})
}

// erfEthernet takes a cut frame's length to include the check sequence, which DAG cards keep.
func (r *Reader) erfEthernet(p *packet) error {
	if p.IsCut() {
		p.fcs = 4
	}
	return r.linkFrame(frame.Ethernet, p)
}

func (r *Reader) erfInterface(from stream) (uint32, error) {
	if r.format == ERF {
		return from.inner, nil
	}
	return r.streams.number(&from, from.inner)
}

// erfFrame passes on a reassembled frame. Writers differ on whether the length on the wire counts the cell header.
func (r *Reader) erfFrame(first Record, body []byte, onWire int) error {
	size := onWire - onWire%cell.PayloadSize
	switch extra := onWire - size; {
	case onWire <= cellHeaderSize:
		return r.badRecord("an AAL5 record has no data")
	case extra != 0 && extra != cellHeaderSize:
		r.tally.counts[bareFrames]++
		return r.putData(first, body[:min(len(body), onWire-cellHeaderSize)], onWire-cellHeaderSize)
	case len(body) < size:
		r.tally.counts[cutFrames]++
	}
	whole := make(cell.Frame, size)
	copy(whole, body)
	return r.putFrame(first, whole)
}
