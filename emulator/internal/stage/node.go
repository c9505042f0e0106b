package stage

import (
	"fmt"
	"math/bits"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/random"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/source"
)

// node is a mechanism with what all stages share: counting, holding back cells whose slot has not come, and a bypass
// for the cells of other sources.
type node struct {
	setup
	mechanism mechanism
	filter    filter   // one of these two
	delayer   delayer  // is the mechanism
	finisher  finisher // nil unless the stage has one and its output is not read
	tally     *tally.Tally
	traffic   *trafficProbe // nil unless a trace or port reaches the stage
	acts      []uint8
	isLast    bool
	// precounted is true behind a filter of all sources, whose counts say what arrives here.
	precounted bool
	uncounted  []uint64 // takes a finisher's count of arrivals, if they are precounted
	order      random.Stream

	out                 []Cell
	released            int // out[:released] has gone on
	own, others, merged []Cell
	judged, removed     uint64 // by a filter, since the last snapshot
}

// selection has 1 for each source that the stage acts on. It is nil if that is all of them.
func (s setup) selection() []uint8 {
	if len(s.Sources) == len(s.scenario.Sources) {
		return nil
	}
	acts := make([]uint8, len(s.scenario.Sources))
	for _, i := range s.Sources {
		acts[i] = 1
	}
	return acts
}

func newNode(s setup) (_ *node, err error) {
	kind := kinds[s.Kind]
	n := &node{setup: s, acts: s.selection(), isLast: s.index == len(s.scenario.Path)-1, traffic: s.newTrafficProbe()}
	n.tally = tally.New(len(s.scenario.Sources), datapath.Tick(min(kind.needs(s).UsualDelay, 1<<30)))
	if n.mechanism, err = kind.build(s, n.tally); err != nil {
		return nil, fmt.Errorf("stage %q: %w", s.Name, err)
	}
	if n.filter, _ = n.mechanism.(filter); n.filter == nil {
		n.delayer = n.mechanism.(delayer)
	}
	return n, nil
}

func (n *node) start(stream random.Stream) error {
	n.out, n.released, n.order = n.out[:0], 0, stream.Branch(0)
	n.tally.Restart()
	if n.traffic != nil {
		n.traffic.restart()
	}
	return n.mechanism.start(stream.Branch(1))
}

func (n *node) advance(in []Cell, until datapath.Tick) (_ []Cell, err error) {
	if n.traffic != nil {
		n.traffic.observe(in)
	}
	if n.filter != nil {
		kept, judged, err := n.filter.apply(in)
		n.judged, n.removed = n.judged+uint64(judged), n.removed+uint64(len(in)-len(kept))
		return kept, err
	}
	if n.acts != nil {
		in = n.split(in)
	}
	n.tally.NoteGaps(in)
	if n.finisher != nil {
		offered := n.tally.Offered()
		if n.precounted {
			n.uncounted = sized(n.uncounted, len(offered))
			offered = n.uncounted
		}
		in = n.finisher.finish(in, until, offered)
	}
	if !n.precounted {
		n.tally.Offer(in)
	}
	if kept := n.out[n.released:]; len(kept) <= n.released { // a long queue is not copied for every block
		n.out, n.released = append(n.out[:0], kept...), 0
	}
	if n.out, err = n.delayer.advance(n.out, in, until); err != nil {
		return nil, err
	}
	due := n.out[n.released:]
	due = due[:countBefore(due, until)]
	n.released += len(due)
	n.tally.Deliver(due)
	if n.acts != nil {
		due = n.merge(due)
	}
	if !n.isLast {
		n.shuffleSlots(due)
	}
	return due, nil
}

func countBefore(cells []Cell, until datapath.Tick) int {
	low, high := 0, len(cells)
	for low < high {
		if middle := (low + high) / 2; cells[middle].At < until {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

func (n *node) split(in []Cell) []Cell {
	own, others := sized(n.own, len(in)), sized(n.others, len(in))
	taken := 0
	for i, c := range in {
		own[taken], others[i-taken] = c, c
		taken += int(n.acts[c.Label.Source()])
	}
	n.own, n.others = own[:taken], others[:len(in)-taken]
	return n.own
}

func (n *node) merge(own []Cell) []Cell {
	n.merged = appendInOrder(n.merged[:0], own, n.others)
	return n.merged
}

// shuffleSlots puts the cells of each slot in uniformly random order for the next stage.
func (n *node) shuffleSlots(cells []Cell) {
	i := 1
	for i < len(cells) && cells[i].At != cells[i-1].At { // a link sends one cell a slot
		i++
	}
	stream, before := n.order, uint64(0)
	for ; i < len(cells); i++ {
		shared := uint64((cells[i].At - cells[i-1].At - 1) >> 63) // all ones, or zero for a slot's first cell
		next, draw := stream.Next()
		stream, before = stream+(next-stream)&random.Stream(shared), (before+1)&shared
		back, _ := bits.Mul64(draw, before+1)
		c, other := &cells[i], &cells[i-int(back)]
		c.Born, c.Label, other.Born, other.Label = other.Born, other.Label, c.Born, c.Label // their Since is their At
	}
	n.order = stream
}

func (n *node) held(visit func(source.Label)) {
	if n.delayer == nil {
		return
	}
	for i := n.released; i < len(n.out); i++ {
		visit(n.out[i].Label)
	}
	n.delayer.held(visit)
}

func (n *node) snapshot() (*tally.Snapshot, error) {
	if n.filter != nil {
		if cells, dropped := n.tally.Judged(); cells != n.judged || dropped != n.removed {
			return nil, fmt.Errorf("internal error, please report it: stage %q judged %d cells and removed %d, but counted "+
				"%d and %d", n.Name, n.judged, n.removed, cells, dropped)
		}
		n.judged, n.removed = 0, 0
	}
	return n.tally.Snapshot(n.Sources, n.filter != nil), nil
}
