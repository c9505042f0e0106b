package stage

import (
	"fmt"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
	"github.com/cellrig/cellrig/internal/format"
)

func init() { kinds["space"] = kind{mechanism: scenario.Space{}, needs: spaceNeeds, build: newSpace} }

const cellBits = 8 * cell.Size

func spaceNeeds(s setup) (needs Needs) {
	space := s.Mechanism.(scenario.Space)
	capacity, interval := float64(space.Capacity), space.BacklogInterval()
	for _, i := range s.Sources {
		g := s.sources.Group(i)
		one := offer{load: g.Load, variance: g.Variance, memory: g.Memory, burst: g.Burst,
			cycle: Cycle(s.sources, []int{i})}
		needs.Settling = max(needs.Settling, one.settling(capacity, 1/interval))
	}
	needs.Settling += s.bucketSettling(space.Profile)
	needs.UsualDelay = capacity*interval + 1
	// A smaller cut is less than the error of rounding a rate to three digits.
	if asked := space.SlowestInterval(); interval > 1.005*asked {
		megabits := func(interval float64) string {
			return format.NumberTo(s.scenario.Link.Float()/interval*cellBits/1e6, 3)
		}
		needs.Warnings = aboutStage(s.Name, []string{fmt.Sprintf("cells leave in whole slots, which cuts the spacer's rate "+
			"from %s to %s Mbit/s (one cell in %s slots): give it a cdvt of 1 slot or more to keep the full rate",
			megabits(asked), megabits(interval), format.Number(interval))})
	}
	return needs
}

// space books each cell's slot on arrival, and keeps the cells of all connections in one timing wheel.
type space struct {
	goOnly
	scenario.Space
	tally       *tally.Tally
	connections []spaced
	wheel       timingWheel
}

type spaced struct {
	police.Spacer
	// leaving is a ring of the At of the latest cells. It grows when all of them are held, up to the capacity.
	leaving []datapath.Tick
	oldest  int
}

func newSpace(s setup, t *tally.Tally) (mechanism, error) {
	if s.engine.NewSpacer != nil {
		return newEngineSpace(s, t)
	}
	spec := s.Mechanism.(scenario.Space)
	return &space{goOnly: s.goOnly(), Space: spec, tally: t, connections: make([]spaced, s.sources.Connections()),
		wheel: newTimingWheel(s.offered().load, float64(spec.Capacity)*spec.BacklogInterval())}, nil
}

func (s *space) start(random.Stream) error {
	for i := range s.connections {
		c := &s.connections[i]
		c.Spacer = police.Spacer{}
		clear(c.leaving)
	}
	s.wheel.reset()
	return nil
}

func (s *space) advance(out, in []Cell, until datapath.Tick) ([]Cell, error) {
	for i := range in {
		c := &in[i]
		connection := &s.connections[c.Label.Connection()]
		if len(connection.leaving) == 0 || connection.leaving[connection.oldest] > c.At {
			if len(connection.leaving) == s.Capacity {
				s.tally.Drop(c.Label, tally.Overflow)
				continue
			}
			more := min(len(connection.leaving)+1, s.Capacity-len(connection.leaving))
			connection.leaving = slices.Insert(connection.leaving, connection.oldest, make([]datapath.Tick, more)...)
		}
		c.At = connection.Release(s.Profile, c.At, c.Label.CLP()) + 1
		connection.leaving[connection.oldest] = c.At
		if connection.oldest++; connection.oldest == len(connection.leaving) {
			connection.oldest = 0
		}
		s.wheel.add(c)
	}
	return s.wheel.appendDue(out, until), nil
}

func (s *space) held(visit func(source.Label)) {
	for _, bucket := range s.wheel.buckets {
		for i := range bucket {
			visit(bucket[i].Label)
		}
	}
}
