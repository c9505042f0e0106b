package vectors

import (
	"math/rand/v2"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
)

// bufferGenerator makes the vectors of pushout and fifo, which have the same ports.
type bufferGenerator struct{ discipline buffer.Discipline }

const idBits = 16

// The actions, and the outcomes that follow those of [buffer.Outcome].
const (
	actionStore, actionSend   = 0, 1
	outcomeSent, outcomeEmpty = 3, 4
)

func (bufferGenerator) layout(w Widths) layout {
	addressBits := indexBits(w.Capacity)
	return layout{
		Parameters: []parameter{{"ID_BITS", idBits}, {"ADDRESS_BITS", addressBits}},
		Settings:   []column{{Name: "capacity", Bits: addressBits + 1, digits: 4}},
		Inputs: []column{
			timeColumn, {Name: "action", Bits: 1, digits: 1, Names: []string{"store", "send"}},
			{Name: "id", Bits: idBits, digits: 4}, clpColumn,
		},
		Outputs: []column{
			{Name: "outcome", Bits: 3, digits: 1, Names: []string{"stored", "refused", "pushed-out", "sent", "empty"}},
			{Name: "leaving", Bits: idBits, digits: 4},
		},
		modules: []string{"rtl/cellrig_pushout.v", "rtl/cellrig_ram.v"},
	}.withOffsets()
}

// bufferRun drives the Go buffer. A slot is any number of stores and then one send.
type bufferRun struct {
	*testCase
	buffer *buffer.Buffer[uint64]
	slot   datapath.Tick
	id     uint64
	silent bool // the design reports no loss
}

func (g bufferGenerator) run(s *Suite, c *testCase, script func(*bufferRun)) error {
	capacity := s.config.Widths.Capacity
	b, err := buffer.New[uint64](buffer.Config{Discipline: g.discipline, Capacity: capacity})
	if err != nil {
		return err
	}
	c.settings = []uint64{uint64(capacity)}
	script(&bufferRun{testCase: c, buffer: b, silent: s.design.SilentLosses})
	return nil
}

// nextID skips 0, which stands for no cell.
func nextID(id uint64) uint64 { return id%(1<<idBits-1) + 1 }

func (r *bufferRun) store(clp cell.CLP) {
	r.id = nextID(r.id)
	outcome, lost := r.buffer.Store(r.id, clp)
	if r.silent {
		outcome, lost = buffer.Stored, 0
	}
	r.add(uint64(r.slot), actionStore, r.id, uint64(clp), uint64(outcome), lost)
}

func (r *bufferRun) send() {
	outcome := uint64(outcomeEmpty)
	id, ok := r.buffer.Send()
	if ok {
		outcome = outcomeSent
	}
	r.add(uint64(r.slot), actionSend, 0, 0, outcome, id)
	r.slot++
}

// drain sends until a slot finds the buffer empty.
func (r *bufferRun) drain() {
	for range r.buffer.Len() + 1 {
		r.send()
	}
}

// play reads 0 and 1 as cells of that CLP, and a full stop as the end of a slot.
func (r *bufferRun) play(script string) {
	for _, step := range script {
		if step == '.' {
			r.send()
		} else {
			r.store(cell.CLP(step - '0'))
		}
	}
	r.drain()
}

// directed gives every case the design's whole capacity, since a design may have no other.
func (g bufferGenerator) directed(s *Suite) error {
	capacity := s.config.Widths.Capacity
	fill := func(clp string, spare int) string { return strings.Repeat(clp, max(0, capacity-spare)) }
	type bufferCase struct{ id, catches, script string }
	cases := []bufferCase{
		{"empty", "a cell sent from an empty buffer", "..0..1."},
		{"order-of-arrival", "one class sent before the other", "1001.01.10"},
		{"exactly-full", "a capacity that is one cell off", fill("0", 0) + "0.00"},
		{"full-without-clp1", "a CLP=0 cell pushed out", fill("0", 0) + "01"},
		{"full-with-clp1", "a CLP=0 cell refused beside a CLP=1 cell", "1" + fill("0", 1) + "00"},
		{"clp1-never-pushes", "a CLP=1 cell that pushes out another", fill("1", 0) + "1"},
		{"youngest-victim", "the wrong victim", "1101" + fill("0", 4) + "00"},
		{"joins-the-tail", "a CLP=0 cell that takes its victim's place", "01" + fill("0", 2) + "0"},
		{"victim-already-sent", "a victim chosen among cells that have left", "1." + fill("0", 0) + "0"},
		{"all-pushed-out", "a count that drifts with each pushout", fill("1", 0) + fill("0", 0) + "0.1"},
		{"pointers-wrap", "an order or a victim that is wrong once the pointers wrap",
			fill("1", 1) + strings.Repeat("1.0.100.1.0.", capacity+2)},
	}
	if g.discipline == buffer.FIFO {
		cases = append(cases[:3],
			bufferCase{"nothing-pushed-out", "a cell that makes room for another", fill("1", 0) + "01"},
			bufferCase{"clp1-fills-it", "CLP=1 cells refused below the capacity", fill("0", 1) + "11"},
			bufferCase{"pointers-wrap", "an order or a count that is wrong once the pointers wrap",
				fill("1", 1) + strings.Repeat("1.0.100.1..", capacity+2)})
	}
	for _, d := range cases {
		c := &testCase{id: d.id, catches: d.catches}
		if err := s.keep(c, g.run(s, c, func(r *bufferRun) { r.play(d.script) })); err != nil {
			return err
		}
	}
	return nil
}

func (g bufferGenerator) random(s *Suite, cells int, rng *rand.Rand) error {
	capacity := s.config.Widths.Capacity
	return s.randomCases(cells, max(2000, 16*capacity), func(c *testCase, cells int) error {
		return g.run(s, c, func(r *bufferRun) {
			var sendsIn10, clp1In int
			for i := range cells {
				if i%(4*capacity+8) == 0 { // spells that fill the buffer and spells that empty it
					sendsIn10, clp1In = 2+rng.IntN(6), int(anyMagnitude(rng, int64(capacity)+2))
				}
				if i == cells-1 || rng.IntN(10) < sendsIn10 {
					r.send()
				} else {
					r.store(randomCLP(rng, clp1In))
				}
			}
		})
	})
}

// longestIdle returns the most slots between two cells. That has no limit, unless the traffic is so sparse that its
// empty slots would swamp the files: then it is the slots after which the design is surely at rest.
func (s *Suite) longestIdle(cells []Cell, settling int) datapath.Tick {
	const fewSlots, slotsPerCell = 2_000_000, 4
	slots := cells[len(cells)-1].Time
	if slots <= datapath.Tick(max(fewSlots, slotsPerCell*len(cells))) {
		return slots
	}
	s.warn(true, "the traffic lasts %d slots, so its long idle gaps are cut short, and the times after them move up", slots)
	return datapath.Tick(settling)
}

// traffic takes a tick as a slot, and sends in every one.
func (g bufferGenerator) traffic(s *Suite, cells []Cell) error {
	const emptySlots = 2
	idle := s.longestIdle(cells, emptySlots)
	return s.stream(func(c *testCase) error {
		return g.run(s, c, func(r *bufferRun) {
			var before datapath.Tick
			for _, a := range cells {
				for range min(a.Time-before, datapath.Tick(r.buffer.Len())+idle) {
					r.send()
				}
				before = a.Time
				r.store(a.CLP & 1)
			}
			r.drain()
		})
	})
}
