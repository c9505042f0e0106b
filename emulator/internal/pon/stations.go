package pon

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/source"
)

// stations are the terminals of package mac, on a fibre that may have faults.
type stations struct {
	layout   *Layout
	probes   *probes
	faults   *faults
	stations []station
	foreign  foreignTerminals
}

// waiting is a cell in a terminal's buffer.
type waiting struct {
	source.Cell
	report uint32 // the number of the first report after its arrival
	woke   bool   // it found the buffer empty
}

// station is a terminal with its instruments. A report is a request that reaches the line termination intact and tells
// it of new cells; the station keeps their times, to split each cell's delay at the report that announced it.
type station struct {
	*mac.Terminal[waiting]
	foreign *foreignTerminal // takes the place of Terminal; may be nil
	sums    *terminalSums
	unheard bool          // cells have arrived since the last report
	wokeAt  datapath.Tick // when the first of them found the buffer empty; never, if it did not

	reports     []datapath.Tick // a ring whose size is a power of two, indexed by a report's number
	oldest, end uint32          // the numbers of the reports kept
}

func newStations(layout *Layout, g *probes, f *faults) (*stations, error) {
	all := &stations{layout: layout, probes: g, faults: f}
	for a := range layout.MAC.Terminals {
		terminal, err := mac.NewTerminal[waiting](mac.Address(a), layout.MAC.BlockSize, layout.Buffer)
		if err != nil {
			return nil, err
		}
		all.stations = append(all.stations,
			station{Terminal: terminal, sums: &g.terminals[a], reports: make([]datapath.Tick, 1)})
	}
	return all, nil
}

func (all *stations) start(stream random.Stream) {
	for a, s := range all.stations {
		s.Reset()
		all.stations[a] = station{Terminal: s.Terminal, foreign: s.foreign, sums: s.sums, reports: s.reports, wokeAt: never}
	}
	all.faults.restart(stream)
}

func (all *stations) answer(
	out, in []source.Cell, grants []mac.Grant, slots []mac.Slot, now datapath.Tick,
) (_, _ []source.Cell) {
	if all.probes.tally.Measuring {
		all.faults.startClock(now)
	}
	for i, grant := range grants {
		for ; len(in) > 0 && in[0].At <= now; in = in[1:] {
			all.store(&in[0])
		}
		slots[i] = mac.Slot{}
		all.foreign.overhear(grant.Permit, all.layout.MAC.BlockSize, now)
		switch {
		case !grant.Permit.ForCell():
			all.answerBlock(grant.Permit, &slots[i], now)
		case grant.Permit.Address() != mac.Nobody:
			out = all.answerCell(out, grant.Permit, &slots[i], now)
		}
		now++
	}
	return out, in
}

func (all *stations) store(c *source.Cell) {
	s := &all.stations[all.layout.TerminalOf[c.Label.Connection()]]
	woke := s.Len() == 0
	if woke {
		s.wokeAt = c.At
	}
	outcome, lost := s.Store(waiting{Cell: *c, report: s.end, woke: woke}, c.Label.CLP())
	s.unheard = s.unheard || outcome != buffer.Refused
	if c.Label.Measured() {
		s.sums.arrival(s.Len())
	}
	switch outcome {
	case buffer.Refused:
		all.probes.drop(s.sums, lost.Label, tally.Overflow)
	case buffer.PushedOut:
		all.probes.drop(s.sums, lost.Label, tally.PushedOut)
	}
}

func (all *stations) answerBlock(permit mac.Permit, slot *mac.Slot, now datapath.Tick) {
	first := int(permit.Address())
	for i := range min(all.layout.MAC.BlockSize, len(all.stations)-first) {
		s := &all.stations[first+i]
		_, reply := s.Answer(all.faults.permitFor(first+i, permit, now), slot)
		if reply != mac.Silent && all.faults.spareMinislot(slot, i) {
			s.hear(now)
		}
	}
}

func (all *stations) answerCell(out []source.Cell, permit mac.Permit, slot *mac.Slot, now datapath.Tick) []source.Cell {
	a := permit.Address()
	s := &all.stations[a]
	sent, reply := s.Answer(all.faults.permitFor(int(a), permit, now), slot)
	if reply == mac.SentCell {
		*slot.Cell() = *encodedCells[sent.Label.CLP()].Cell()
	} else if all.probes.tally.Measuring {
		s.sums.wasted++
	}
	if reply == mac.Silent {
		return out
	}
	requestArrives, cellArrives := all.faults.spareSlot(slot)
	if requestArrives && !all.layout.MAC.Polling {
		s.hear(now)
	}
	if reply == mac.SentIdle {
		return out
	}
	heard := s.whenHeard(sent.report, now)
	if !cellArrives {
		all.probes.drop(s.sums, sent.Label, tally.Fault)
		return out
	}
	if sent.At = now + all.probes.wayUp; sent.Label.Measured() {
		delay, polling := sent.At-sent.Since, heard+1-sent.Since
		// A cell that takes another's permit need not wait for its own to come down.
		s.sums.delivery(delay, polling, max(delay-all.probes.propagation-polling, 0))
		if sent.woke {
			all.probes.reacted(s.sums, polling)
		}
	}
	return append(out, sent.Cell)
}

func (s *station) hear(now datapath.Tick) {
	if !s.unheard {
		return
	}
	if int(s.end-s.oldest) == len(s.reports) {
		// Two copies side by side hold every report at its place in a ring of twice the size.
		s.reports = append(s.reports, s.reports...)
	}
	s.reports[int(s.end)&(len(s.reports)-1)] = now
	s.end++
	s.unheard, s.wokeAt = false, never
}

// whenHeard returns the slot of a report, and forgets those before it. A cell can leave unreported, on the permit of
// one that was pushed out or on one that a fault made: then its wait for a report ends now.
func (s *station) whenHeard(report uint32, now datapath.Tick) datapath.Tick {
	if s.oldest = report; report == s.end {
		s.wokeAt = never
		return now
	}
	return s.reports[int(report)&(len(s.reports)-1)]
}

func (all *stations) unheardSince(terminal int) datapath.Tick { return all.stations[terminal].wokeAt }

func (all *stations) held(visit func(source.Label)) {
	var copied buffer.Buffer[waiting]
	for _, f := range all.foreign {
		for _, w := range f.cells {
			visit(w.Label)
		}
	}
	for _, s := range all.stations {
		if s.Terminal.Len() == 0 {
			continue
		}
		copied.CopyFrom(&s.Buffer)
		for w, ok := copied.Send(); ok; w, ok = copied.Send() {
			visit(w.Label)
		}
	}
}
