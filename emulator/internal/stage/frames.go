package stage

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

func init() {
	kinds[scenario.FrameQueueKind] = kind{mechanism: scenario.FrameQueue{}, build: newFrameQueue, needs: func(s setup) Needs {
		needs := s.outletNeeds(1, s.Mechanism.(scenario.FrameQueue).Discard.Capacity)
		needs.Settling += s.frameSettling()
		return needs
	}}
}

// frameSettling is long enough for the frames that began before slot 0 to end.
func (s setup) frameSettling() (slots float64) {
	for _, i := range s.Sources {
		if framing := s.scenario.Sources[i].Framing; framing != nil && len(framing.Cells.Values) > 0 {
			g := s.sources.Group(i)
			slots = max(slots, (4*framing.Cells.Mean()+4*framing.Cells.Variance()/framing.Cells.Mean()+10)/g.Load)
		}
	}
	return slots
}

// frameMeter is a queue with an AAL5 receiver for each connection behind it. A frame is good if the receiver gets just
// its cells, in order, between two last cells. So a lost last cell also spoils the next frame.
type frameMeter struct {
	queue
	goOnly
	results     []*frameResults // by source; nil for one without frames
	all         frameResults
	places      []framePlace // by the queue's place
	connections []frameEnds
	now         datapath.Tick
}

type frameResults struct{ loss, goodput *tally.Share }

// framePlace is where a cell stands in its connection and in its frame, from 0.
type framePlace struct {
	serial, index uint32
	label         source.Label
}

type frameEnds struct {
	serial, index uint32 // of the next cell to arrive
	expected      uint32 // the serial that continues what the receiver has
	open, intact  bool
}

func newFrameMeter(s setup, t *tally.Tally, server buffer.Server) *frameMeter {
	m := &frameMeter{queue: s.newQueueOn(server, t), results: make([]*frameResults, len(s.scenario.Sources)),
		all: frameResults{new(tally.Share), new(tally.Share)}, connections: make([]frameEnds, s.sources.Connections())}
	series := func(name string) frameResults {
		return frameResults{t.Share(name, "frame_loss"), t.Share(name, "goodput")}
	}
	for _, i := range s.Sources {
		if source := s.scenario.Sources[i]; source.Framing != nil {
			m.results[i] = new(series(source.Name))
		}
	}
	if len(s.Sources) > 1 {
		m.all = series(scenario.All)
	}
	t.BeforeSnapshot(func() {
		for _, r := range m.results {
			if r != nil {
				r.goodput.Trials = m.all.goodput.Trials
			}
		}
		if len(s.Sources) == 1 { // no snapshot clears it
			*m.all.goodput = tally.Share{}
		}
	})
	return m
}

func (m *frameMeter) start(stream random.Stream) error {
	clear(m.connections)
	m.now = 0
	return m.queue.start(stream)
}

func (m *frameMeter) close() error { return m.queue.close() }

func (m *frameMeter) advance(out, in []Cell, until datapath.Tick) (_ []Cell, err error) {
	if out, err = m.queue.advance(out, in, until); err != nil {
		return nil, err
	}
	if m.tally.Measuring {
		m.all.goodput.Trials += uint64(until - m.now)
	}
	m.now, m.places = until, append(m.places, make([]framePlace, max(0, len(m.waiting)-len(m.places)))...)
	for i, a := range m.arrivals {
		ends := &m.connections[in[i].Label.Connection()]
		m.places[a.ID] = framePlace{ends.serial, ends.index, in[i].Label}
		if ends.serial, ends.index = ends.serial+1, ends.index+1; in[i].Label.EndsFrame() {
			ends.index = 0
		}
	}
	for _, d := range m.departures {
		m.receive(m.places[d.ID], d.Outcome == buffer.Stored)
	}
	return out, nil
}

func (m *frameMeter) receive(p framePlace, sent bool) {
	ends, own := &m.connections[p.label.Connection()], m.results[p.label.Source()]
	if sent {
		ends.intact = ends.open && ends.intact && p.serial == ends.expected || !ends.open && p.index == 0
		ends.expected, ends.open = p.serial+1, !p.label.EndsFrame()
	}
	if own == nil || !p.label.EndsFrame() || !p.label.Measured() {
		return
	}
	for _, r := range [2]frameResults{*own, m.all} {
		if r.loss.Trials++; sent && ends.intact {
			r.goodput.Events += uint64(p.index) + 1
		} else {
			r.loss.Events++
		}
	}
}

func newFrameQueue(s setup, t *tally.Tally) (mechanism, error) {
	d := &discarder{FrameDiscard: s.Mechanism.(scenario.FrameQueue).Discard,
		states: make([]buffer.FrameState, s.sources.Connections())}
	var err error
	d.fifo, err = buffer.New[uint32](buffer.Config{Capacity: d.Capacity})
	d.meter = newFrameMeter(s, t, d)
	d.meter.goOnly = s.goOnly()
	return d.meter, err
}

// discarder is the server of a queue with frame discard. It finds each cell's connection in the queue.
type discarder struct {
	buffer.FrameDiscard
	meter  *frameMeter
	states []buffer.FrameState // by connection
	fifo   *buffer.Buffer[uint32]
	slot   datapath.Tick // the first whose cell has not been sent
}

func (d *discarder) Serve(
	dst []buffer.Departure, in []buffer.Arrival, until datapath.Tick,
) ([]buffer.Departure, error) {
	for _, a := range in {
		dst = d.sendBefore(dst, a.Slot)
		label := d.meter.waiting[a.ID].Label
		outcome := buffer.Stored
		if d.meter.results[label.Source()] != nil {
			outcome = d.Admit(&d.states[label.Connection()], d.fifo.Len(), label.EndsFrame())
		}
		if outcome == buffer.Stored {
			outcome, _ = d.fifo.Store(a.ID, 0)
		}
		if outcome != buffer.Stored {
			dst = append(dst, buffer.Departure{Slot: a.Slot, ID: a.ID, Outcome: outcome})
		}
	}
	return d.sendBefore(dst, until), nil
}

func (d *discarder) sendBefore(dst []buffer.Departure, until datapath.Tick) []buffer.Departure {
	for ; d.slot < until && d.fifo.Len() > 0; d.slot++ {
		id, _ := d.fifo.Send()
		dst = append(dst, buffer.Departure{Slot: d.slot, ID: id})
	}
	d.slot = until
	return dst
}

func (d *discarder) Reset() error {
	clear(d.states)
	d.fifo.Reset()
	d.slot = 0
	return nil
}

func (d *discarder) Close() error { return nil }
