package port

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port/wire"
)

// Receiver is a port that receives. Cells queue in the kernel from the moment it is opened.
// It is not safe for concurrent use.
type Receiver struct {
	address Address
	socket  frameReader
	counts  ReceiveCounts
}

// ReceiveCounts is what a receiver has seen.
type ReceiveCounts struct {
	Cells  uint64 `json:"cells"`
	Frames uint64 `json:"frames"` // those that held the cells
	// LostFrames came while the socket was full. What they held is unknown, except that a datagram holds one cell.
	// Only Linux tells.
	LostFrames uint64 `json:"host_lost_frames"`
	Foreign    uint64 `json:"foreign_frames"`   // other protocols and other labels
	Malformed  uint64 `json:"malformed_frames"` // not a whole number of cells
	// BadHEC counts cells over UDP with a wrong HEC. They are delivered uncorrected: the cause is a sender that did not
	// compute it, since UDP has its own checksum.
	BadHEC uint64 `json:"bad_hec_cells"`
}

// OpenReceiver opens a port for receiving. It takes frames whatever their Ethernet destination.
func OpenReceiver(a Address) (_ *Receiver, err error) {
	r := &Receiver{address: a}
	if a.Kind == UDP {
		r.socket, r.address.Where, err = openUDPReader(a)
	} else {
		r.socket, err = openRawReader(a)
	}
	if err != nil {
		return nil, a.failed(err)
	}
	return r, nil
}

// Address returns where the port is, with the UDP port that was chosen if 0 was asked for.
func (r *Receiver) Address() Address { return r.address }

// Receive appends a batch of the cells that have come, and waits up to wait if there is none. It may append nothing
// before that time is up. On Linux a cell's time is the kernel's, so it does not depend on when Receive is called.
func (r *Receiver) Receive(dst []Timed, wait time.Duration) ([]Timed, error) {
	const mostBatches = 256 // of frames without cells, so that a flood of them cannot hold the caller
	for held, batches := len(dst), 1; ; wait, batches = 0, batches+1 {
		frames, err := r.socket.read(wait)
		if dst = r.appendCells(dst, frames); len(dst) > held || len(frames) == 0 || batches == mostBatches {
			return dst, r.address.failed(err)
		}
	}
}

func (r *Receiver) appendCells(dst []Timed, frames []frame) []Timed {
	for i := range frames {
		held := len(dst)
		if r.address.Kind == UDP {
			dst = r.appendDatagram(dst, &frames[i])
		} else {
			dst = r.appendFrame(dst, &frames[i])
		}
		if len(dst) > held {
			r.counts.Frames++
			r.counts.Cells += uint64(len(dst) - held)
		}
	}
	return dst
}

func (r *Receiver) appendDatagram(dst []Timed, f *frame) []Timed {
	if len(f.bytes) != cell.Size {
		r.counts.Malformed++
		return dst
	}
	header := cell.Header(binary.BigEndian.Uint32(f.bytes))
	if header.HEC() != f.bytes[4] {
		r.counts.BadHEC++
	}
	return append(dst, Timed{f.at, cell.Cell{Header: header, Payload: [cell.PayloadSize]byte(f.bytes[5:])}})
}

func (r *Receiver) appendFrame(dst []Timed, f *frame) []Timed {
	parsed, err := wire.Parse(f.bytes)
	label := r.address.Pseudowire.Label
	switch {
	case errors.Is(err, wire.ErrNotPseudowire), label != 0 && parsed.Label != label:
		r.counts.Foreign++
	case err != nil, f.truncated:
		r.counts.Malformed++
	default:
		for i := range parsed.Len() {
			dst = append(dst, Timed{At: f.at})
			parsed.Cell(i, &dst[len(dst)-1].Cell)
		}
	}
	return dst
}

// Counts returns the totals so far. It makes a system call.
func (r *Receiver) Counts() ReceiveCounts {
	if r.socket != nil {
		r.counts.LostFrames = r.socket.lost()
	}
	return r.counts
}

// Close closes the port. Counts still answers.
func (r *Receiver) Close() error {
	if r.socket == nil {
		return nil
	}
	socket := r.socket
	r.counts, r.socket = r.Counts(), nil
	return r.address.failed(socket.Close())
}
