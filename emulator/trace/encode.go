package trace

import (
	"bufio"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strconv"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/internal/frame"
)

// putPacket writes an ERF record or an Ethernet frame to a file.
type putPacket func(at datapath.Tick, data []byte) error

func newContainer(to *bufio.Writer, format Format, link frame.Link) (put putPacket, flush func() error, err error) {
	var write func(gopacket.CaptureInfo, []byte) error
	switch format {
	case ERF:
		write = func(_ gopacket.CaptureInfo, data []byte) error {
			_, err := to.Write(data)
			return err
		}
	case Pcap:
		pcap := pcapgo.NewWriterNanos(to)
		write, err = pcap.WritePacket, pcap.WriteFileHeader(MaxRecord, layers.LinkType(link))
	case PcapNG:
		var pcapng *pcapgo.NgWriter
		pcapng, err = pcapgo.NewNgWriterInterface(to, pcapgo.NgInterface{LinkType: layers.LinkType(link)},
			pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "cellrig"}})
		write, flush = pcapng.WritePacket, pcapng.Flush
	default:
		err = fmt.Errorf("%q cannot be written: use erf, pcap, pcapng or csv", format)
	}
	return func(at datapath.Tick, data []byte) error {
		if at < 0 || at >= second<<32 {
			return unwritable(fmt.Sprintf("the time %d ns is outside 1970 to 2106, which %s holds: write .csv", at,
				format))
		}
		info := gopacket.CaptureInfo{Timestamp: time.Unix(0, int64(at)), CaptureLength: len(data), Length: len(data)}
		return write(info, data)
	}, flush, err
}

type erfEncoder struct {
	container putPacket
	record    []byte
}

func (e *erfEncoder) putCell(r *Record) error {
	return e.put(r, erfCell, erfChannelCell, r.Cell.Payload[:])
}

// put writes a record with the time, interface and header of r. Only the multichannel type holds a high interface.
func (e *erfEncoder) put(r *Record, kind, channelKind byte, body []byte) error {
	if r.Interface >= MaxInterfaces {
		return unwritable(fmt.Sprintf("ERF holds interfaces up to %d, not %d", MaxInterfaces-1, r.Interface))
	}
	fraction := (uint64(r.Time%second)<<32 + uint64(second)/2) / uint64(second)
	record := binary.LittleEndian.AppendUint64(e.record[:0], uint64(r.Time/second)<<32|fraction)
	record = append(record, kind, erfVariableSize|byte(r.Interface&erfInterfaceMask), 0, 0, 0, 0)
	record = binary.BigEndian.AppendUint16(record, uint16(cellHeaderSize+len(body)))
	if r.Interface > erfInterfaceMask {
		record[8] = channelKind
		record = binary.BigEndian.AppendUint32(record, r.Interface>>2&0xf<<erfPortShift|r.Interface>>6)
	}
	record = append(binary.BigEndian.AppendUint32(record, uint32(r.Cell.Header)), body...)
	record = append(record, make([]byte, -len(record)&7)...)
	binary.BigEndian.PutUint16(record[10:], uint16(len(record)))
	e.record = record
	return e.container(r.Time, record)
}

// reassembler collects each connection's user cells into frames. Other cells are written as they are.
type reassembler struct {
	layout  cell.Layout
	erf     *erfEncoder
	open    map[Connection]*openFrame
	held    uint64 // cells in open frames
	leftOut uint64
}

type openFrame struct {
	first Record
	frame cell.Frame
	cells uint64
}

func (a *reassembler) unfinished() uint64 { return a.held + a.leftOut }

func (a *reassembler) put(r *Record) error {
	const maxCells = (0xffff - erfHeaderSize - erfSubheaderSize - cellHeaderSize) / cell.PayloadSize
	if !r.Cell.Header.HasConnection(a.layout) || r.Cell.Header.Kind() != cell.User {
		return a.erf.putCell(r)
	}
	if a.open == nil {
		a.open = map[Connection]*openFrame{}
	}
	connection := r.Connection(a.layout)
	f := a.open[connection]
	if f == nil {
		f = &openFrame{first: *r}
		a.open[connection] = f
	}
	switch f.cells++; {
	case a.held+uint64(len(a.open)) > MaxBacklog:
		return unwritable("too many cells wait for their frames to end: write cells instead")
	case f.cells > maxCells:
		a.held -= uint64(f.frame.Len())
		a.leftOut += uint64(f.frame.Len()) + 1
		f.frame = nil
	default:
		a.held++
		f.frame = append(f.frame, r.Cell.Payload[:]...)
	}
	if !r.Cell.Header.EndsFrame() {
		return nil
	}
	delete(a.open, connection)
	if a.held -= uint64(f.frame.Len()); f.frame == nil {
		return nil
	}
	return a.erf.put(&f.first, erfAAL5, erfChannelAAL5, f.frame)
}

func (w *Writer) pseudowireEncoder(container putPacket, options WriteOptions) (func(*Record) error, error) {
	if options.Label == 0 {
		options.Label = wire.DefaultLabel
	}
	newEncoder := func(on uint32) (*wire.Encoder, error) {
		return wire.NewEncoder(wire.Pseudowire{Label: options.Label + on, ControlWord: options.ControlWord})
	}
	first, err := newEncoder(0)
	encoders := map[uint32]*wire.Encoder{0: first}
	var data []byte
	return func(r *Record) (err error) {
		encoder := encoders[r.Interface]
		if encoder == nil {
			if encoder, err = newEncoder(r.Interface); err != nil {
				return unwritable(err.Error())
			}
			encoders[r.Interface] = encoder
		}
		c := r.Cell
		if options.ClearGFC && c.Header.GFC() != 0 {
			c.Header &^= cell.Header(c.Header.GFC()) << 28
			w.clearedGFC++
		}
		data = encoder.Append(data[:0], []cell.Cell{c})
		return container(r.Time, data)
	}, err
}

func csvEncoder(to *bufio.Writer, layout cell.Layout) func(*Record) error {
	header := "time_ns,vpi,vci,clp,pti,payload,interface"
	if layout == cell.UNI {
		header += ",gfc"
	}
	fmt.Fprintln(to, header)
	return func(r *Record) error {
		h := r.Cell.Header
		row := strconv.AppendInt(to.AvailableBuffer(), int64(r.Time), 10)
		add := func(n uint64) { row = strconv.AppendUint(append(row, ','), n, 10) }
		add(uint64(h.VC(layout).VPI))
		add(uint64(h.VC(layout).VCI))
		add(uint64(h.CLP()))
		add(uint64(h.PTI()))
		row = hex.AppendEncode(append(row, ','), r.Cell.Payload[:])
		if add(uint64(r.Interface)); layout == cell.UNI {
			add(uint64(h.GFC()))
		}
		_, err := to.Write(append(row, '\n'))
		return err
	}
}
