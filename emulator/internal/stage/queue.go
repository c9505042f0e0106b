package stage

import (
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

func init() { kinds["queue"] = kind{mechanism: scenario.Queue{}, needs: queueNeeds, build: newQueue} }

func queueNeeds(s setup) Needs {
	capacity := float64(s.Mechanism.(scenario.Queue).Buffer.Capacity)
	settling := s.offered().settling(capacity, 1) + s.frameSettling()
	return Needs{Settling: settling, UsualDelay: capacity, Multiplexes: true}
}

func newQueue(s setup, t *tally.Tally) (mechanism, error) {
	for _, i := range s.Sources {
		if s.isOnlyUndescribed(i) {
			t.WatchGaps(i)
		}
	}
	config, framed := s.Mechanism.(scenario.Queue).Buffer, s.scenario.HasFrames(s.Stage)
	if s.engine.NewServer == nil && !framed {
		if fast := s.newFastQueue(config, t); fast != nil {
			return fast, nil
		}
	}
	server, err := s.engine.Server(config)
	if framed {
		return newFrameMeter(s, t, server), err
	}
	return new(s.newQueueOn(server, t)), err
}

// isOnlyUndescribed reports whether a source is the only one here whose arrivals the scenario does not describe. Its
// gaps are measured, for [meter.Flow.Gaps].
func (s setup) isOnlyUndescribed(of int) bool {
	const maxSources = 64
	if len(s.Sources) > maxSources {
		return false
	}
	unknown := func(i int) bool {
		isReal := s.scenario.Sources[i].Traffic.MeanLoad() == 0 // a trace or a port
		return isReal || slices.ContainsFunc(s.scenario.Path[:s.index], func(earlier scenario.Stage) bool {
			return slices.Contains(earlier.Sources, i)
		})
	}
	return unknown(of) && !slices.ContainsFunc(s.Sources, func(i int) bool { return i != of && unknown(i) })
}

// queue runs any discipline on any engine. Cells wait here, and the server knows them by their index.
type queue struct {
	server     buffer.Server
	tally      *tally.Tally
	waiting    []Cell // a free entry has a negative At
	free       []uint32
	arrivals   []buffer.Arrival
	departures []buffer.Departure
	occupancy  *occupancyCounter // may be nil
}

func (q *queue) start(random.Stream) error {
	q.waiting, q.free = q.waiting[:0], q.free[:0]
	if q.occupancy != nil {
		q.occupancy.restart()
	}
	return q.server.Reset()
}

func (q *queue) close() error { return q.server.Close() }

func (q *queue) advance(out, in []Cell, until datapath.Tick) (_ []Cell, err error) {
	for len(q.free) < len(in) {
		q.free, q.waiting = append(q.free, uint32(len(q.waiting))), append(q.waiting, Cell{At: -1})
	}
	q.arrivals = sized(q.arrivals, len(in))
	rest := len(q.free) - len(in)
	for i, id := range q.free[rest:] {
		q.waiting[id] = in[i]
		a := &q.arrivals[i]
		a.Slot, a.ID, a.CLP = in[i].At, id, in[i].Label.CLP()
	}
	q.free = q.free[:rest]
	if q.departures, err = q.server.Serve(q.departures[:0], q.arrivals, until); err != nil {
		return nil, err
	}
	if q.occupancy != nil {
		q.occupancy.observe(q.arrivals, q.departures, until)
	}
	for _, d := range q.departures {
		c := q.waiting[d.ID]
		switch d.Outcome {
		case buffer.Stored:
			c.At = d.Slot + 1
			out = append(out, c)
		case buffer.Refused:
			q.tally.Drop(c.Label, tally.Overflow)
		case buffer.PushedOut:
			q.tally.Drop(c.Label, tally.PushedOut)
		case buffer.Discarded:
			q.tally.Drop(c.Label, tally.Discarded)
		}
		q.waiting[d.ID].At, q.free = -1, append(q.free, d.ID)
	}
	return out, nil
}

func (q *queue) held(visit func(source.Label)) {
	if len(q.free) == len(q.waiting) {
		return
	}
	for i := range q.waiting {
		if q.waiting[i].At >= 0 {
			visit(q.waiting[i].Label)
		}
	}
}
