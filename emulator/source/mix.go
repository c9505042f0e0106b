package source

import (
	"errors"
	"math/bits"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/slotsort"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// The aims for a block's size. Poisson cells stay in the first-level cache from stage to stage. Other sources gain more
// from long runs of each connection.
const (
	poissonBlock = 768
	mergedBlock  = 2048
)

// generator draws the cells of some connections.
type generator interface {
	// start goes back to slot 0, in the steady state.
	start(random.Stream) error
	// fill appends the cells before until, connection by connection. To bound memory it may stop early, but later than
	// from; it returns the slot before which it is complete.
	fill(dst []event, from, until datapath.Tick) ([]event, datapath.Tick, error)
}

// Mix draws the cells of all sources. It is not safe for concurrent use.
type Mix struct {
	generators []generator
	alone      *poisson // set if there are only Poisson sources, whose cells need no sorting
	players    []*player
	inlet      *Inlet
	ordered    []int32 // by source: -1, or for a trace or port a cursor of keepOwnOrder; nil if there is neither
	aim        int
	now, span  datapath.Tick
	order      random.Stream
	sorter     slotsort.Sorter
	events     []event
	later      []event // drawn past the end of a block that was then cut short
	cells      []Cell
}

// NewMix returns a mix, which must be started before use.
func (s *Set) NewMix() *Mix {
	m := &Mix{ordered: make([]int32, len(s.groups))}
	var merged []int
	members := 0
	for i, source := range s.scenario.Sources {
		group := s.groups[i]
		if c := s.captures[i]; c != nil {
			p := &player{capture: c, label: NewLabel(i, group.First, 0), marked: random.ProbabilityOf(source.CLP)}
			m.players, m.generators = append(m.players, p), append(m.generators, p)
		} else if _, ok := source.Traffic.(scenario.Port); ok {
			m.inlet = &Inlet{file: s.scenario.File, label: NewLabel(i, group.First, 0), marked: random.ProbabilityOf(source.CLP),
				connections: group.Connections}
			m.generators = append(m.generators, m.inlet)
		} else if _, ok := source.Traffic.(scenario.Poisson); ok {
			merged, m.ordered[i] = append(merged, i), -1
		} else {
			m.generators, m.ordered[i] = append(m.generators, newConnections(i, source, group)), -1
			members += group.Connections
		}
	}
	if m.inlet == nil && m.players == nil {
		m.ordered = nil
	}
	// Every connection is asked once a block, so the block grows with their number.
	m.aim = max(min(poissonBlock+64*members, mergedBlock), min(32*members, 8*mergedBlock), 2*members)
	if len(merged) > 0 {
		p := newPoisson(s, merged)
		if m.generators = append(m.generators, p); len(m.generators) == 1 {
			m.alone, m.aim = p, poissonBlock
		}
	}
	m.span = datapath.Tick(min(1+float64(m.aim)/s.load(), scenario.MaxSlots))
	return m
}

// KeepCaptured has keep called with each cell of a trace, shortly before a block holds it. The number that keep returns
// is that cell's [Label.Ref].
func (m *Mix) KeepCaptured(keep func(*cell.Cell) (ref int)) {
	for _, p := range m.players {
		p.keep = keep
	}
}

// Start goes back to slot 0, with every source in its steady state.
func (m *Mix) Start(seed uint64) error {
	m.now, m.later, m.order = 0, m.later[:0], random.Stream(seed).Branch(uint64(len(m.generators)))
	for i, g := range m.generators {
		if err := g.start(random.Stream(seed).Branch(uint64(i))); err != nil {
			return err
		}
	}
	return nil
}

// Next returns the next block: all cells from the end of the last one up to until, which is later than that and at most
// limit. The caller may change the cells, and the next call reuses their memory.
func (m *Mix) Next(limit datapath.Tick, measured bool) (cells []Cell, until datapath.Tick, err error) {
	until = min(limit, m.now+m.span)
	if m.alone != nil {
		m.cells = m.alone.draw(m.cells[:0], until)
	} else if until, err = m.merge(until); err != nil {
		return nil, m.now, err
	}
	if cells = m.cells; !measured {
		for i := range cells {
			cells[i].Label |= unmeasuredBit
		}
	}
	m.now = until
	return cells, until, nil
}

// merge fills m.cells. The sort is stable and the generators keep their order, so the shuffle is given the same cells in
// the same order wherever blocks are cut.
func (m *Mix) merge(wanted datapath.Tick) (until datapath.Tick, err error) {
	events, carried := append(m.events[:0], m.later...), len(m.later) > 0
	until = wanted
	for _, g := range m.generators {
		if events, until, err = g.fill(events, m.now, until); err != nil {
			return 0, err
		}
	}
	if m.later = m.later[:0]; carried || until < wanted {
		events = slices.DeleteFunc(events, func(e event) bool {
			if e.At >= until {
				m.later = append(m.later, e)
			}
			return e.At >= until
		})
	}
	m.events = m.sorter.Sort(events, m.now, until)
	cells := slices.Grow(m.cells[:0], len(events))[:len(events)]
	if m.cells, m.order = cells, shuffleSlots(cells, m.events, m.order); m.ordered != nil {
		m.keepOwnOrder()
	}
	switch span := until - m.now; {
	case len(cells) > 2*m.aim:
		m.span = max(1, span/2)
	case until < wanted:
		m.span = span
	case len(cells) < m.aim/2 && span == m.span:
		m.span = min(2*span, scenario.MaxSlots)
	}
	return until, nil
}

// shuffleSlotsPortably makes cells of sorted events, those of each slot in uniformly random order. It is the inside-out
// Fisher-Yates shuffle, with no branch on where a slot ends.
func shuffleSlotsPortably(cells []Cell, events []event, stream random.Stream) random.Stream {
	cells = cells[:len(events)]
	previous, inSlot := datapath.Tick(-1), uint64(0)
	for i := range events {
		at := events[i].At
		inSlot = inSlot&uint64((at-previous-1)>>63) + 1
		var draw uint64
		stream, draw = stream.Next()
		back, _ := bits.Mul64(draw, inSlot)
		c, other := &cells[i], &cells[i-int(back)]
		c.At, c.Since, c.Born, c.Label = at, at, at, other.Label
		other.Label, previous = Label(events[i].Value), at
	}
	return stream
}

// keepOwnOrder leaves the cells of a trace or port their random places in a slot, but puts them back in their own order.
func (m *Mix) keepOwnOrder() {
	for i, cursor := range m.ordered {
		m.ordered[i] = min(cursor, 0)
	}
	first := 0
	for i := range m.cells {
		c := &m.cells[i]
		if c.At != m.cells[first].At {
			first = i
		}
		if cursor := &m.ordered[c.Label.Source()]; *cursor >= 0 {
			j := max(first, int(*cursor))
			for Label(m.events[j].Value).Source() != c.Label.Source() {
				j++
			}
			c.Label, *cursor = Label(m.events[j].Value), int32(j+1)
		}
	}
}

// Close closes the traces that are being played.
func (m *Mix) Close() (err error) {
	for _, p := range m.players {
		err = errors.Join(err, p.close())
	}
	return err
}
