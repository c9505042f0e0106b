package trace

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/internal/doubt"
	"github.com/cellrig/cellrig/internal/frame"
	"github.com/cellrig/cellrig/internal/outfile"
)

// Encapsulation is how cells are put in ERF, pcap and pcapng files.
type Encapsulation uint8

// The encapsulations.
const (
	// Cells is an ERF record of type 3 for each cell, or of type 7 on interfaces from 4 up. Nothing is lost.
	Cells Encapsulation = iota
	// Frames is an ERF record of type 4 or 9 for each AAL5 frame, at the time of its first cell. Wireshark decodes
	// what the frames carry and checks their checksums.
	Frames
	// Pseudowire is an RFC 4717 Ethernet frame for each cell, in pcap or pcapng, ready to be replayed.
	Pseudowire
)

// WriteOptions say how to write a capture.
type WriteOptions struct {
	Format        Format      // if zero, Create goes by the name
	Layout        cell.Layout // how CSV splits the header, and what makes a connection for Frames
	Encapsulation Encapsulation
	// Label is the pseudowire of interface 0; interface n has Label+n. Zero is the default of package wire.
	Label       uint32
	ControlWord bool
	// ClearGFC is for UNI cells on a pseudowire, where their GFC bits would be read as the top of a 12-bit VPI.
	ClearGFC bool
}

// Writer writes a capture. It is not safe for concurrent use.
type Writer struct {
	name       string
	file       *outfile.File // nil for a stream
	buffer     *bufio.Writer
	put        func(*Record) error
	flush      func() error // what the format holds back; may be nil
	frames     *reassembler
	clearedGFC uint64
}

// Create starts a capture that appears only on Commit; "-" is standard output. A name that ends in .gz or .zst is
// compressed. It refuses a path that is one of the inputs. Defer Discard.
func Create(path string, options WriteOptions, inputs ...string) (*Writer, error) {
	if options.Format == "" {
		byExtension := map[string]Format{".erf": ERF, ".pcap": Pcap, ".cap": Pcap, ".pcapng": PcapNG, ".csv": CSV}
		if options.Format = byExtension[outfile.Ending(path)]; options.Format == "" && outfile.IsStandardOutput(path) {
			options.Format = Pcap
		}
	}
	if options.Format == "" {
		return nil, fmt.Errorf("%s: the name does not tell the format: end it in .erf, .pcap, .pcapng or .csv", path)
	}
	file, err := outfile.Create(path, inputs...)
	if err != nil {
		return nil, err
	}
	w, err := NewWriter(file, path, options)
	if err != nil {
		file.Discard()
		return nil, err
	}
	w.file = file
	return w, nil
}

// NewWriter is [Create] for a stream, which Commit flushes and does not close. The name is for messages.
func NewWriter(to io.Writer, name string, options WriteOptions) (*Writer, error) {
	w := &Writer{name: name, buffer: bufio.NewWriterSize(to, readSize)}
	if err := w.start(options); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return w, nil
}

func (w *Writer) start(options WriteOptions) (err error) {
	switch {
	case options.Format == CSV && options.Encapsulation == Cells:
		w.put = csvEncoder(w.buffer, options.Layout)
		return nil
	case options.Format == CSV:
		return errors.New("CSV holds only cells: for frames or a pseudowire write .pcap or .pcapng")
	case options.Format == ERF && options.Encapsulation == Pseudowire:
		return errors.New("a pseudowire is written only as .pcap or .pcapng")
	}
	link := linkERF
	if options.Encapsulation == Pseudowire {
		link = frame.Ethernet
	}
	var container putPacket
	if container, w.flush, err = newContainer(w.buffer, options.Format, link); err != nil {
		return err
	}
	erf := &erfEncoder{container: container}
	switch options.Encapsulation {
	case Cells:
		w.put = erf.putCell
	case Frames:
		w.frames = &reassembler{layout: options.Layout, erf: erf}
		w.put = w.frames.put
	case Pseudowire:
		w.put, err = w.pseudowireEncoder(container, options)
	default:
		err = fmt.Errorf("unknown encapsulation %d", options.Encapsulation)
	}
	return err
}

// Write adds cells to the capture.
func (w *Writer) Write(records []Record) error {
	for i := range records {
		if err := w.put(&records[i]); err != nil {
			if _, ok := errors.AsType[unwritable](err); ok {
				return fmt.Errorf("%s: %w", w.name, err)
			}
			return err
		}
	}
	return nil
}

// unwritable is a cell that the format cannot hold, as opposed to a failure of the file, which names it already.
type unwritable string

func (u unwritable) Error() string { return string(u) }

// Warnings returns what was left out of the capture, each as a line that names the file.
func (w *Writer) Warnings() []string {
	log := doubt.Log{Source: w.name}
	if w.frames != nil && w.frames.unfinished() > 0 {
		log.Notef("left out %s of frames that never end or are too long for an ERF record",
			plural(w.frames.unfinished(), "cell"))
	}
	if w.clearedGFC > 0 {
		log.Notef("cleared the GFC bits of %s, which a pseudowire does not carry; if they are the top of a 12-bit VPI, "+
			"give --layout nni", plural(w.clearedGFC, "cell"))
	}
	return log.Warnings()
}

// Commit finishes the capture and gives it its name.
func (w *Writer) Commit() error {
	if w.flush != nil {
		if err := w.flush(); err != nil {
			return err
		}
	}
	if err := w.buffer.Flush(); err != nil {
		return err
	}
	if w.file == nil {
		return nil
	}
	return w.file.Commit()
}

// Discard drops a file that was not committed.
func (w *Writer) Discard() {
	if w.file != nil {
		w.file.Discard()
	}
}
