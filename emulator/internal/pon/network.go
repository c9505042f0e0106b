// Package pon emulates a passive optical network: terminals and a line termination from package mac, the fibre between
// them with its faults, and the instruments on both ends.
//
// Ranging puts all terminals at the same distance, so the whole round trip can be spent on the way up. Time is that of
// the terminals; the line termination takes each step half a round trip before they see its permit.
package pon

import (
	"errors"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/source"
)

// Network is one PON on one thread.
type Network struct {
	layout    *Layout
	scheduler mac.Scheduler
	tally     *tally.Tally
	stations  []station
	faults    *faults // nil if there are none
	gauges    gauges
	recorder  recorder

	// Entry now%Lag holds the slot on its way up and the grant that it answers.
	fibre  []mac.Slot
	grants []mac.Grant
	place  int
	now    datapath.Tick

	held                  int // cells in all buffers
	upstream, propagation datapath.Tick
}

// New builds a network around a line termination made from the layout's config, which it closes.
func New(layout *Layout, scheduler mac.Scheduler, t *tally.Tally) (*Network, error) {
	n := &Network{
		layout: layout, scheduler: scheduler, tally: t, gauges: newGauges(t, layout.MAC.Polling),
		stations: make([]station, layout.MAC.Terminals),
		fibre:    make([]mac.Slot, layout.MAC.Lag), grants: make([]mac.Grant, layout.MAC.Lag),
		upstream: layout.Upstream(), propagation: layout.Propagation(),
	}
	unused := newTerminalGauges(tally.New(1, 0), 0)
	for a := range n.stations {
		terminal, err := mac.NewTerminal[waiting](mac.Address(a), layout.MAC.BlockSize, layout.Buffer)
		if err != nil {
			return nil, errors.Join(err, scheduler.Close())
		}
		n.stations[a] = station{Terminal: *terminal, gauges: unused}
		if layout.Demands[a].Connections > 0 {
			n.stations[a].gauges = newTerminalGauges(t, a)
		}
	}
	if layout.Faults.Any() {
		n.faults = newFaults(layout, t)
	}
	return n, nil
}

// Start empties the network and goes back to slot 0.
func (n *Network) Start(stream random.Stream) error {
	for a := range n.stations {
		n.stations[a].reset()
	}
	clear(n.fibre)
	clear(n.grants)
	n.now, n.place, n.held = 0, 0, 0
	n.gauges.restart()
	n.recorder.restart()
	if n.faults != nil {
		n.faults.restart(stream)
	}
	return n.scheduler.Reset()
}

// Close frees the line termination.
func (n *Network) Close() error { return n.scheduler.Close() }

// Advance runs the slots before until, given their arrivals in order. It appends the cells sent in them to out, each
// with At set to the slot after it has reached the line termination.
func (n *Network) Advance(out, in []source.Cell, until datapath.Tick) ([]source.Cell, error) {
	if n.faults != nil && n.tally.Measuring {
		n.faults.startClock(n.now)
	}
	for n.now < until {
		end := n.place + int(min(datapath.Tick(len(n.fibre)-n.place), until-n.now))
		slots, grants := n.fibre[n.place:end], n.grants[n.place:end]
		if err := n.schedule(slots, grants); err != nil {
			return nil, err
		}
		for i := range slots {
			for ; len(in) > 0 && in[0].At <= n.now; in = in[1:] {
				n.store(&in[0])
			}
			slots[i] = mac.Slot{}
			switch permit := grants[i].Permit; {
			case !permit.ForCell():
				n.answerBlock(permit, &slots[i])
			case permit.Address() != mac.Nobody:
				out = n.answerCell(out, permit, &slots[i])
			}
			n.observe(grants[i])
			n.now++
		}
		if n.place = end; end == len(n.fibre) {
			n.place = 0
		}
	}
	return out, nil
}

func (n *Network) schedule(slots []mac.Slot, grants []mac.Grant) error {
	if n.recorder.done || !n.tally.Measuring {
		return n.scheduler.Schedule(slots, grants)
	}
	return n.recorder.schedule(n.layout, n.scheduler, slots, grants)
}

func (n *Network) store(c *source.Cell) {
	s := &n.stations[n.layout.TerminalOf[c.Label.Connection()]]
	outcome, lost := s.store(c)
	if c.Label.Measured() {
		n.countArrival(s)
	}
	switch outcome {
	case buffer.Stored:
		n.held++
	case buffer.Refused:
		n.drop(s, lost, tally.Overflow)
	case buffer.PushedOut:
		n.drop(s, lost, tally.PushedOut)
	}
}

func (n *Network) answerBlock(permit mac.Permit, slot *mac.Slot) {
	first := int(permit.Address())
	stations := n.stations[first:min(first+n.layout.MAC.BlockSize, len(n.stations))]
	for i := range stations {
		s := &stations[i]
		if n.faults == nil {
			s.Answer(permit, slot)
		} else if _, reply := s.Answer(n.faults.permitFor(first+i, permit, n.now), slot); reply == mac.Silent ||
			!n.faults.spareMinislot(slot, i) {
			continue
		}
		s.hear(n.now)
	}
}

func (n *Network) answerCell(out []source.Cell, permit mac.Permit, slot *mac.Slot) []source.Cell {
	a := int(permit.Address())
	s := &n.stations[a]
	if n.faults != nil {
		permit = n.faults.permitFor(a, permit, n.now)
	}
	sent, reply := s.Answer(permit, slot)
	if reply == mac.SentCell {
		*slot.Cell() = encodedCells[sent.Label.CLP()]
	}
	if n.tally.Measuring {
		n.countPermit(s, reply)
	}
	requestArrives, cellArrives := true, true
	if n.faults != nil && reply != mac.Silent {
		requestArrives, cellArrives = n.faults.spareSlot(slot)
	}
	if requestArrives && reply != mac.Silent && !n.layout.MAC.Polling {
		s.hear(n.now)
	}
	if reply != mac.SentCell {
		return out
	}
	n.held--
	heard := s.whenHeard(sent.report, n.now)
	if !cellArrives {
		n.drop(s, sent.Label, tally.Fault)
		return out
	}
	delivered := sent.Cell
	delivered.At = n.now + 1 + n.upstream
	if sent.Label.Measured() {
		n.countDelivery(s, delivered.At-sent.At, heard+1-sent.At, sent.woke)
	}
	return append(out, delivered)
}

// encodedCells stand on the fibre for the emulator's cells, which have no payload. There is one for each CLP.
var encodedCells = func() (encoded [2][cell.Size]byte) {
	for clp := range encoded {
		header, _ := cell.NewHeader(cell.UNI, cell.VC{VCI: 32}, 0, cell.CLP(clp))
		(&cell.Cell{Header: header}).Encode(&encoded[clp])
	}
	return encoded
}()

// Held visits the cells in the terminals' buffers.
func (n *Network) Held(visit func(source.Label)) {
	var copied buffer.Buffer[waiting]
	for a, left := 0, n.held; left > 0; a++ {
		if n.stations[a].Len() == 0 {
			continue
		}
		copied.CopyFrom(&n.stations[a].Buffer)
		for w, ok := copied.Send(); ok; w, ok = copied.Send() {
			visit(w.Label)
			left--
		}
	}
}
