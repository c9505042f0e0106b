package source

import (
	"errors"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// blockCells is the aim for a block's size. Two such blocks and a policer's arrivals fit the first-level cache.
const blockCells = 384

// generator draws the cells of some connections.
type generator interface {
	// start goes back to slot 0, in the steady state.
	start(random.Stream) error
	// fill appends the cells before until, in any order, each with a random number in Since that orders it within its
	// slot. To bound memory it may stop early, but later than from; it returns the slot before which it is complete.
	fill(dst []Cell, from, until datapath.Tick) ([]Cell, datapath.Tick, error)
}

// Mix draws the cells of all sources. It is not safe for concurrent use.
type Mix struct {
	generators []generator
	alone      *poisson // set if there are only Poisson sources, whose cells need no sorting
	players    []*player
	inlet      *Inlet
	aim        int
	now, span  datapath.Tick
	pending    []Cell
	sorter     sorter
}

// NewMix returns a mix, which must be started before use.
func (s *Set) NewMix() *Mix {
	m := new(Mix)
	var merged []int
	members := new(connections)
	for i, source := range s.scenario.Sources {
		group := s.groups[i]
		if c := s.captures[i]; c != nil {
			p := &player{capture: c, label: NewLabel(i, group.First, 0), marked: random.OddsOf(source.CLP)}
			m.players, m.generators = append(m.players, p), append(m.generators, p)
		} else if _, ok := source.Traffic.(scenario.Port); ok {
			m.inlet = &Inlet{file: s.scenario.File, label: NewLabel(i, group.First, 0), marked: random.OddsOf(source.CLP),
				connections: group.Connections}
			m.generators = append(m.generators, m.inlet)
		} else if _, ok := source.Traffic.(scenario.Poisson); ok {
			merged = append(merged, i)
		} else {
			members.add(i, source, group)
		}
	}
	if len(*members) > 0 {
		m.generators = append(m.generators, members)
	}
	if len(merged) > 0 {
		p := newPoisson(s, merged)
		if m.generators = append(m.generators, p); len(m.generators) == 1 {
			m.alone = p
		}
	}
	// Every connection is asked once a block, so many connections need long blocks.
	m.aim = max(blockCells, 2*len(*members))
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
	m.now, m.pending = 0, m.pending[:0]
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
		m.pending = m.alone.draw(m.pending[:0], until)
		cells = m.pending
	} else if cells, until, err = m.merge(until); err != nil {
		return nil, m.now, err
	}
	if !measured {
		for i := range cells {
			cells[i].Label |= unmeasuredBit
		}
	}
	m.now = until
	return cells, until, nil
}

func (m *Mix) merge(wanted datapath.Tick) (cells []Cell, until datapath.Tick, err error) {
	until = wanted
	for _, g := range m.generators {
		if m.pending, until, err = g.fill(m.pending, m.now, until); err != nil {
			return nil, 0, err
		}
	}
	cells, m.pending = m.sorter.take(m.pending, m.now, until)
	switch span := until - m.now; {
	case len(cells) > 2*m.aim:
		m.span = max(1, span/2)
	case until < wanted:
		m.span = span
	case len(cells) < m.aim/2 && span == m.span:
		m.span = min(2*span, scenario.MaxSlots)
	}
	return cells, until, nil
}

// Close closes the traces that are being played.
func (m *Mix) Close() (err error) {
	for _, p := range m.players {
		err = errors.Join(err, p.close())
	}
	return err
}
