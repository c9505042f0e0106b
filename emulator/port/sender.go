package port

import (
	"context"
	"fmt"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/wall"
	"github.com/cellrig/cellrig/emulator/port/wire"
)

// Sender is a port that sends. It is not safe for concurrent use.
type Sender struct {
	address  Address
	socket   frameWriter
	encoder  *wire.Encoder // nil for UDP
	perFrame int
	counts   SendCounts

	bytes  []byte
	frames [][]byte
	lost   [batchFrames]bool // of the last batch
	due    []cell.Cell
}

// SendCounts is what a sender has done.
type SendCounts struct {
	Cells     uint64 `json:"cells"` // sent; lost ones are left out
	Frames    uint64 `json:"frames"`
	LostCells uint64 `json:"host_lost_cells"` // thrown away by this host
	Refused   bool   `json:"refused"`         // the far end of a UDP port said that nothing listens there
}

// Departure bounds the time at which the host passed a cell to the interface. A queue in a network card adds to it.
type Departure struct {
	Earliest, Latest datapath.Tick
	Lost             bool // the host threw the cell away
}

// OpenSender opens a port for sending.
func OpenSender(a Address) (_ *Sender, err error) {
	s := &Sender{address: a, perFrame: max(a.CellsPerFrame, 1)}
	switch {
	case s.perFrame > wire.MaxCells, s.perFrame > 1 && a.Kind == UDP:
		err = fmt.Errorf("a frame cannot hold %d cells", s.perFrame)
	case a.Kind == UDP:
		if s.socket, err = openUDPWriter(a); a.GSO {
			s.perFrame = frameCapacity / cell.Size
		}
	default:
		if s.encoder, err = wire.NewEncoder(a.Pseudowire); err == nil {
			s.socket, err = openRawWriter(a, s.encoder.FrameSize(s.perFrame))
		}
	}
	if err != nil {
		return nil, a.failed(err)
	}
	s.bytes = make([]byte, 0, batchFrames*frameCapacity)
	return s, nil
}

// Address returns where the port is.
func (s *Sender) Address() Address { return s.address }

// Send sends cells now, in full frames as far as they go. It waits while the interface is busy.
func (s *Sender) Send(cells []cell.Cell) error {
	for len(cells) > 0 {
		n := min(len(cells), batchFrames*s.perFrame)
		if err := s.sendBatch(cells[:n]); err != nil {
			return err
		}
		cells = cells[n:]
	}
	return nil
}

// SendAt sends cells in order, none before its time, and appends to departures when each really left. Late cells are
// sent at once, never skipped; only cells that are due together share a frame. It keeps a processor busy while the next
// cell is near. After an error, or when ctx is done, departures tells how far it came.
func (s *Sender) SendAt(ctx context.Context, cells []Timed, departures []Departure) ([]Departure, error) {
	for len(cells) > 0 {
		if err := wall.SpinUntil(ctx, cells[0].At); err != nil {
			return departures, err
		}
		earliest := Now()
		s.due = s.due[:0]
		for ; len(cells) > 0 && cells[0].At <= earliest && len(s.due) < batchFrames*s.perFrame; cells = cells[1:] {
			s.due = append(s.due, cells[0].Cell)
		}
		if err := s.sendBatch(s.due); err != nil {
			return departures, err
		}
		latest := Now()
		for i := range s.due {
			departures = append(departures, Departure{earliest, latest, s.lost[i/s.perFrame]})
		}
	}
	return departures, nil
}

func (s *Sender) sendBatch(cells []cell.Cell) error {
	s.frames = s.frames[:0]
	free := s.bytes
	for first := 0; first < len(cells); first += s.perFrame {
		free = s.appendFrame(free, cells[first:min(first+s.perFrame, len(cells))])
		s.frames, free = append(s.frames, free), free[len(free):]
	}
	clear(s.lost[:])
	if err := s.socket.write(s.frames, s.lost[:]); err != nil {
		return s.address.failed(err)
	}
	for i := range s.frames {
		n := uint64(min(s.perFrame, len(cells)-i*s.perFrame))
		if s.lost[i] {
			s.counts.LostCells += n
		} else {
			s.counts.Frames++
			s.counts.Cells += n
		}
	}
	if s.encoder == nil {
		s.counts.Frames, s.counts.Refused = s.counts.Cells, s.socket.refused()
	}
	return nil
}

func (s *Sender) appendFrame(dst []byte, cells []cell.Cell) []byte {
	if s.encoder != nil {
		return s.encoder.Append(dst, cells)
	}
	dst = dst[:len(cells)*cell.Size]
	for i := range cells {
		cells[i].Encode((*[cell.Size]byte)(dst[i*cell.Size:]))
	}
	return dst
}

// Counts returns the totals so far.
func (s *Sender) Counts() SendCounts { return s.counts }

// Close closes the port.
func (s *Sender) Close() error { return s.address.failed(s.socket.Close()) }
