package port

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/internal/nic"
)

// Receiver is a port that receives. Cells queue in the kernel from the moment it is opened.
// It is not safe for concurrent use.
type Receiver struct {
	address Address
	socket  frameReader
	rules   wire.Rules
	card    nic.Interface
	counts  ReceiveCounts
	frames  []Frame
}

// Frame describes a frame that held cells.
type Frame struct {
	Cells    int
	Sequence uint16 // that of its control word, or 0
}

// ReceiveCounts is what a receiver has seen.
type ReceiveCounts struct {
	Cells  uint64 `json:"cells"`
	Frames uint64 `json:"frames"` // those that held the cells
	// LostFrames came while the socket was full. What they held is unknown, except that a datagram holds one cell.
	// Only Linux tells.
	LostFrames uint64 `json:"host_lost_frames"`
	// CardLostFrames were missed or damaged in the network card, by its own count. See [Receiver.FinalCounts].
	CardLostFrames uint64 `json:"card_lost_frames"`
	Foreign        uint64 `json:"foreign_frames"`   // other protocols and other labels
	Malformed      uint64 `json:"malformed_frames"` // not a whole number of cells
	// BadHEC counts cells over UDP with a wrong HEC. Those with one wrong bit are corrected, and the rest are left out.
	BadHEC    uint64 `json:"bad_hec_cells"`
	Corrected uint64 `json:"corrected_hec_cells"`
	// CarrierLosses counts the times that the link went down. See [Receiver.FinalCounts].
	CarrierLosses uint64 `json:"carrier_losses"`
}

// OpenReceiver opens a port for receiving. It takes frames whatever their Ethernet destination.
func OpenReceiver(a Address) (_ *Receiver, err error) {
	r := newReceiver(a)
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

func newReceiver(a Address) *Receiver {
	r := &Receiver{address: a, rules: wire.Rules{Label: a.Pseudowire.Label, VC: a.OneToOne}}
	if a.OneToOne != (cell.VC{}) {
		r.rules.Mode = wire.OneToOne
	}
	if a.Kind != UDP {
		r.card = nic.Inspect(a.Where)
		r.card.Promiscuous = true
	}
	return r
}

// Address returns where the port is, with the UDP port that was chosen if 0 was asked for.
func (r *Receiver) Address() Address { return r.address }

// Moderation returns how long the card may hold back a frame before the kernel stamps it.
func (r *Receiver) Moderation() time.Duration { return r.card.LongestHold() }

// Receive appends a batch of the cells that have come, and waits up to wait if there is none. It may append nothing
// before that time is up. On Linux a cell's time is the kernel's, so it does not depend on when Receive is called.
func (r *Receiver) Receive(dst []Timed, wait time.Duration) ([]Timed, error) {
	const maxBatches = 256 // of frames without cells, so that a flood of them cannot hold the caller
	r.frames = r.frames[:0]
	for held, batches := len(dst), 1; ; wait, batches = 0, batches+1 {
		frames, err := r.socket.read(wait)
		if dst = r.appendCells(dst, frames); len(dst) > held || len(frames) == 0 || batches == maxBatches {
			return dst, r.address.failed(err)
		}
	}
}

// Frames describes, in order, the frames whose cells the last Receive appended.
func (r *Receiver) Frames() []Frame { return r.frames }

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
	if !r.address.IgnoreHEC {
		var status cell.HECStatus
		switch header, status = cell.CheckHEC(header, f.bytes[4]); status {
		case cell.HECCorrected:
			r.counts.BadHEC++
			r.counts.Corrected++
		case cell.HECUncorrectable:
			r.counts.BadHEC++
			return dst
		}
	}
	if r.address.UNI {
		const flowControl = 0xf << 28
		header &^= flowControl
	}
	r.frames = append(r.frames, Frame{Cells: 1})
	return append(dst, Timed{f.at, cell.Cell{Header: header, Payload: [cell.PayloadSize]byte(f.bytes[5:])}})
}

func (r *Receiver) appendFrame(dst []Timed, f *frame) []Timed {
	parsed, err := r.rules.Parse(f.bytes)
	switch {
	case errors.Is(err, wire.ErrNotPseudowire), errors.Is(err, wire.ErrControlChannel):
		r.counts.Foreign++
	case err != nil, f.truncated:
		r.counts.Malformed++
	default:
		r.frames = append(r.frames, Frame{parsed.Len(), parsed.Sequence})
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
		r.counts.LostFrames, r.counts.CarrierLosses = r.socket.lost(), r.socket.carrierLosses(false)
	}
	return r.counts
}

// FinalCounts is Counts with the card's losses and every loss of carrier, however short. It can wait for a lock in the kernel, so it is for
// the end of a run.
func (r *Receiver) FinalCounts() ReceiveCounts {
	if r.socket != nil {
		r.socket.carrierLosses(true)
		if r.address.Kind != UDP {
			lost := nic.LostFrames(r.card.Name)
			r.counts.CardLostFrames = lost - min(lost, r.card.LostFrames)
		}
	}
	return r.Counts()
}

// Close closes the port. Counts still answers.
func (r *Receiver) Close() error {
	if r.socket == nil {
		return nil
	}
	socket := r.socket
	r.counts, r.socket = r.FinalCounts(), nil
	return r.address.failed(socket.Close())
}
