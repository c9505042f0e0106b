package stage

import (
	"fmt"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
	"github.com/cellrig/cellrig/internal/format"
)

func init() { kinds["space"] = kind{needs: spaceNeeds, build: newSpace} }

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

// space books each cell's slot on arrival, and keeps the cells of all connections in one calendar.
type space struct {
	goOnly
	scenario.Space
	tally       *tally.Tally
	connections []spaced
	calendar    calendar
	serial      uint64
}

type spaced struct {
	police.Spacer
	held int
}

func newSpace(s setup, t *tally.Tally) (mechanism, error) {
	if s.engine.NewSpacer != nil {
		return newEngineSpace(s, t)
	}
	return &space{goOnly: s.goOnly(), Space: s.Mechanism.(scenario.Space), tally: t,
		connections: make([]spaced, s.sources.Connections())}, nil
}

func (s *space) start(random.Stream) error {
	clear(s.connections)
	s.calendar = s.calendar[:0]
	return nil
}

func (s *space) advance(out, in []Cell, until datapath.Tick) ([]Cell, error) {
	for _, c := range in {
		out = s.sendBefore(out, c.At)
		connection := &s.connections[c.Label.Connection()]
		if connection.held == s.Capacity {
			s.tally.Drop(c.Label, tally.Overflow)
			continue
		}
		c.At = connection.Release(s.Profile, c.At, c.Label.CLP()) + 1
		connection.held++
		s.serial++
		s.calendar.push(booking{c, s.serial})
	}
	return s.sendBefore(out, until), nil
}

func (s *space) sendBefore(out []Cell, slot datapath.Tick) []Cell {
	for len(s.calendar) > 0 && s.calendar[0].At <= slot {
		c := s.calendar.pop()
		s.connections[c.Label.Connection()].held--
		out = append(out, c)
	}
	return out
}

func (s *space) held(visit func(source.Label)) {
	for i := range s.calendar {
		visit(s.calendar[i].Label)
	}
}

type booking struct {
	Cell
	serial uint64
}

func (b *booking) before(other *booking) bool {
	return b.At < other.At || b.At == other.At && b.serial < other.serial
}

// calendar is a binary heap. container/heap would allocate for every cell.
type calendar []booking

func (c *calendar) push(b booking) {
	*c = append(*c, b)
	heap, i := *c, len(*c)-1
	for ; i > 0 && b.before(&heap[(i-1)/2]); i = (i - 1) / 2 {
		heap[i] = heap[(i-1)/2]
	}
	heap[i] = b
}

func (c *calendar) pop() Cell {
	heap, n := *c, len(*c)-1
	first, last, i := heap[0].Cell, heap[n], 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && heap[child+1].before(&heap[child]) {
			child++
		}
		if !heap[child].before(&last) {
			break
		}
		heap[i] = heap[child]
	}
	heap[i], *c = last, heap[:n]
	return first
}
