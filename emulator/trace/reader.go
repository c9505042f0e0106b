package trace

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/internal/doubt"
	"github.com/cellrig/cellrig/internal/frame"
)

// batchSize is how many cells are decoded ahead.
const batchSize = 256

// Reader streams the cells of a capture in file order. It is not safe for concurrent use.
type Reader struct {
	name       string
	options    Options
	format     Format
	closers    []io.Closer
	in         *input
	compressed bool

	// decode reads at least one record of the file and passes on what it holds, or returns io.EOF.
	decode func() error
	// decoderFor gives another reader a decode function that goes on from the same place, in a file of packets.
	decoderFor func(*Reader) func() error
	// onFrame, if set, gets every frame in place of the search for cells. Records of ATM are then passed over.
	onFrame     func(*packet, *frame.Frame) error
	recordStart int64
	ready       []Record
	taken       int // of ready
	err         error

	layout      cell.Layout
	layoutFixed bool
	guessedNNI  bool       // for bare cells, which could be of either layout
	slots       *slotScale // set if the file counts time in slots
	streams     streams
	packets     packetState
	spacer      spacer
	survey      firstCellSurvey
	tally       tally
	doubts      doubt.Log
}

// Open opens a capture and reads as far as its first cells; "-" is standard input.
func Open(path string, options Options) (*Reader, error) {
	return open(path, func(from io.Reader, name string) (*Reader, error) { return NewReader(from, name, options) })
}

