package stage

import (
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/policy"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

func init() {
	kinds["shared"] = kind{mechanism: scenario.Shared{}, build: newShared, needs: func(s setup) Needs {
		spec := s.Mechanism.(scenario.Shared)
		return s.outletNeeds(spec.Outlets, spec.Capacity)
	}}
}

type shared struct {
	goOnly
	scenario.Shared
	optimal policy.Table // nil for the myopic policy
	buffer  *buffer.Shared[Cell]
	tally   *tally.Tally
	stay    *meter.Histogram // the slots that a CLP=1 cell is held, whether it is then sent or dropped
	stream  random.Stream
	clock   slotClock
}

func newShared(s setup, t *tally.Tally) (_ mechanism, err error) {
	m := &shared{goOnly: s.goOnly(), Shared: s.Mechanism.(scenario.Shared), tally: t}
	m.stay = t.Histogram(s.subject(), "stay_clp1")
	if m.Threshold == 0 {
		inputs, _ := s.scenario.LikeInputs(s.Sources, nil)
		if m.optimal, err = policy.Optimal(m.Shared, inputs); err != nil {
			return nil, err
		}
	}
	m.buffer, err = buffer.NewShared[Cell](m.Capacity, m.Outlets)
	return m, err
}

// subject names the rows that are about all of the stage's cells.
func (s setup) subject() string {
	if len(s.Sources) == 1 {
		return s.scenario.Sources[s.Sources[0]].Name
	}
	return scenario.All
}

func (m *shared) start(stream random.Stream) error {
	m.stream, m.clock = stream, 0
	m.buffer.Reset()
	return nil
}

func (m *shared) advance(out, in []Cell, until datapath.Tick) ([]Cell, error) {
	return m.clock.run(m, out, in, until), nil
}

func (m *shared) empty() bool { return m.buffer.Len() == 0 }

func (m *shared) slot(out, in []Cell, now datapath.Tick) []Cell {
	for _, c := range in {
		m.buffer.Store(int(m.stream.Below(uint64(m.Outlets))), c, c.Label.CLP())
	}
	for c, lost := m.buffer.Trim(); lost; c, lost = m.buffer.Trim() {
		if m.leave(&c, now); c.Since == now {
			m.tally.Drop(c.Label, tally.Overflow)
		} else {
			m.tally.Drop(c.Label, tally.PushedOut)
		}
	}
	var choice uint8
	if m.optimal != nil {
		choice = m.optimal[policy.StateOf(m.buffer, m.Outlets)]
	}
	for outlet := range m.Outlets {
		preferred := cell.CLP(choice >> outlet & 1)
		if m.buffer.LenOf(outlet, 0) < m.Threshold {
			preferred = 1
		}
		if c, ok := m.buffer.Send(outlet, preferred); ok {
			m.leave(&c, now+1)
			out = append(out, c)
		}
	}
	return out
}

func (m *shared) leave(c *Cell, at datapath.Tick) {
	if c.At = at; c.Label.CLP() == 1 && c.Label.Measured() {
		m.stay.Add(int64(at-c.Since), 1)
	}
}

func (m *shared) held(visit func(source.Label)) {
	for c := range m.buffer.All() {
		visit(c.Label)
	}
}
