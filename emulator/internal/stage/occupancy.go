package stage

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/emulator/internal/tally"
)

// occupancyCounter counts, from what enters and leaves a server, the cells that it holds after each slot's arrivals.
type occupancyCounter struct {
	tally *tally.Tally
	slots []uint64 // by the number of cells held, since the last snapshot
	held  int
	now   datapath.Tick // the first slot not yet counted
}

// newQueueOn returns a queue that counts its occupancy if the run asks for details.
func (s setup) newQueueOn(server buffer.Server, t *tally.Tally) queue {
	q := queue{server: server, tally: t}
	if s.details {
		g, histogram := &occupancyCounter{tally: t}, t.Occupancy()
		t.BeforeSnapshot(func() {
			for cells, slots := range g.slots {
				histogram.Add(int64(cells), slots)
			}
			clear(g.slots)
		})
		q.occupancy = g
	}
	return q
}

func (g *occupancyCounter) restart() { g.held, g.now = 0, 0 }

func (g *occupancyCounter) observe(arrivals []buffer.Arrival, departures []buffer.Departure, until datapath.Tick) {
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
func (g *occupancyCounter) count(until datapath.Tick) {
	if g.tally.Measuring {
		for len(g.slots) <= g.held {
			g.slots = append(g.slots, 0)
		}
		g.slots[g.held] += uint64(until - g.now)
	}
	g.now = until
}

// levelCounter gives the same counts from the arrivals alone. Each slot at a level ends with a step down from it, and
// steps down equal steps up, but for the cells held at the two ends of the window. Its methods accept nil.
type levelCounter struct {
	tally     *tally.Tally
	limits    [2]datapath.Tick
	free, now datapath.Tick
	held      datapath.Tick // at now
	slots     uint64
	ups       [2][]uint64 // by the level reached: while not measuring, and while measuring
	ends      []uint64    // by level: the blocks that began at it, less those that ended at it
}

func newLevelCounter(limits [2]datapath.Tick, t *tally.Tally) *levelCounter {
	levels := limits[0] + 1
	c := &levelCounter{tally: t, limits: limits, ends: make([]uint64, levels),
		ups: [2][]uint64{make([]uint64, levels), make([]uint64, levels)}}
	histogram := t.Occupancy()
	t.BeforeSnapshot(func() {
		slots, carried := c.ups[1], uint64(0)
		slots[0] = c.slots
		for level := levels - 1; level > 0; level-- {
			carried += c.ends[level]
			slots[level] += carried
			slots[0] -= slots[level]
		}
		for level, n := range slots {
			histogram.Add(int64(level), n)
		}
		clear(slots)
		clear(c.ends)
		c.slots = 0
	})
	return c
}

func (c *levelCounter) restart() {
	if c != nil {
		c.free, c.now, c.held = 0, 0, 0
	}
}

// steps returns the counters of steps up, by the level reached.
func (c *levelCounter) steps() []uint64 {
	switch {
	case c == nil:
		return nil
	case c.tally.Measuring:
		return c.ups[1]
	}
	return c.ups[0]
}

func (c *levelCounter) observe(arrivals []Cell) {
	if c == nil {
		return
	}
	free, ups := c.free, c.steps()
	for i := range arrivals {
		a := &arrivals[i]
		if next := max(free, a.At) + 1; next-a.At <= c.limits[a.Label.CLP()] {
			ups[next-a.At]++
			free = next
		}
	}
	c.free = free
}

func (c *levelCounter) endBlock(until datapath.Tick) {
	if c == nil {
		return
	}
	held := max(c.free-until, 0)
	if c.tally.Measuring {
		c.slots += uint64(until - c.now)
		c.ends[c.held]++
		c.ends[held]--
	}
	c.now, c.held = until, held
}
