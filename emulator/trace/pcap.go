package trace

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/internal/frame"
)

// The pcap and pcapng readers are our own because pcapgo misreads binary time resolutions, takes some cut files as
// whole and does not tell where in the file it stopped.

const (
	pcapFileHeaderSize   = 24
	pcapRecordHeaderSize = 16
)

// pcapFile is what a file's header tells.
type pcapFile struct {
	order      binary.ByteOrder
	unit       datapath.Tick
	headerSize int
	link       frame.Link
	fcs        int
}

// pcapFileOf returns what the magic number tells, or nil.
func pcapFileOf(start []byte) *pcapFile {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		switch order.Uint32(start) {
		case 0xa1b2c3d4:
			return &pcapFile{order: order, unit: 1000, headerSize: pcapRecordHeaderSize}
		case 0xa1b23c4d:
			return &pcapFile{order: order, unit: 1, headerSize: pcapRecordHeaderSize}
		case 0xa1b2cd34: // the patched libpcap of old Linux systems
			return &pcapFile{order: order, unit: 1000, headerSize: 24}
		}
	}
	return nil
}

func tooLong(size uint32) error {
	return fmt.Errorf("corrupt record: it claims %d bytes, and the limit is %d", size, MaxRecord)
}

func (r *Reader) readPcapHeader() (*pcapFile, error) {
	// Above the link type, this bit says that the top four are the check sequence's length in words of 16 bits.
	const declaresFCS = 1 << 26
	fileHeader, err := r.take(pcapFileHeaderSize)
	if err != nil {
		return nil, err
	}
	f := pcapFileOf(fileHeader)
	if f == nil {
		return nil, errors.New("not a pcap file: leave out --format to have it recognised")
	}
	word := f.order.Uint32(fileHeader[20:])
	if f.link, f.fcs = frame.Link(word), frame.UnknownFCS; word&declaresFCS != 0 && word>>28 != 0 {
		f.fcs = int(word>>28) * 2
	}
	if !knowsLink(f.link) {
		return nil, fmt.Errorf("%w: its link type, %d, is neither ATM nor Ethernet nor IP", ErrNoCells, f.link)
	}
	return f, nil
}

func (f *pcapFile) decoder(r *Reader) func() error {
	holdsPlainCells := f.link == linkERF && f.order == binary.LittleEndian && f.headerSize == pcapRecordHeaderSize
	p := new(packet)
	return func() error {
		if holdsPlainCells && r.allowsFastPath() && f.decodePlainCells(r) {
			return nil
		}
		header, err := r.header(f.headerSize)
		if err != nil {
			return err
		}
		fraction := datapath.Tick(f.order.Uint32(header[4:])) * f.unit
		at := datapath.Tick(f.order.Uint32(header))*second + fraction
		size, onWire := f.order.Uint32(header[8:]), f.order.Uint32(header[12:])
		switch {
		case size > MaxRecord:
			return r.damage(tooLong(size))
		case fraction > second:
			return r.damage(errors.New("corrupt record: the fraction of its time is more than a second"))
		case size == 0 && onWire == 0:
			return r.damage(errors.New("corrupt record: it has no length"))
		}
		record, err := r.take(f.headerSize + int(size))
		if err != nil {
			return err
		}
		*p = packet{Bytes: captured(record[f.headerSize:], onWire), time: at, fcs: f.fcs}
		return r.counted(r.linkPacket(f.link, p))
	}
}

// decodePlainCells is the fast path for ERF cell records in a little-endian file. It takes those of interfaces that
// have been met, and have kept their own number.
func (f *pcapFile) decodePlainCells(r *Reader) bool {
	const minSize = pcapRecordHeaderSize + plainCellSize
	data, free := r.in.window, r.freeRecords()
	n := 0
	for ; n < len(free) && len(data) >= minSize; n++ {
		size := pcapRecordHeaderSize + int(binary.LittleEndian.Uint32(data[8:]))
		if size < minSize || size > min(len(data), MaxRecord) ||
			datapath.Tick(binary.LittleEndian.Uint32(data[4:]))*f.unit > second ||
			plainCell(&free[n], (*[plainCellSize]byte)(data[pcapRecordHeaderSize:])) == 0 ||
			r.streams.plain>>free[n].Interface&1 == 0 {
			break
		}
		data = data[size:]
	}
	return r.tookPlainCells(n, data)
}
