package trace

import (
	"bytes"
	"errors"
	"io"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/internal/frame"
)

// A frame says neither its mode nor whether its bottom label is a flow label: the two ends agree on that by
// signalling. This file infers both from the frames that follow a pseudowire's first.

// lookahead is the labelled frames in the next lookaheadSize bytes of the file.
type lookahead struct {
	sightings []sighting
	validTo   int64 // the offset past which too little of it is left
}

const lookaheadSize = readSize

// sighting is what one frame looks like under each reading.
type sighting struct {
	from     stream // with the bottom label
	above    uint32
	shapes   shape
	word     uint16    // the sequence number in N-to-one mode
	sequence uint16    // and in one-to-one mode
	first    cell.Cell // in N-to-one mode
	isPath   bool      // in one-to-one mode
}

// sight reads a frame both ways. It reports false for one that is no pseudowire's data.
func (r *Reader) sight(p *packet, f *frame.Frame) (s sighting, ok bool) {
	if f.MPLS.Length == 0 || f.MPLS.Length > MaxRecord {
		return s, false
	}
	whole := r.wholeMPLS(f)
	parsed, err := wire.Rules{Label: r.options.Label}.ParseMPLS(whole)
	if errors.Is(err, wire.ErrNotPseudowire) || err != nil && labelsIP(f) {
		return s, false
	}
	s = sighting{from: p.from, above: parsed.Above, shapes: shapeOf(&parsed, err), word: parsed.Sequence}
	if s.from.label, s.from.towards = parsed.Label, towards(f); err == nil {
		parsed.Cell(0, &s.first)
	}
	if parsed, err = (wire.Rules{Label: r.options.Label, Mode: wire.OneToOne}).ParseMPLS(whole); err == nil {
		// A receiver ignores the reserved bits, but a sender clears them, which helps to tell.
		const wordSize, reservedBits, pathCellSize = 3, 0x30, 51
		if word := whole[len(whole)-parsed.Len()*parsed.CellSize()-wordSize:]; word[0] == 0 && word[3]&reservedBits == 0 {
			s.shapes, s.sequence, s.isPath = s.shapes|oneToOneCells, parsed.Sequence, parsed.CellSize() == pathCellSize
		}
	}
	return s, true
}

// sightings returns the labelled frames from about the present one on.
func (r *Reader) sightings(p *packet, f *frame.Frame) []sighting {
	ahead := &r.packets.pseudowires.lookahead
	if r.in.offset < ahead.validTo {
		return ahead.sightings
	}
	ahead.sightings, ahead.validTo = ahead.sightings[:0], r.in.offset+lookaheadSize/2
	probe := &Reader{options: r.options, format: r.format, in: &input{window: r.in.peekAside(lookaheadSize), err: io.EOF}}
	probe.onFrame = func(p *packet, f *frame.Frame) error {
		if s, ok := probe.sight(p, f); ok {
			ahead.sightings = append(ahead.sightings, s)
		}
		return nil
	}
	for err, decode := probe.onFrame(p, f), r.decoderFor(probe); err == nil; {
		err = decode() // the reader itself will meet any fault
	}
	return ahead.sightings
}

// follows reports whether b is the sequence number after a. Zero, which means unnumbered, is left out.
func follows(a, b uint16) bool { return a != 0 && b == max(a+1, 1) }

// flowLabelEvidence is what the frames under one label show of the labels below it.
type flowLabelEvidence struct {
	changes, steps int  // of the bottom label; and those across which the sequence number runs on
	sharedVC       bool // one VPI/VCI came under two labels
}

func weighFlowLabels(sightings []sighting, outer stream) (e flowLabelEvidence) {
	labelOf := map[cell.VC]uint32{}
	var last *sighting
	for i := range sightings {
		s := &sightings[i]
		if s.above != outer.label || s.shapes == 0 || s.from.withLabel(outer.label) != outer {
			continue
		}
		if last != nil && last.from.label != s.from.label {
			if e.changes++; follows(last.word, s.word) || s.shapes&last.shapes&oneToOneCells != 0 &&
				follows(last.sequence, s.sequence) {
				e.steps++
			}
		}
		vc := s.first.Header.VC(cell.NNI)
		e.sharedVC = e.sharedVC || labelOf[vc] != 0 && labelOf[vc] != s.from.label
		labelOf[vc], last = s.from.label, s
	}
	return e
}

// areFlowLabels needs one sequence across the labels. Separate pseudowires that count in step give at most a step
// at every second change.
func (e flowLabelEvidence) areFlowLabels() bool {
	const enough = 3
	return e.steps >= enough && 4*e.steps > 3*e.changes
}

// isOneToOne decides from a pseudowire's frames. Where their lengths fit both modes, one-to-one shows in sequence
// numbers that count up, which as headers would be ever new connections; or, unnumbered, in data on VPI/VCI 0/0.
func isOneToOne(sightings []sighting, own func(*sighting) bool) (oneToOne, unnumbered bool) {
	const enough = 3
	var (
		shapes                 = cellsOnly | controlWordAndCells | oneToOneCells
		frames, steps, repeats int
		last                   uint16
		seen                   = map[uint16]bool{}
		hasData, hasConnection bool
	)
	for i := range sightings {
		s := &sightings[i]
		if !own(s) {
			continue
		}
		if frames++; follows(last, s.sequence) {
			steps++
		}
		if seen[s.sequence] {
			repeats++
		}
		shapes, last, seen[s.sequence] = shapes&s.shapes, s.sequence, true
		hasData = hasData || !isFiller(&s.first)
		hasConnection = hasConnection || s.first.Header.HasConnection(cell.NNI) && !s.isPath
	}
	switch {
	case frames == 0 || shapes&oneToOneCells == 0:
		return false, false
	case shapes == oneToOneCells:
		return true, false
	case len(seen) == 1 && seen[0]:
		return hasData && !hasConnection, true
	}
	return steps >= min(enough, frames-1) && frames >= enough && 2*steps > frames && 8*repeats < frames, false
}

// isFiller reports whether a cell is idle or unassigned, with one of the payloads that equipment gives those.
func isFiller(c *cell.Cell) bool {
	idle := cell.IdleCell()
	return c.Header <= cell.Idle && (c.Payload == idle.Payload || len(bytes.Trim(c.Payload[:], "\x00")) == 0)
}
