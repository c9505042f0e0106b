package pon

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/engine"
)

// foreignTerminal is an engine's terminal among ours. After an error it is silent, until the network reports that.
type foreignTerminal struct {
	engine.Terminal
	address mac.Address
	cells   map[uint32]waiting
	nextID  uint32
	now     datapath.Tick
	err     error
}

// Replace puts an engine's terminals in the place of ours. The network closes them.
func (n *Network) Replace(terminals map[mac.Address]engine.NewTerminal) error {
	if len(terminals) == 0 {
		return nil
	}
	all, ok := n.terminals.(*stations)
	if !ok {
		var err error
		if all, err = newStations(n.layout, n.probes, n.faults); err != nil {
			return err
		}
		n.terminals = all
	}
	for _, key := range slices.Sorted(maps.Keys(terminals)) {
		address := key
		if key == engine.BusiestTerminal {
			address = n.layout.busiest()
		}
		switch {
		case int(address) >= len(all.stations):
			return fmt.Errorf("there is no terminal %d: they are 0 to %d", address, len(all.stations)-1)
		case all.stations[address].foreign != nil:
			return fmt.Errorf("terminal %d is given to two engines", address)
		}
		terminal, err := terminals[key](address, n.layout.MAC.BlockSize, n.layout.Buffer)
		if err != nil {
			return err
		}
		f := &foreignTerminal{Terminal: terminal, address: address, cells: map[uint32]waiting{}}
		all.stations[address].foreign, all.foreign = f, append(all.foreign, f)
		n.foreign = all.foreign
	}
	return nil
}

func (l *Layout) busiest() (busiest mac.Address) {
	for a := range l.Demands {
		if d, most := &l.Demands[a], &l.Demands[busiest]; d.Load > most.Load || most.Connections == 0 && d.Connections > 0 {
			busiest = mac.Address(a)
		}
	}
	return busiest
}

type foreignTerminals []*foreignTerminal

func (all foreignTerminals) reset() (err error) {
	for _, f := range all {
		clear(f.cells)
		err = errors.Join(err, f.Reset())
	}
	return err
}

func (all foreignTerminals) close() (err error) {
	for _, f := range all {
		err = errors.Join(err, f.Close())
	}
	return err
}

func (all foreignTerminals) failure() error {
	for _, f := range all {
		if f.err != nil {
			return f.err
		}
	}
	return nil
}

// overhear shows a slot's permit to those that it does not address.
func (all foreignTerminals) overhear(permit mac.Permit, blockSize int, now datapath.Tick) {
	if permit.ForCell() {
		blockSize = 1
	}
	for _, f := range all {
		if f.now = now; f.err == nil && int(f.address-permit.Address()) >= blockSize {
			f.err = f.Overhear(now, permit)
		}
	}
}

func (f *foreignTerminal) take(id uint32) waiting {
	defer delete(f.cells, id)
	return f.cells[id]
}

// Len returns the number of cells held.
func (s *station) Len() int {
	if s.foreign != nil {
		return len(s.foreign.cells)
	}
	return s.Terminal.Len()
}

// Store offers a cell.
func (s *station) Store(w waiting, clp cell.CLP) (buffer.Outcome, waiting) {
	f := s.foreign
	if f == nil {
		return s.Terminal.Store(w, clp)
	}
	f.nextID++
	if f.cells[f.nextID] = w; f.err == nil {
		outcome, lost, err := f.Store(w.At, f.nextID, clp)
		if f.err = err; outcome != buffer.Stored {
			return outcome, f.take(lost)
		}
	}
	return buffer.Stored, waiting{}
}

// Answer writes the terminal's part of a slot.
func (s *station) Answer(permit mac.Permit, slot *mac.Slot) (waiting, mac.Reply) {
	f := s.foreign
	switch {
	case f == nil:
		return s.Terminal.Answer(permit, slot)
	case f.err != nil:
		return waiting{}, mac.Silent
	}
	sent, reply, err := f.Answer(f.now, permit, slot)
	if f.err = err; reply == mac.SentCell {
		return f.take(sent), reply
	}
	return waiting{}, reply
}
