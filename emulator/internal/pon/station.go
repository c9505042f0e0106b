package pon

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/source"
)

// waiting is a cell in a terminal's buffer.
type waiting struct {
	source.Cell
	report uint32 // the number of the first report after its arrival
	woke   bool   // it found the buffer empty
}

// station is a terminal with its instruments. A report is a request that reaches the line termination intact and tells
// it of new cells; the station keeps their times, to split each cell's delay at the report that announced it.
type station struct {
	mac.Terminal[waiting]
	unheard bool          // cells have arrived since the last report
	wokeAt  datapath.Tick // when the first of them found the buffer empty; never, if it did not

	reports     []datapath.Tick // a ring whose size is a power of two, indexed by a report's number
	oldest, end uint32          // the numbers of the reports kept

	gauges terminalGauges
}

func (s *station) reset() {
	s.Reset()
	s.unheard, s.wokeAt, s.oldest, s.end = false, never, 0, 0
}

func (s *station) store(c *source.Cell) (buffer.Outcome, source.Label) {
	woke := s.Len() == 0
	if woke {
		s.wokeAt = c.At
	}
	outcome, lost := s.Store(waiting{Cell: *c, report: s.end, woke: woke}, c.Label.CLP())
	s.unheard = s.unheard || outcome != buffer.Refused
	return outcome, lost.Label
}

func (s *station) hear(now datapath.Tick) {
	if s.unheard {
		s.logReport(now)
	}
}

func (s *station) logReport(now datapath.Tick) {
	if int(s.end-s.oldest) == len(s.reports) {
		// Two copies side by side hold every report at its place in a ring of twice the size.
		if s.reports = append(s.reports, s.reports...); len(s.reports) == 0 {
			s.reports = make([]datapath.Tick, 4)
		}
	}
	s.reports[int(s.end)&(len(s.reports)-1)] = now
	s.end++
	s.unheard, s.wokeAt = false, never
}

// whenHeard returns the slot of a report, and forgets those before it. A cell can leave unreported, on the permit of
// one that was pushed out or on one that a fault made: then its wait for a report ends now.
func (s *station) whenHeard(report uint32, now datapath.Tick) datapath.Tick {
	if s.oldest = report; report == s.end {
		return now
	}
	return s.reports[int(report)&(len(s.reports)-1)]
}