func open(path string, start func(from io.Reader, name string) (*Reader, error)) (*Reader, error) {
	if path == "-" {
		return start(os.Stdin, "standard input")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	r, err := start(file, path)
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	r.closers = append(r.closers, file)
	return r, nil
}

func unreadable(name string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot read %s: %w", name, err)
}

// NewReader is [Open] for a stream, which it does not close. The name is for messages.
func NewReader(from io.Reader, name string, options Options) (*Reader, error) {
	r, err := newReader(from, name, options)
	if err != nil {
		return nil, err
	}
	if err = r.start(); err != nil {
		err = cmp.Or(r.options.Context.Err(), r.named(err))
	} else if r.fill(); len(r.ready) == 0 {
		err = r.err
	}
	if err != nil {
		_ = r.Close()
		return nil, err
	}
	return r, nil
}

func newReader(from io.Reader, name string, options Options) (*Reader, error) {
	options = options.withDefaults()
	r := &Reader{name: name, options: options, in: &input{from: watch(from, options)}, doubts: doubt.Log{Source: name}}
	if options.Layout != nil {
		r.setLayout(*options.Layout)
	}
	if len(r.in.peek(detectSize)) == 0 && !r.in.atEnd() {
		return nil, unreadable(name, r.in.err)
	}
	return r, nil
}

func (r *Reader) start() error {
	if err := r.spacer.init(r.options); err != nil {
		return err
	}
	if err := r.findFormat(); err != nil {
		return err
	}
	return r.chooseDecoder()
}

// findFormat also removes any compression.
func (r *Reader) findFormat() error {
	if !onlySeemsCompressed(r.in.peek(detectSize)) {
		inner, err := decompress(r.in)
		if err != nil {
			return err
		}
		if inner != nil {
			r.in, r.compressed, r.closers = &input{from: inner}, true, append(r.closers, inner)
		}
	}
	start := r.in.peek(detectSize)
	if r.in.atEnd() {
		return fmt.Errorf("%w: the file is empty", ErrNoCells)
	}
	if r.format = r.options.Format; r.format == "" {
		r.format = detect(start)
	}
	return nil
}

func (r *Reader) chooseDecoder() (err error) {
	switch r.format {
	case ERF:
		r.decoderFor = func(r *Reader) func() error { return r.decodeERF }
	case LegacyATM:
		r.decode = legacyRecords.decoder(r)
	case ATMHeader:
		r.decode = headerRecords.decoder(r)
	case Pcap:
		var file *pcapFile
		if file, err = r.readPcapHeader(); err == nil {
			r.decoderFor = file.decoder
		}
	case PcapNG:
		r.decoderFor = (&pcapngDecoder{Reader: r}).decoder
	case CSV, Sizes:
		r.decode, err = r.textDecoder()
	case "":
		if r.in.err != nil && !errors.Is(r.in.err, io.EOF) {
			return r.damage(r.in.shortfall())
		}
		err = unrecognised(r.in.peek(detectSize))
	default:
		err = unknownFormat(string(r.format))
	}
	if r.decoderFor != nil {
		r.decode = r.decoderFor(r)
	}
	return err
}

// Read fills records with the next cells, idle ones included, and returns how many. After the last it returns 0 and
// io.EOF, or the error that ended the reading.
func (r *Reader) Read(records []Record) (int, error) {
	if r.taken == len(r.ready) {
		if r.fill(); len(r.ready) == 0 {
			return 0, r.err
		}
	}
	n := copy(records, r.ready[r.taken:])
	r.taken += n
	return n, nil
}

// Batches yields the remaining cells without copying them, and last any error that ends the reading. A batch may be
// changed, and is valid until the next.
func (r *Reader) Batches() iter.Seq2[[]Record, error] {
	return func(yield func([]Record, error) bool) {
		for {
			if r.taken == len(r.ready) {
				r.fill()
			}
			batch := r.ready[r.taken:]
			if r.taken = len(r.ready); len(batch) == 0 {
				break
			}
			if !yield(batch, nil) {
				return
			}
		}
		if !errors.Is(r.err, io.EOF) {
			yield(nil, r.err)
		}
	}
}

// fill decodes the next batch. It is empty only when r.err is final.
func (r *Reader) fill() {
	r.ready, r.taken = r.ready[:0], 0
	if err := r.options.Context.Err(); err != nil { // a few bytes can stand for very many cells
		r.err = err
		return
	}
	for len(r.ready) < batchSize {
		if record, due := r.spacer.pop(r.err != nil); due {
			r.ready = append(r.ready, record)
			continue
		}
		if r.err != nil {
			break
		}
		r.recordStart = r.in.offset
		if err := r.decode(); err != nil {
			r.err = r.outcome(err)
		}
	}
	r.tally.watch(r.ready)
}

// outcome returns what a decoder's error means for the reading: nil to go on, io.EOF, or an error for the user.
func (r *Reader) outcome(err error) error {
	damage, isDamage := errors.AsType[*DamageError](err)
	hasCells := r.tally.cells > 0 || len(r.ready) > 0 || r.spacer.backlog > 0
	switch {
	case r.options.Context.Err() != nil:
		return r.options.Context.Err()
	case isDamage && r.options.KeepGoing && damage.skippable:
		if r.tally.skippedBad++; r.tally.firstBad == nil {
			r.tally.firstBad = damage
		}
		return nil
	case isDamage && r.options.KeepGoing && hasCells:
		r.tally.stoppedAt = damage
	case isDamage || !errors.Is(err, io.EOF):
		return r.named(err)
	}
	if !hasCells || r.packets.udpIsDoubtful(r.tally.counts[ipPackets]) {
		return r.named(r.tally.whyNoCells(hasCells))
	}
	if err := r.survey.conclude(r.options.RebuildFrames); err != nil {
		return r.named(err)
	}
	return io.EOF
}

func (r *Reader) named(err error) error {
	if _, isDamage := errors.AsType[*DamageError](err); isDamage {
		return err
	}
	return fmt.Errorf("%s: %w", r.name, err)
}

// damage reports that the record being decoded is bad and that the next cannot be found.
func (r *Reader) damage(cause error) *DamageError {
	return &DamageError{
		Name: r.name, Offset: r.recordStart, Compressed: r.compressed, Good: r.tally.records, Cause: cause,
	}
}

// badRecord reports that the record just consumed is bad.
func (r *Reader) badRecord(format string, args ...any) *DamageError {
	damage := r.damage(fmt.Errorf(format, args...))
	damage.skippable = true
	return damage
}

// header returns at least the first n bytes of the next record, or io.EOF if there is none.
func (r *Reader) header(n int) ([]byte, error) {
	if data := r.in.peek(n); len(data) >= n {
		return data, nil
	}
	if r.in.atEnd() {
		return nil, io.EOF
	}
	return nil, r.damage(r.in.shortfall())
}

// take consumes n bytes, which are valid until the input is next looked at.
func (r *Reader) take(n int) ([]byte, error) {
	data := r.in.peek(n)
	if len(data) < n {
		return nil, r.damage(r.in.shortfall())
	}
	r.in.consume(n)
	return data[:n], nil
}

// counted adds a record to the good ones, unless it was bad.
func (r *Reader) counted(err error) error {
	if err == nil {
		r.tally.records++
	}
	return err
}

// setLayout takes effect once: the option, or else the first cell's source, speaks for the whole capture.
func (r *Reader) setLayout(layout cell.Layout) {
	if !r.layoutFixed {
		r.layout, r.layoutFixed = layout, true
	}
}

// Name returns the file's name as messages give it.
func (r *Reader) Name() string { return r.name }

// Format returns the format being read.
func (r *Reader) Format() Format { return r.format }

// Layout returns how the headers are to be read.
func (r *Reader) Layout() cell.Layout { return r.layout }

// InSlots reports whether the file counts time in slots of Options.Link.
func (r *Reader) InSlots() bool { return r.slots != nil }

// Clock returns the clock in which the file's times are exact: slots if it counts them, otherwise nanoseconds.
func (r *Reader) Clock() datapath.Clock {
	if r.InSlots() {
		return datapath.Slots(r.options.Link)
	}
	return datapath.Nanoseconds(r.options.Link)
}

// Tick converts a record's time to [Reader.Clock]. It undoes the rounding of a slot to a nanosecond, which would make
// cells sent exactly at their peak rate seem early.
func (r *Reader) Tick(time datapath.Tick) datapath.Tick {
	if r.slots == nil {
		return time
	}
	return r.slots.slot(time)
}

// Describe returns the flow, pseudowire or direction that a connection came from, if the capture tells.
func (r *Reader) Describe(c Connection) string {
	from := r.streams.describe(c.Interface)
	if flow, ok := r.packets.flows.flowOf[c.VC]; ok && r.streams.byNumber[c.Interface].label == 0 {
		return strings.TrimSuffix(flow.String()+", "+from, ", ")
	}
	return from
}

// Close closes the file.
func (r *Reader) Close() error {
	var errs []error
	for _, closer := range r.closers {
		errs = append(errs, closer.Close())
	}
	r.closers = nil
	return errors.Join(errs...)
}
