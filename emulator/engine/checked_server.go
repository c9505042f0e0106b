package engine

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
)

type checkedServer struct {
	*guard
	server     buffer.Server
	arrivals   []buffer.Arrival
	departures []buffer.Departure
	held       heldCells
	// maxHeld lets a buffer that is too large be measured, and stops one that swallows cells before memory runs out.
	maxHeld int
	now     datapath.Tick // the slot of the last departure, or the first that has not run
	free    datapath.Tick // the first slot in which the link has sent nothing
}

func (g *guards) newServer(config buffer.Config) (buffer.Server, error) {
	if err := g.fits(config.Capacity, g.engine.Capabilities.Capacity, "cells"); err != nil {
		return nil, err
	}
	server, guard, err := open(g, func() (buffer.Server, error) { return g.engine.NewServer(config) })
	if err != nil {
		return nil, err
	}
	return &checkedServer{guard: guard, server: server, maxHeld: 2*config.Capacity + 1<<16}, nil
}

func (s *checkedServer) Serve(dst []buffer.Departure, arrivals []buffer.Arrival, until datapath.Tick) ([]buffer.Departure, error) {
	if s.abandoned != nil {
		return dst, s.abandoned
	}
	s.arrivals = append(s.arrivals[:0], arrivals...)
	for _, a := range arrivals {
		s.held.add(a.ID, a.Slot)
	}
	err := s.call(func() (err error) {
		s.departures, err = s.server.Serve(s.departures[:0], s.arrivals, until)
		return err
	})
	if err != nil {
		return dst, err
	}
	for _, d := range s.departures {
		if err := s.check(d, until); err != nil {
			return dst, err
		}
	}
	if s.now = max(s.now, until); s.held.count > s.maxHeld {
		return dst, s.errorf("has neither sent nor dropped %d cells by slot %d", s.held.count, until)
	}
	return append(dst, s.departures...), nil
}

func (s *checkedServer) check(d buffer.Departure, until datapath.Tick) error {
	arrived, held := s.held.remove(d.ID)
	switch sent := d.Outcome == buffer.Stored; {
	case d.Outcome > buffer.Discarded:
		return s.errorf("gave cell %d the outcome %d in slot %d, which does not exist", d.ID, uint8(d.Outcome), d.Slot)
	case !held:
		return s.errorf("let go of cell %d in slot %d, which it did not hold", d.ID, d.Slot)
	case d.Slot < arrived:
		return s.errorf("let go of cell %d in slot %d, before it arrived in slot %d", d.ID, d.Slot, arrived)
	case d.Slot < s.now || d.Slot >= until:
		return s.errorf("let go of cell %d in slot %d, while running slots %d to %d", d.ID, d.Slot, s.now, until-1)
	case sent && d.Slot < s.free:
		return s.errorf("sent two cells in slot %d", d.Slot)
	case sent:
		s.free = d.Slot + 1
	}
	s.now = d.Slot
	return nil
}

func (s *checkedServer) Reset() error {
	s.held.clear()
	s.now, s.free = 0, 0
	return s.call(s.server.Reset)
}

// heldCells maps an ID to its slot of arrival. IDs in use are mostly close together, so a direct-mapped table takes nearly
// all of them, at a tenth of a map's cost.
type heldCells struct {
	direct   []heldCell
	overflow map[uint32]datapath.Tick
	count    int
}

type heldCell struct {
	arrived datapath.Tick
	id      uint32
	present bool
}

const directCells = 1 << 13

func (h *heldCells) add(id uint32, arrived datapath.Tick) {
	if h.direct == nil {
		h.direct, h.overflow = make([]heldCell, directCells), map[uint32]datapath.Tick{}
	}
	if entry := &h.direct[id%directCells]; entry.present {
		h.overflow[id] = arrived
	} else {
		*entry = heldCell{arrived, id, true}
	}
	h.count++
}

func (h *heldCells) remove(id uint32) (arrived datapath.Tick, held bool) {
	if h.count == 0 {
		return 0, false
	}
	if entry := &h.direct[id%directCells]; entry.present && entry.id == id {
		arrived, held, entry.present = entry.arrived, true, false
	} else if arrived, held = h.overflow[id]; held {
		delete(h.overflow, id)
	}
	if held {
		h.count--
	}
	return arrived, held
}

func (h *heldCells) clear() {
	if h.count > 0 {
		clear(h.direct)
		clear(h.overflow)
		h.count = 0
	}
}
