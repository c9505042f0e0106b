package trace

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/internal/doubt"
	"github.com/cellrig/cellrig/internal/frame"
)

// MaxFlows is the most flows that a [PacketReader] tells apart.
const MaxFlows = 1 << 20

// packetBatchSize is how many records are decoded ahead.
const packetBatchSize = 2048

// ErrNoPackets is the error for a capture that is empty or holds nothing that a meter counts.
var ErrNoPackets = errors.New("holds no packets to meter")

// PacketOptions say how to read a trace as packets.
type PacketOptions struct {
	// Options gives Format, PerFlow, KeepGoing and Progress. The rest is for cells.
	Options
	// Contract says which bytes of a frame count, and which field carries its colour.
	Contract marker.Contract
	// KeepFrames is for a [PacketWriter], and IDs fills [PacketBatch.IDs].
	KeepFrames, IDs bool
}

// PacketBatch is consecutive packets of a trace. Flows are numbered from 0 as they appear.
type PacketBatch struct {
	Packets []marker.Packet
	// Numbers count the records of the file from 1, as Wireshark does.
	Numbers []uint64
	// IDs are the same on both sides of a meter: sequence numbers or, from 2^63 up, hashes of the content.
	IDs []uint64

	frames []keptFrame // also those that are not metered
	data   []byte
}

type keptFrame struct {
	time       datapath.Tick
	start, end int // in data
	length     int
	on         captureInterface
	marks      frame.Marks
	metered    bool
}

type captureInterface struct {
	number uint32
	link   frame.Link
}

// PacketReader streams the packets of an Ethernet or IP capture, or of a table with times and lengths. It is not safe
// for concurrent use.
type PacketReader struct {
	file    *Reader
	options PacketOptions
	count   marker.Count
	field   marker.Field
	batch   PacketBatch
	unread  bool // the batch
	err     error

	flows       map[frame.Flow]marker.Flow
	recentFlows *flowCache   // a quicker way to some of them
	labels      []string     // of a table's flows
	origins     []frame.Flow // of a capture's
	table       *packetTable
	packets     uint64
	latest      datapath.Tick
	firstFrom   *stream
	irregulars  packetIrregulars
}

// packetIrregulars counts what the user should hear of.
type packetIrregulars struct {
	notIP, notEthernet, overlong, largeSends, stepsBack, otherStreams uint64
}

// OpenPackets opens a trace and reads as far as its first packets; "-" is standard input.
func OpenPackets(path string, options PacketOptions) (*PacketReader, error) {
	r := &PacketReader{options: options, count: options.Contract.Counted(), field: options.Contract.Field()}
	_, err := open(path, func(from io.Reader, name string) (_ *Reader, err error) {
		if r.file, err = newReader(from, name, options.Options); err != nil {
			return nil, err
		}
		if err = r.start(); err != nil {
			err = r.file.named(err)
		} else if r.fill(); r.packets == 0 && r.err != nil {
			err = r.err
		}
		if err != nil {
			_ = r.Close()
			return nil, err
		}
		return r.file, nil
	})
	if err != nil {
		return nil, err
	}
	return r, nil
}

func (r *PacketReader) start() (err error) {
	f := r.file
	f.onFrame = r.takeFrame
	if err := f.findFormat(); errors.Is(err, ErrNoCells) {
		return fmt.Errorf("%w: the file is empty", ErrNoPackets)
	} else if err != nil {
		return err
	}
	switch f.format {
	case CSV, Sizes:
		f.decode, err = r.tableDecoder()
	case Pcap:
		f.decode, err = r.pcapDecoder()
	case LegacyATM, ATMHeader:
		err = fmt.Errorf("%w, only ATM cells: leave out the flags of a packet meter", ErrNoPackets)
	default:
		err = f.chooseDecoder()
	}
	return err
}

// Batches yields the remaining packets, and last any error that ends the reading. A batch is valid until the next.
func (r *PacketReader) Batches() iter.Seq2[*PacketBatch, error] {
	return func(yield func(*PacketBatch, error) bool) {
		for r.unread || r.err == nil {
			if !r.unread {
				r.fill()
			}
			if r.unread = false; !yield(&r.batch, nil) {
				return
			}
		}
		if !errors.Is(r.err, io.EOF) {
			yield(nil, r.err)
		}
	}
}

