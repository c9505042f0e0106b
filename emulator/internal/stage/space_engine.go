package stage

import (
	"cmp"
	"errors"
	"slices"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

// engineSpace is the space stage on an engine's spacer. Whether a cell finds room depends on the releases before it, so
// cells go to the spacer in batches that end where the room is in doubt.
type engineSpace struct {
	spacer      engine.Spacer
	capacity    int
	tally       *tally.Tally
	connections []spacedConnection
	waiting     []Cell // the last len(batch) have no release yet
	batch       []police.Arrival
	releases    []datapath.Tick
}

type spacedConnection struct {
	releases []datapath.Tick // of the cells held, in order
	inBatch  int
}

func newEngineSpace(s setup, t *tally.Tally) (mechanism, error) {
	spec := s.Mechanism.(scenario.Space)
	spacer, err := s.engine.NewSpacer(s.sources.Connections())
	if err != nil {
		return nil, err
	}
	for _, i := range s.Sources {
		g := s.sources.Group(i)
		for c := g.First; c < g.First+g.Connections; c++ {
			if err := spacer.Set(police.Connection(c), spec.Profile); err != nil {
				return nil, errors.Join(err, spacer.Close())
			}
		}
	}
	return &engineSpace{spacer: spacer, capacity: spec.Capacity, tally: t,
		connections: make([]spacedConnection, s.sources.Connections())}, nil
}

func (s *engineSpace) start(random.Stream) error {
	clear(s.connections)
	s.waiting = s.waiting[:0]
	return s.spacer.Reset()
}

func (s *engineSpace) close() error { return s.spacer.Close() }

func (c *spacedConnection) heldAt(slot datapath.Tick) int {
	gone, _ := slices.BinarySearch(c.releases, slot)
	c.releases = c.releases[gone:]
	return len(c.releases) + c.inBatch
}

func (s *engineSpace) advance(out, in []Cell, until datapath.Tick) ([]Cell, error) {
	for _, c := range in {
		connection := &s.connections[c.Label.Connection()]
		if connection.heldAt(c.At) >= s.capacity && connection.inBatch > 0 {
			if err := s.release(); err != nil {
				return nil, err
			}
		}
		if connection.heldAt(c.At) >= s.capacity {
			s.tally.Drop(c.Label, tally.Overflow)
			continue
		}
		connection.inBatch++
		s.waiting = append(s.waiting, c)
		s.batch = append(s.batch, police.Arrival{Time: c.At, Connection: police.Connection(c.Label.Connection()), CLP: c.Label.CLP()})
	}
	if err := s.release(); err != nil {
		return nil, err
	}
	slices.SortStableFunc(s.waiting, func(a, b Cell) int { return cmp.Compare(a.At, b.At) })
	due, _ := slices.BinarySearchFunc(s.waiting, until+1, func(c Cell, slot datapath.Tick) int { return cmp.Compare(c.At, slot) })
	out, s.waiting = append(out, s.waiting[:due]...), slices.Delete(s.waiting, 0, due)
	return out, nil
}

func (s *engineSpace) release() error {
	s.releases = sized(s.releases, len(s.batch))
	if err := s.spacer.Release(s.batch, s.releases); err != nil {
		return err
	}
	for i, release := range s.releases {
		connection := &s.connections[s.batch[i].Connection]
		after, _ := slices.BinarySearch(connection.releases, release+1)
		connection.releases, connection.inBatch = slices.Insert(connection.releases, after, release), 0
		s.waiting[len(s.waiting)-len(s.batch)+i].At = release + 1
	}
	s.batch = s.batch[:0]
	return nil
}

func (s *engineSpace) held(visit func(source.Label)) {
	for i := range s.waiting {
		visit(s.waiting[i].Label)
	}
}
