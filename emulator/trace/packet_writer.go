package trace

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"fmt"
	"strconv"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/internal/doubt"
	"github.com/cellrig/cellrig/internal/frame"
	"github.com/cellrig/cellrig/internal/outfile"
	"github.com/cellrig/cellrig/internal/text"
)

// PacketWriter writes frames as pcap or pcapng, or packets as CSV. It is not safe for concurrent use.
type PacketWriter struct {
	name   string
	format Format
	file   *outfile.File
	buffer *bufio.Writer

	table      *csv.Writer
	pcap       *pcapgo.Writer
	pcapng     *pcapgo.NgWriter
	interfaces map[captureInterface]int
	unmarked   uint64
	field      marker.Field
}

// CreatePackets is [Create] for packets. The format may be zero.
func CreatePackets(path string, format Format, inputs ...string) (*PacketWriter, error) {
	byEnding := map[string]Format{".pcap": Pcap, ".cap": Pcap, ".pcapng": PcapNG, ".csv": CSV}
	if format = cmp.Or(format, byEnding[outfile.Ending(path)]); format == "" && outfile.IsStandardOutput(path) {
		format = Pcap
	}
	if format != Pcap && format != PcapNG && format != CSV {
		return nil, fmt.Errorf("%s: packets are written as pcap, pcapng or CSV: end the name in .pcap, .pcapng or .csv", path)
	}
	file, err := outfile.Create(path, inputs...)
	if err != nil {
		return nil, err
	}
	return &PacketWriter{name: path, format: format, file: file, buffer: bufio.NewWriterSize(file, readSize),
		interfaces: map[captureInterface]int{}}, nil
}

// HasFrames reports whether the file is a capture, and not a table.
func (w *PacketWriter) HasFrames() bool { return w.format != CSV }

func (w *PacketWriter) startTable() {
	if w.table == nil {
		w.table = csv.NewWriter(w.buffer)
		_ = w.table.Write([]string{"time_ns", "flow", "sequence", "length", "color"}) // Commit finds any error
	}
}

// WriteRow adds a packet to a table.
func (w *PacketWriter) WriteRow(p marker.Packet, flow string, sequence uint64) error {
	w.startTable()
	return w.table.Write([]string{strconv.FormatInt(int64(p.Time), 10), text.Inert(flow), strconv.FormatUint(sequence, 10),
		strconv.FormatUint(uint64(p.Length), 10), p.Color.String()})
}

// WriteFrame adds a whole Ethernet frame to a capture.
func (w *PacketWriter) WriteFrame(at datapath.Tick, data []byte) error {
	on, err := w.interfaceIndex(captureInterface{link: frame.Ethernet})
	if err != nil {
		return err
	}
	return w.put(on, at, data, len(data))
}

// WriteSurvivors adds the packets of a batch that are not red, each with its colour, and the frames that were not
// metered. A capture needs [PacketOptions.KeepFrames], and a table [PacketOptions.IDs].
func (w *PacketWriter) WriteSurvivors(from *PacketReader, b *PacketBatch, colors []marker.Color) error {
	switch {
	case !w.HasFrames():
		return w.survivingRows(from, b, colors)
	case !from.HasFrames():
		return fmt.Errorf("%s: %s has no frames to write, only their lengths: write .csv", w.name, from.Name())
	}
	w.field = from.field
	for i := range b.frames {
		f := &b.frames[i]
		on, err := w.interfaceIndex(f.on)
		if err != nil {
			return err
		}
		data := b.data[f.start:f.end]
		if f.metered {
			color := colors[0]
			if colors = colors[1:]; color == marker.Red {
				continue
			}
			if !f.marks.SetColor(data, w.field, color) && color == marker.Yellow {
				w.unmarked++
			}
		}
		if err := w.put(on, f.time, data, f.length); err != nil {
			return err
		}
	}
	return nil
}

// survivingRows keeps a packet's sequence number, and numbers those without one from 0.
func (w *PacketWriter) survivingRows(from *PacketReader, b *PacketBatch, colors []marker.Color) error {
	w.startTable()
	for i, p := range b.Packets {
		sequence := b.IDs[i]
		if sequence >= 1<<63 {
			sequence = b.Numbers[i] - 1
		}
		if p.Color = colors[i]; p.Color != marker.Red {
			if err := w.WriteRow(p, from.Label(p.Flow), sequence); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *PacketWriter) interfaceIndex(on captureInterface) (index int, err error) {
	if w.format == Pcap {
		on.number = 0
	}
	index, known := w.interfaces[on]
	described := pcapgo.NgInterface{LinkType: layers.LinkType(on.link)}
	switch {
	case known:
		return index, nil
	case w.pcap != nil:
		return 0, fmt.Errorf("%s: the packets have several link types, and pcap holds one: write .pcapng", w.name)
	case w.format == Pcap:
		w.pcap = pcapgo.NewWriterNanos(w.buffer)
		err = w.pcap.WriteFileHeader(MaxRecord, described.LinkType)
	case w.pcapng == nil:
		w.pcapng, err = pcapgo.NewNgWriterInterface(w.buffer, described,
			pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "cellrig"}})
	default:
		index, err = w.pcapng.AddInterface(described)
	}
	w.interfaces[on] = index
	return index, err
}

func (w *PacketWriter) put(on int, at datapath.Tick, data []byte, length int) error {
	if at < 0 || at >= second<<32 {
		return fmt.Errorf("%s: the time %d ns is outside 1970 to 2106, which %s holds: write .csv", w.name, at, w.format)
	}
	info := gopacket.CaptureInfo{Timestamp: time.Unix(0, int64(at)), CaptureLength: len(data), Length: length, InterfaceIndex: on}
	if w.pcap != nil {
		return w.pcap.WritePacket(info, data)
	}
	return w.pcapng.WritePacket(info, data)
}

// Warnings returns what the file cannot show, each as a line that names it.
func (w *PacketWriter) Warnings() []string {
	log := doubt.Log{Source: w.name}
	switch yellow := plural(w.unmarked, "yellow frame"); {
	case w.unmarked == 0:
	case w.field == marker.FieldDEI:
		log.Notef("%s had no VLAN tag to carry the colour, and stayed unmarked: --color-field dscp marks IP packets", yellow)
	default:
		log.Notef("%s had no IP header to carry the colour, and stayed unmarked", yellow)
	}
	return log.Warnings()
}

// Commit finishes the file and gives it its name.
func (w *PacketWriter) Commit() (err error) {
	switch {
	case w.table != nil:
		w.table.Flush()
		err = w.table.Error()
	case w.pcapng != nil:
		err = w.pcapng.Flush()
	}
	if err = cmp.Or(err, w.buffer.Flush()); err != nil {
		return err
	}
	return w.file.Commit()
}

// Discard drops a file that was not committed.
func (w *PacketWriter) Discard() { w.file.Discard() }
