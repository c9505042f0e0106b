package trace

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cellrig/cellrig/datapath"
)

// The pcap and pcapng readers are our own because pcapgo misreads binary time resolutions, takes some cut files as
// whole, keeps 8 bits of the link type and does not tell where in the file it stopped.

const pcapFileHeaderSize = 24

// pcapFlavour is what a file's magic number tells.
type pcapFlavour struct {
	order      binary.ByteOrder
	unit       datapath.Tick
	headerSize int
}

func pcapFlavourOf(start []byte) *pcapFlavour {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		switch order.Uint32(start) {
		case 0xa1b2c3d4:
			return &pcapFlavour{order, 1000, 16}
		case 0xa1b23c4d:
			return &pcapFlavour{order, 1, 16}
		case 0xa1b2cd34: // the patched libpcap of old Linux systems
			return &pcapFlavour{order, 1000, 24}
		}
	}
	return nil
}

func tooLong(size uint32) error {
	return fmt.Errorf("corrupt record: it claims %d bytes, and the limit is %d", size, MaxRecord)
}

func (r *Reader) pcapDecoder() (func() error, error) {
	fileHeader, err := r.take(pcapFileHeaderSize)
	if err != nil {
		return nil, err
	}
	f := pcapFlavourOf(fileHeader)
	if f == nil {
		return nil, errors.New("not a pcap file: leave out --format to have it recognised")
	}
	link := uint16(f.order.Uint32(fileHeader[20:]))
	if linkDecoder(link) == nil {
		return nil, fmt.Errorf("%w: its link type, %d, is neither ATM nor Ethernet nor IP", ErrNoCells, link)
	}
	return func() error {
		header, err := r.header(f.headerSize)
		if err != nil {
			return err
		}
		fraction := datapath.Tick(f.order.Uint32(header[4:])) * f.unit
		at := datapath.Tick(f.order.Uint32(header))*second + fraction
		captured, onWire := f.order.Uint32(header[8:]), f.order.Uint32(header[12:])
		switch {
		case captured > MaxRecord:
			return r.damage(tooLong(captured))
		case fraction > second:
			return r.damage(errors.New("corrupt record: the fraction of its time is more than a second"))
		case captured == 0 && onWire == 0:
			return r.damage(errors.New("corrupt record: it has no length"))
		}
		record, err := r.take(f.headerSize + int(captured))
		if err != nil {
			return err
		}
		return r.counted(r.linkPacket(link, newPacket(at, 0, record[f.headerSize:], onWire)))
	}, nil
}
