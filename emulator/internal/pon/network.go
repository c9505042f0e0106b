// Package pon emulates a passive optical network: terminals and a line termination from package mac, the fibre between
// them with its faults, and the instruments on both ends.
//
// Ranging puts all terminals at the same distance, so the whole round trip can be spent on the way up. Time is that of
// the terminals; the line termination takes each step half a round trip before they see its permit.
package pon

import (
	"errors"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/source"
)

// terminals is the far end of the fibre.
type terminals interface {
	start(random.Stream)
	// answer runs a slot for each grant, from the slot now on: it stores the slot's arrivals, and fills the upstream slot.
	// It appends the cells that get through to out, and returns the arrivals that are left.
	answer(out, in []source.Cell, grants []mac.Grant, slots []mac.Slot, now datapath.Tick) (sent, left []source.Cell)
	// unheardSince returns when a cell found a terminal's buffer empty, if no request has got through since; else never.
	unheardSince(terminal int) datapath.Tick
	held(visit func(source.Label))
}

const never = datapath.Tick(1 << 62)

// Network is one PON on one thread.
type Network struct {
	layout    *Layout
	scheduler mac.Scheduler
	terminals terminals
	foreign   foreignTerminals
	probes    *probes
	faults    *faults
	recorder  recorder

	// Entry now%Lag holds the slot on its way up and the grant that it answers.
	fibre  []mac.Slot
	grants []mac.Grant
	entry  int
	now    datapath.Tick
}

// New builds a network around a line termination made from the layout's config, which it closes.
func New(layout *Layout, scheduler mac.Scheduler, t *tally.Tally) (_ *Network, err error) {
	n := &Network{
		layout: layout, scheduler: scheduler, probes: newProbes(layout, t),
		fibre: make([]mac.Slot, layout.MAC.Lag), grants: make([]mac.Grant, layout.MAC.Lag),
	}
	n.faults = newFaults(layout, t)
	// The fast path trusts every permit, which only our own line termination has earned.
	if _, ours := scheduler.(*mac.LineTermination); ours && suitsQueues(layout) {
		n.terminals = newQueues(layout, n.probes, n.faults)
	} else if n.terminals, err = newStations(layout, n.probes, n.faults); err != nil {
		return nil, errors.Join(err, scheduler.Close())
	}
	return n, nil
}

// Start empties the network and goes back to slot 0.
func (n *Network) Start(stream random.Stream) error {
	clear(n.fibre)
	clear(n.grants)
	n.now, n.entry = 0, 0
	n.terminals.start(stream)
	n.probes.restart()
	n.recorder.restart()
	return errors.Join(n.scheduler.Reset(), n.foreign.reset())
}

// Close frees the line termination and the terminals.
func (n *Network) Close() error { return errors.Join(n.scheduler.Close(), n.foreign.close()) }

// Advance runs the slots before until, given their arrivals in order, each with Since equal to At. It appends the cells
// sent in these slots to out, each with At set to the slot after it has reached the line termination.
func (n *Network) Advance(out, in []source.Cell, until datapath.Tick) ([]source.Cell, error) {
	for n.now < until {
		length := min(datapath.Tick(len(n.fibre)-n.entry), until-n.now, searchPeriod-n.now%searchPeriod)
		slots, grants := n.fibre[n.entry:][:length], n.grants[n.entry:][:length]
		if err := n.schedule(slots, grants); err != nil {
			return nil, err
		}
		out, in = n.terminals.answer(out, in, grants, slots, n.now)
		if err := n.foreign.failure(); err != nil {
			return nil, err
		}
		n.probes.observe(grants, n.now)
		if n.entry += int(length); n.entry == len(n.fibre) {
			n.entry = 0
		}
		if n.now += length; n.now%searchPeriod == 0 && !n.layout.MAC.Polling {
			n.probes.findStarved(n.terminals, n.now)
		}
	}
	return out, nil
}

func (n *Network) schedule(slots []mac.Slot, grants []mac.Grant) error {
	if n.recorder.done || !n.probes.tally.Measuring {
		return n.scheduler.Schedule(slots, grants)
	}
	return n.recorder.schedule(n.layout, n.scheduler, slots, grants)
}

// Held visits the cells in the terminals' buffers.
func (n *Network) Held(visit func(source.Label)) { n.terminals.held(visit) }

// encodedCells stand on the fibre for the emulator's cells, which have no payload. There is one for each CLP.
var encodedCells = func() (slots [2]mac.Slot) {
	for clp := range slots {
		header, _ := cell.NewHeader(cell.UNI, cell.VC{VCI: 32}, 0, cell.CLP(clp))
		(&cell.Cell{Header: header}).Encode(slots[clp].Cell())
	}
	return slots
}()
