package buffer

import (
	"fmt"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
)

// Arrival is a cell offered to a buffer in front of a slotted link. The caller chooses the ID.
type Arrival struct {
	Slot datapath.Tick
	ID   uint32
	CLP  cell.CLP
}

// Departure is a cell leaving the buffer: sent if its outcome is Stored, otherwise lost.
type Departure struct {
	Slot    datapath.Tick
	ID      uint32
	Outcome Outcome
}

// Server runs a buffer and its link for many slots at a time. [Link] is the one in Go; package bpf has one that runs
// in the kernel.
type Server interface {
	// Serve runs every slot before until that has not run yet, and appends the departures to dst in the order in which
	// they happen. The arrivals are those of these slots, in the order in which they are stored.
	Serve(dst []Departure, arrivals []Arrival, until datapath.Tick) ([]Departure, error)
	// Reset empties the buffer and goes back to slot 0.
	Reset() error
	// Close frees what the server holds.
	Close() error
}

// Link is a buffer that sends one cell a slot. Idle slots cost nothing.
type Link struct {
	buffer *Buffer[uint32]
	slot   datapath.Tick // the first whose cell has not been sent
}

// NewLink returns a link at slot 0 with an empty buffer.
func NewLink(config Config) (*Link, error) {
	b, err := New[uint32](config)
	if err != nil {
		return nil, err
	}
	return &Link{buffer: b}, nil
}

// Serve implements [Server].
func (l *Link) Serve(dst []Departure, arrivals []Arrival, until datapath.Tick) ([]Departure, error) {
	for _, a := range arrivals {
		if a.Slot < l.slot || a.Slot >= until {
			return dst, fmt.Errorf("a cell arrives in slot %d, outside slots %d to %d", a.Slot, l.slot, until-1)
		}
		dst = l.sendBefore(dst, a.Slot)
		if outcome, lost := l.buffer.Store(a.ID, a.CLP); outcome != Stored {
			dst = append(dst, Departure{Slot: a.Slot, ID: lost, Outcome: outcome})
		}
	}
	return l.sendBefore(dst, until), nil
}

func (l *Link) sendBefore(dst []Departure, until datapath.Tick) []Departure {
	for ; l.slot < until; l.slot++ {
		id, ok := l.buffer.Send()
		if !ok {
			l.slot = until
			break
		}
		dst = append(dst, Departure{Slot: l.slot, ID: id})
	}
	return dst
}

// Reset implements [Server]. It never fails.
func (l *Link) Reset() error {
	l.buffer.Reset()
	l.slot = 0
	return nil
}

// Close does nothing; it makes a link a [Server].
func (l *Link) Close() error { return nil }
