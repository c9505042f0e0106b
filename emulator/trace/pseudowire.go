package trace

import (
	"errors"
	"fmt"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/internal/frame"
)

// pseudowires is what the reader knows of the RFC 4717 pseudowires in a capture.
type pseudowires struct {
	byStream map[stream]*pseudowire
	last     *pseudowire
	// flowLabelled says, for a label with others below it, whether those are flow labels and it is the pseudowire's.
	flowLabelled map[stream]bool
	lookahead    lookahead
	headers      knownHeaders
}

// pseudowire is one direction of one.
type pseudowire struct {
	from         stream
	number       uint32 // its interface, once it has had cells
	hasInterface bool
	shape        shape
	unnumbered   bool   // it was taken for one-to-one because no frame had a sequence number
	sequence     uint16 // the last, or 0
}

// shape is a way to read an MPLS payload as cells, or a set of them. Zero is none.
type shape uint8

const (
	cellsOnly shape = 1 << iota
	controlWordAndCells
	oneToOneCells
)

const controlWordSize = 4

func shapeOf(f *wire.Frame, err error) shape {
	switch {
	case err != nil:
		return 0
	case f.ControlWord:
		return controlWordAndCells
	}
	return cellsOnly
}

// towards names the router that a labelled frame goes to. A label means something only to the router that gave it
// out, so the same one in the other direction is another pseudowire.
func towards(f *frame.Frame) (address [16]byte) {
	const groupBit = 1
	switch {
	case f.UDP.Length > 0 && !f.Labelled:
		return f.Flow.Destination.Addr().As16()
	case f.Destination[0]&groupBit != 0:
		copy(address[:], f.Source[:])
	default:
		copy(address[:], f.Destination[:])
	}
	return address
}

func labelsIP(f *frame.Frame) bool { return f.Labelled || f.TunnelsIP }

// wholeMPLS fills up with zeros what the capture cut, since a frame's length tells how to read it.
func (r *Reader) wholeMPLS(f *frame.Frame) []byte {
	if !f.MPLS.IsCut() {
		return f.MPLS.Data
	}
	r.packets.scratch = append(append(r.packets.scratch[:0], f.MPLS.Data...), make([]byte, f.MPLS.Length-len(f.MPLS.Data))...)
	return r.packets.scratch
}

// mpls takes a labelled frame, unless it is ordinary IP.
func (r *Reader) mpls(p *packet, f *frame.Frame) (taken bool, err error) {
	if f.MPLS.Length > MaxRecord {
		return true, r.skip(otherPackets)
	}
	whole, rules := r.wholeMPLS(f), wire.Rules{Label: r.options.Label, VC: r.options.SegmentVC}
	parsed, parseErr := rules.ParseMPLS(whole)
	switch {
	case parseErr == nil || errors.Is(parseErr, wire.ErrMalformed) && parsed.Label != 0:
	case errors.Is(parseErr, wire.ErrControlChannel):
		return true, r.skip(controlFrames)
	default:
		return false, nil
	}
	from := p.from
	from.label, from.towards = parsed.Label, towards(f)
	if parsed.Above >= wire.MinLabel && r.options.Label == 0 && (parseErr == nil || !labelsIP(f)) &&
		r.isFlowLabelled(from.withLabel(parsed.Above), p, f) {
		from.label = parsed.Above
	}
	pw := r.packets.pseudowires.find(&from)
	if labelsIP(f) && r.options.Label == 0 && (pw == nil || pw.shape == 0) {
		return false, nil
	}
	if pw == nil {
		if pw, err = r.addPseudowire(from, shapeOf(&parsed, parseErr), p, f); err != nil {
			return true, err
		}
	}
	switch {
	case pw.shape == oneToOneCells:
		rules.Mode = wire.OneToOne
		if parsed, parseErr = rules.ParseMPLS(whole); errors.Is(parseErr, wire.ErrControlChannel) {
			return true, r.skip(controlFrames)
		} else if parseErr != nil || pw.unnumbered && parsed.Sequence != 0 {
			return true, r.badRecord("a frame of MPLS label %d is not like the one-to-one cells before it: check "+
				"--pw-mode, or name the ATM pseudowire with --pw-label", from.label)
		}
	case r.options.ControlWord != nil:
		return true, r.toldControlWord(pw, p, f, whole)
	case pw.shape == controlWordAndCells && startsAssociatedChannel(&parsed):
		return true, r.skip(controlFrames)
	case pw.shape != shapeOf(&parsed, parseErr):
		// A label's frames must agree, since one in 26 of any other traffic has the length of cells.
		return true, fmt.Errorf("at byte %d: the frames of MPLS label %d differ in what their length says of a control "+
			"word: give --control-word=yes or --control-word=no, or name the ATM pseudowire with --pw-label",
			r.recordStart, from.label)
	case pw.shape == 0:
		return true, r.skip(unsettledFrames)
	default:
		r.packets.pseudowires.headers.add(pw, p, f)
	}
	return true, r.putPseudowire(pw, p, &parsed, len(whole)-len(f.MPLS.Data))
}

// startsAssociatedChannel is for a frame that has the length of cells with no control word, where one is expected.
func startsAssociatedChannel(parsed *wire.Frame) bool {
	if parsed.ControlWord || parsed.Len() == 0 {
		return false
	}
	var first cell.Cell
	parsed.Cell(0, &first)
	return first.Header>>28 == 1
}

