package trace

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port/wire"
)

// This file finds cells that are carried in packets: on RFC 4717 pseudowires, and one to a UDP datagram.

// packetState is what the reader remembers from packet to packet.
type packetState struct {
	connectionOf map[flow]Connection
	flowOf       map[Connection]flow
	lastVC       cell.VC
	shapes       map[uint32]frameShape // by label
	// Datagrams taken for cells without being told the port, by whether their HEC was right.
	udpValid, udpInvalid uint64
	scratch              []byte
}

// frameShape is what the length of an MPLS frame says about it.
type frameShape uint8

const (
	notWholeCells frameShape = iota
	cellsOnly
	controlWordAndCells
)

const mplsWordSize = 4 // a label or a control word

func (r *Reader) mpls(p packet) error {
	stackSize, label := 0, uint32(0)
	for bottom := false; !bottom; stackSize += mplsWordSize {
		if len(p.data) < stackSize+mplsWordSize {
			return r.skip(otherPackets)
		}
		entry := binary.BigEndian.Uint32(p.data[stackSize:])
		label, bottom = entry>>12, entry&0x100 != 0
	}
	if r.options.Label == 0 || r.options.Label != label {
		if inner := p.after(stackSize); r.packets.shapes[label] == notWholeCells && looksLikeIP(inner) {
			return r.labelledIP(inner)
		}
		if r.options.Label != 0 {
			return r.skip(otherPackets)
		}
	}
	if p.length > MaxRecord {
		return r.skip(otherPackets)
	}
	whole := p.data
	if len(whole) < p.length {
		r.packets.scratch = append(append(r.packets.scratch[:0], p.data...), make([]byte, p.length-len(p.data))...)
		whole = r.packets.scratch
	}
	if r.options.ControlWord != nil {
		return r.toldPseudowire(p, whole, stackSize)
	}
	frame, err := wire.ParseMPLS(whole)
	if errors.Is(err, wire.ErrNotPseudowire) {
		return r.skip(otherPackets)
	}
	shape := cellsOnly
	if err != nil {
		shape = notWholeCells
	} else if frame.ControlWord {
		shape = controlWordAndCells
	}
	if err := r.checkShape(label, shape); err != nil {
		return err
	}
	if shape == notWholeCells {
		return r.skip(unsettledFrames)
	}
	return r.putPseudowire(p, frame, len(whole))
}

// looksLikeIP needs the length to agree as well as the version, which could be the start of a VPI.
func looksLikeIP(p packet) bool {
	const shortestFrame = 46 // Ethernet pads up to this
	length, headerSize := ipLength(p.data)
	return headerSize > 0 && (length == p.length || length < p.length && p.length <= shortestFrame)
}

func (r *Reader) labelledIP(p packet) error {
	d, ok := parseIP(p)
	switch {
	case !ok:
		return r.skip(otherPackets)
	case r.options.Segment.IsZero():
		return r.skip(ipPackets)
	}
	return r.segment(d)
}

// checkShape requires a label's frames to agree, since one in 26 of any other traffic has the length of cells.
func (r *Reader) checkShape(label uint32, shape frameShape) error {
	known, seen := r.packets.shapes[label]
	if seen && known != shape {
		return fmt.Errorf("at byte %d: the frames of MPLS label %d differ in what their length says of a control "+
			"word: give --control-word=yes or --control-word=no, or name the ATM pseudowire with --pw-label",
			r.recordStart, label)
	}
	if r.packets.shapes == nil {
		r.packets.shapes = map[uint32]frameShape{}
	}
	r.packets.shapes[label] = shape
	return nil
}

// toldPseudowire trims a frame to the shape that the user gave.
func (r *Reader) toldPseudowire(p packet, whole []byte, stackSize int) error {
	start := stackSize
	if *r.options.ControlWord {
		start += mplsWordSize
	}
	if len(whole) < start+wire.CellSize {
		return r.skip(otherPackets)
	}
	trailer := (len(whole) - start) % wire.CellSize
	if trailer == wire.CellSize-mplsWordSize {
		return r.badRecord("a pseudowire frame is four bytes short of whole cells: check --control-word")
	}
	frame, err := wire.ParseMPLS(whole[:len(whole)-trailer])
	switch {
	case errors.Is(err, wire.ErrNotPseudowire):
		return r.skip(otherPackets)
	case err != nil:
		return r.badRecord("a frame of MPLS label %d starts with no control word: check --control-word", frame.Label)
	case trailer > 0:
		r.tally.counts[trailedFrames]++
	}
	return r.putPseudowire(p, frame, len(whole)-trailer)
}

// putPseudowire passes on the cells of a frame that ends at byte end of the packet.
func (r *Reader) putPseudowire(p packet, frame wire.Frame, end int) error {
	p.from.label = frame.Label
	number, err := r.streams.number(p.from, p.from.outer+p.from.inner)
	if err != nil {
		return err
	}
	r.setLayout(cell.NNI)
	record := Record{Time: p.time, Interface: number}
	for i := range frame.Len() {
		if left := frame.Len() - i; end-left*wire.CellSize+cellHeaderSize > len(p.data) {
			r.tally.counts[cutCells] += uint64(left)
			break
		}
		frame.Cell(i, &record.Cell)
		if err := r.putCell(record); err != nil {
			return err
		}
	}
	return nil
}

// udpCell takes a datagram that is one cell with its HEC, as dynamips sends them. Unless the port was given, a flow
// must start with a correct HEC, between ports that belong to no well-known service.
func (r *Reader) udpCell(p packet, f flow) (taken bool, err error) {
	const firstFreePort = 1024
	if len(p.data) != cell.Size || p.length != cell.Size {
		return false, nil
	}
	record := Record{Time: p.time}
	status := record.Cell.Decode((*[cell.Size]byte)(p.data))
	p.from.flow = f
	source, destination := f.source.Port(), f.destination.Port()
	switch port := r.options.UDPPort; {
	case port != 0:
		if port != source && port != destination {
			return false, nil
		}
	case !r.options.Segment.IsZero() && !r.options.RebuildFrames, min(source, destination) < firstFreePort:
		return false, nil
	case status == cell.HECValid:
		r.packets.udpValid++
	case r.streams.has(p.from):
		r.packets.udpInvalid++
	default:
		return false, nil
	}
	if record.Interface, err = r.streams.number(p.from, p.from.outer+p.from.inner); err != nil {
		return true, err
	}
	r.setLayout(cell.NNI)
	switch status {
	case cell.HECUncorrectable:
		return true, r.skip(hecDiscarded)
	case cell.HECCorrected:
		r.tally.counts[hecCorrected]++
	}
	return true, r.putCell(record)
}

// udpIsDoubtful reports whether the cells found in UDP could be chance: one such datagram in 256 has a right HEC.
func (s *packetState) udpIsDoubtful(ordinaryPackets uint64) bool {
	const convincing = 4
	others := s.udpInvalid + ordinaryPackets
	return s.udpValid > 0 && len(s.shapes) == 0 && others > s.udpValid && s.udpValid < convincing+others/64
}