func (r *PacketReader) fill() {
	const maxKeptBytes = 1 << 20
	b, f := &r.batch, r.file
	*b = PacketBatch{b.Packets[:0], b.Numbers[:0], b.IDs[:0], b.frames[:0], b.data[:0]}
	for r.err == nil && max(len(b.Packets), len(b.frames)) < packetBatchSize && len(b.data) < maxKeptBytes {
		f.recordStart = f.in.offset
		if err := f.decode(); err != nil {
			r.err = r.outcome(err)
		}
	}
	if r.packets == 0 && len(b.Packets) > 0 {
		r.latest = b.Packets[0].Time
	}
	for i := range b.Packets {
		at := b.Packets[i].Time
		if at < r.latest {
			r.irregulars.stepsBack++
		}
		r.latest = at
	}
	r.packets, r.unread = r.packets+uint64(len(b.Packets)), true
}

// outcome is as [Reader.outcome].
func (r *PacketReader) outcome(err error) error {
	t, hasPackets := &r.file.tally, r.packets > 0 || len(r.batch.Packets) > 0
	damage, isDamage := errors.AsType[*DamageError](err)
	switch {
	case isDamage && r.options.KeepGoing && damage.skippable:
		return r.file.outcome(err)
	case isDamage && r.options.KeepGoing && hasPackets:
		t.stoppedAt = damage
	case isDamage || !errors.Is(err, io.EOF):
		return r.file.named(err)
	}
	switch {
	case hasPackets:
		return io.EOF
	case t.firstBad != nil:
		err = fmt.Errorf("%w; the first bad record is in %s", ErrNoPackets, t.firstBad.describe())
	case r.irregulars.notIP > 0:
		err = fmt.Errorf("%w, only %s without IP: --count frame meters any frame", ErrNoPackets, plural(r.irregulars.notIP, "frame"))
	case t.counts[otherLinks] > 0:
		err = fmt.Errorf("%w, only %s of ATM or another link that is neither Ethernet nor IP", ErrNoPackets,
			plural(t.counts[otherLinks], "record"))
	default:
		err = ErrNoPackets
	}
	return r.file.named(err)
}

func (r *PacketReader) add(p marker.Packet, number uint64) {
	r.batch.Packets, r.batch.Numbers = append(r.batch.Packets, p), append(r.batch.Numbers, number)
}

// Name returns the file's name as messages give it.
func (r *PacketReader) Name() string { return r.file.name }

// HasFrames reports whether the trace is a capture, and not a table.
func (r *PacketReader) HasFrames() bool { return r.table == nil }

// Label returns a flow's name in a table, and otherwise its number.
func (r *PacketReader) Label(flow marker.Flow) string {
	if int(flow) < len(r.labels) {
		return r.labels[flow]
	}
	return strconv.Itoa(int(flow))
}

// Describe returns the protocol and addresses of a flow, if the trace tells.
func (r *PacketReader) Describe(flow marker.Flow) string {
	if int(flow) < len(r.origins) {
		return r.origins[flow].String()
	}
	return ""
}

// Warnings returns what the user should know about the part read so far, each as a line that names the file.
func (r *PacketReader) Warnings() []string {
	log, n := doubt.Log{Source: r.file.name}, &r.irregulars
	for _, w := range []struct {
		count      uint64
		noun, rest string
	}{
		{n.notIP, "frame", " without IP, not metered and let through: --count frame meters any frame"},
		{n.notEthernet, "packet", " captured without an Ethernet header, and counted as if with one"},
		{n.overlong, "IP packet", " longer than the frame by the header, and counted as the header says"},
		{n.largeSends, "packet", " longer than a jumbo frame, and metered whole: the capture was perhaps taken before " +
			"the card split them"},
		{n.stepsBack, "packet", " with a time before that of the one ahead; a meter takes such a packet at its own latest time"},
		{n.otherStreams, "packet", " of another interface or direction than the first, and metered with it: for one " +
			"side alone, filter the capture"},
	} {
		if w.count > 0 {
			log.Notef("%s"+w.rest, plural(w.count, w.noun))
		}
	}
	return append(r.file.Warnings(), log.Warnings()...)
}

// Close closes the file.
func (r *PacketReader) Close() error { return r.file.Close() }