func (s *pseudowires) find(from *stream) *pseudowire {
	if s.last == nil || s.last.from != *from {
		s.last = s.byStream[*from]
	}
	return s.last
}

// isFlowLabelled reports whether the labels below one are flow labels (RFC 6391).
func (r *Reader) isFlowLabelled(outer stream, p *packet, f *frame.Frame) bool {
	known := &r.packets.pseudowires.flowLabelled
	is, decided := (*known)[outer]
	if decided || len(*known) == MaxInterfaces {
		return is
	}
	evidence := weighFlowLabels(r.sightings(p, f), outer)
	if is = evidence.areFlowLabels(); is {
		r.doubts.Notef("the labels below MPLS label %d were taken as flow labels of one pseudowire, since one "+
			"sequence number runs through them", outer.label)
	} else if evidence.sharedVC {
		r.doubts.Notef("the labels below MPLS label %d were taken as separate pseudowires, though they carry the same "+
			"VPI/VCI: if they are flow labels, give --pw-label %[1]d", outer.label)
	}
	if *known == nil {
		*known = map[stream]bool{}
	}
	(*known)[outer] = is
	return is
}

// addPseudowire settles a pseudowire's mode at its first frame, which has the given shape in N-to-one mode.
func (r *Reader) addPseudowire(from stream, first shape, p *packet, f *frame.Frame) (*pseudowire, error) {
	s := &r.packets.pseudowires
	if len(s.byStream) == MaxInterfaces {
		return nil, errTooManyInterfaces
	}
	pw, isOne := &pseudowire{from: from, shape: first}, false
	if told := r.options.Mode; told != nil {
		isOne = *told == wire.OneToOne
	} else if own, _ := r.sight(p, f); own.shapes&oneToOneCells != 0 &&
		(r.options.ControlWord == nil || *r.options.ControlWord) {
		underFlowLabels := s.flowLabelled[from]
		isOne, pw.unnumbered = isOneToOne(r.sightings(p, f), func(s *sighting) bool {
			return (s.from.label == from.label || underFlowLabels && s.above == from.label) &&
				s.from.withLabel(from.label) == from
		})
		if isOne {
			r.doubts.Notef("MPLS label %d was read in RFC 4717's one-to-one mode, where cells do not carry their "+
				"VPI/VCI and were given that of --segment-vc; --pw-mode n-to-one reads it the other way", from.label)
		}
	}
	if isOne {
		pw.shape = oneToOneCells
	}
	if s.byStream == nil {
		s.byStream = map[stream]*pseudowire{}
	}
	s.byStream[from] = pw
	return pw, nil
}

// toldControlWord trims a frame to the shape that the user gave.
func (r *Reader) toldControlWord(pw *pseudowire, p *packet, f *frame.Frame, whole []byte) error {
	start := f.LabelsSize
	if *r.options.ControlWord {
		if start < len(whole) && whole[start]>>4 == 1 {
			return r.skip(controlFrames)
		}
		start += controlWordSize
	}
	if len(whole) < start+wire.CellSize {
		return r.skip(otherPackets)
	}
	trailer := (len(whole) - start) % wire.CellSize
	if trailer == wire.CellSize-controlWordSize {
		return r.badRecord("a pseudowire frame is four bytes short of whole cells: check --control-word")
	}
	whole = whole[:len(whole)-trailer]
	parsed, err := wire.Rules{Label: r.options.Label}.ParseMPLS(whole)
	switch {
	case errors.Is(err, wire.ErrNotPseudowire):
		return r.skip(otherPackets)
	case err != nil:
		return r.badRecord("a frame of MPLS label %d starts with no control word: check --control-word", parsed.Label)
	case trailer > 0:
		r.tally.counts[trailedFrames]++
	}
	return r.putPseudowire(pw, p, &parsed, len(whole)-len(f.MPLS.Data))
}

// putPseudowire passes on the cells of a frame, of which the capture lacks the last so many bytes.
func (r *Reader) putPseudowire(pw *pseudowire, p *packet, parsed *wire.Frame, lacking int) (err error) {
	if !pw.hasInterface {
		if pw.number, err = r.streams.own(&pw.from); err != nil {
			return err
		}
		pw.hasInterface = true
		r.setLayout(cell.NNI)
	}
	r.checkSequence(pw, parsed.Sequence)
	record := Record{Time: p.time, Interface: pw.number}
	for i, n := 0, parsed.Len(); i < n; i++ {
		if afterHeader := (n-i-1)*parsed.CellSize() + cell.PayloadSize; lacking > afterHeader {
			r.tally.counts[cutCells] += uint64(n - i)
			break
		}
		parsed.Cell(i, &record.Cell)
		if err := r.putCell(record); err != nil {
			return err
		}
	}
	return nil
}

// checkSequence counts frames that are missing or out of order, as RFC 4385 section 4.2 tells them apart.
func (r *Reader) checkSequence(pw *pseudowire, sequence uint16) {
	const numbers = 1<<16 - 1 // zero is not one
	counts, last := &r.tally.counts, pw.sequence
	switch skipped := (int(sequence) - int(last) - 1 + numbers) % numbers; {
	case sequence == 0:
	case last == 0 || skipped <= numbers/2:
		if pw.sequence = sequence; last != 0 {
			counts[missingFrames] += uint64(skipped)
		}
	case sequence == 1: // the sender has started again
		pw.sequence = sequence
	default:
		if counts[lateFrames]++; sequence != last && counts[missingFrames] > 0 {
			counts[missingFrames]--
		}
	}
}
