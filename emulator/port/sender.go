package port

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/wall"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/internal/nic"
)

// Sender is a port that sends. It is not safe for concurrent use.
type Sender struct {
	address  Address
	socket   frameWriter
	encoder  *wire.Encoder // nil for UDP
	perFrame int
	card     nic.Interface
	counts   SendCounts

	bytes    []byte
	frames   [][]byte
	outcomes [batchFrames]outcome // of the last batch
	due      []cell.Cell
	split    [][]cell.Cell
}

// SendCounts is what a sender has done.
type SendCounts struct {
	Cells     uint64 `json:"cells"` // sent; lost ones are left out
	Frames    uint64 `json:"frames"`
	LostCells uint64 `json:"host_lost_cells"` // thrown away by this host
	Refused   bool   `json:"refused"`         // the far end of a UDP port said that nothing listens there
	// QdiscDropped counts those of Cells that the queueing discipline turned away.
	QdiscDropped uint64 `json:"qdisc_dropped_cells"`
	// CarrierLosses counts the times that the link went down. Cells that were due meanwhile are in LostCells.
	CarrierLosses uint64 `json:"carrier_losses"`
}

// Departure bounds the time at which the host passed a cell to the interface. A queue in a network card adds to it.
type Departure struct {
	Earliest, Latest datapath.Tick
	Lost             bool // the host threw the cell away
	// Stamped says that Earliest is the kernel's timestamp. Otherwise it is when the system call began.
	Stamped bool
}

// OpenSender opens a port for sending.
func OpenSender(a Address) (*Sender, error) { return openSender(a, openUDPWriter) }

func openSender(a Address, openUDP func(Address) (frameWriter, error)) (_ *Sender, err error) {
	if a.Slots && a.CellsPerFrame == 0 {
		a.CellsPerFrame = wire.MaxCells
	}
	s := &Sender{address: a, perFrame: max(a.CellsPerFrame, 1)}
	switch {
	case a.OneToOne != (cell.VC{}):
		err = errors.New("one-to-one is for a receiver: a sender writes N-to-one frames")
	case s.perFrame > wire.MaxCells, s.perFrame > 1 && a.Kind == UDP:
		err = fmt.Errorf("a frame cannot hold %d cells", s.perFrame)
	case a.Kind == UDP:
		if s.socket, err = openUDP(a); a.GSO {
			s.perFrame = frameCapacity / cell.Size
		}
	default:
		s.card = nic.Inspect(a.Where)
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
	for some := range slices.Chunk(cells, batchFrames*s.perFrame) {
		if err := s.sendBatch(s.inFrames(some), false); err != nil {
			return err
		}
	}
	return nil
}

func (s *Sender) inFrames(cells []cell.Cell) [][]cell.Cell {
	s.split = slices.AppendSeq(s.split[:0], slices.Chunk(cells, s.perFrame))
	return s.split
}

// SendAt sends cells in order, none before its time, and appends to departures when each really left. Late cells are
// sent at once, never skipped; only cells that are due together share a frame. It keeps a processor busy while the next
// cell is near. After an error, or when ctx is done, departures tells how far it came.
func (s *Sender) SendAt(ctx context.Context, cells []Timed, departures []Departure) (_ []Departure, err error) {
	if s.address.Slots {
		return departures, s.address.failed(errors.New("slots=yes is for the traffic of a scenario: leave it out"))
	}
	for len(cells) > 0 && err == nil {
		if err := wall.SpinUntil(ctx, cells[0].At); err != nil {
			return departures, err
		}
		s.due = s.due[:0]
		for now := Now(); len(cells) > 0 && cells[0].At <= now && len(s.due) < batchFrames*s.perFrame; cells = cells[1:] {
			s.due = append(s.due, cells[0].Cell)
		}
		departures, err = s.SendFrames(s.inFrames(s.due), departures, true)
	}
	return departures, err
}

// CellsPerFrame returns the most cells that [Sender.SendFrames] takes in a frame.
func (s *Sender) CellsPerFrame() int { return s.perFrame }

// SendFrames sends each group of cells now, as one frame, and appends to departures when each cell left. With stamp it
// asks the kernel for those times, which costs about as much again as sending.
func (s *Sender) SendFrames(frames [][]cell.Cell, departures []Departure, stamp bool) ([]Departure, error) {
	if at := slices.IndexFunc(frames, func(f []cell.Cell) bool { return len(f) == 0 || len(f) > s.perFrame }); at >= 0 {
		return departures, s.address.failed(fmt.Errorf("a frame cannot hold %d cells", len(frames[at])))
	}
	for some := range slices.Chunk(frames, batchFrames) {
		earliest := Now()
		if err := s.sendBatch(some, stamp); err != nil {
			return departures, err
		}
		latest := Now()
		// A stamp is taken as the driver is given the frame. The driver has done with it by the next frame's stamp.
		within := func(i int) bool {
			return i < len(some) && s.outcomes[i].stamp >= earliest && s.outcomes[i].stamp <= latest
		}
		for i, cells := range some {
			d := Departure{Earliest: earliest, Latest: latest, Lost: s.outcomes[i].lost, Stamped: within(i)}
			if d.Stamped {
				d.Earliest = s.outcomes[i].stamp
			}
			if within(i + 1) {
				d.Latest = max(d.Earliest, s.outcomes[i+1].stamp)
			}
			for range cells {
				departures = append(departures, d)
			}
		}
	}
	return departures, nil
}

func (s *Sender) sendBatch(frames [][]cell.Cell, stamp bool) error {
	s.frames = s.frames[:0]
	free := s.bytes
	for _, cells := range frames {
		free = s.appendFrame(free, cells)
		s.frames, free = append(s.frames, free), free[len(free):]
	}
	outcomes := s.outcomes[:len(frames)]
	clear(outcomes)
	if err := s.socket.write(s.frames, outcomes, stamp); err != nil {
		return s.address.failed(err)
	}
	for i, cells := range frames {
		n := uint64(len(cells))
		if outcomes[i].lost {
			s.counts.LostCells += n
			continue
		}
		s.counts.Frames++
		s.counts.Cells += n
		if outcomes[i].qdiscDropped {
			s.counts.QdiscDropped += n
		}
	}
	if s.counts.CarrierLosses = s.socket.carrierLosses(false); s.encoder == nil {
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

// FinalCounts is as [Receiver.FinalCounts]. Call it before Close.
func (s *Sender) FinalCounts() SendCounts {
	s.counts.CarrierLosses = s.socket.carrierLosses(true)
	return s.counts
}

// Close closes the port.
func (s *Sender) Close() error { return s.address.failed(s.socket.Close()) }
