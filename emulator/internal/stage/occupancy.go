package stage

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/internal/tally"
)

// occupancyGauge counts, from what enters and leaves a server, the cells that it holds after each slot's arrivals.
type occupancyGauge struct {
	tally *tally.Tally
	slots []uint64 // by the number of cells held, since the last harvest
	held  int
	now   datapath.Tick // the first slot not yet counted
}

// newQueueOn returns a queue that has a gauge if the run asks for details.
func (s setup) newQueueOn(server buffer.Server, t *tally.Tally) queue {
	q := queue{server: server, tally: t}
	if s.details {
		g, histogram := &occupancyGauge{tally: t}, t.Occupancy()
		t.BeforeHarvest(func() {
			for cells, slots := range g.slots {
				histogram.Add(int64(cells), slots)
			}
			clear(g.slots)
		})
		q.gauge = g
	}
	return q
}

func (g *occupancyGauge) restart() { g.held, g.now = 0, 0 }

func (g *occupancyGauge) observe(arrivals []buffer.Arrival, departures []buffer.Departure, until datapath.Tick) {
	for g.now < until {
		next := until
		if len(arrivals) > 0 {
			next = arrivals[0].Slot
		}
		if len(departures) > 0 {
			next = min(next, departures[0].Slot)
		}
		if next > g.now {
			g.count(next)
			continue
		}
		for ; len(arrivals) > 0 && arrivals[0].Slot <= g.now; arrivals = arrivals[1:] {
			g.held++
		}
		sent := 0
		for ; len(departures) > 0 && departures[0].Slot <= g.now; departures = departures[1:] {
			if departures[0].Outcome == buffer.Stored {
				sent++
			} else {
				g.held--
			}
		}
		g.count(g.now + 1)
		g.held -= sent
	}
}

// count notes that the content stays as it is until a slot.
func (g *occupancyGauge) count(until datapath.Tick) {
	if g.tally.Measuring {
		for len(g.slots) <= g.held {
			g.slots = append(g.slots, 0)
		}
		g.slots[g.held] += uint64(until - g.now)
	}
	g.now = until
}
