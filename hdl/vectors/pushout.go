package vectors

import (
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
)

type pushoutGenerator struct{}

const idBits = 16

// The actions, and the outcomes that follow those of [buffer.Outcome].
const (
	actionStore, actionSend   = 0, 1
	outcomeSent, outcomeEmpty = 3, 4
)

func (pushoutGenerator) layout(w Widths) layout {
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
	}.placed()
}

// pushoutRun drives the Go buffer. A slot is any number of stores and then one send.
type pushoutRun struct {
	*testCase
	buffer *buffer.Buffer[uint64]
	slot   datapath.Tick
	id     uint64
}

func runPushout(c *testCase, capacity int, w Widths, script func(*pushoutRun)) error {
	if capacity > w.Capacity {
		return fmt.Errorf("the case needs capacity %d, and the design has %d", capacity, w.Capacity)
	}
	b, err := buffer.New[uint64](buffer.Config{Discipline: buffer.Pushout, Capacity: capacity})
	if err != nil {
		return err
	}
	c.settings = []uint64{uint64(capacity)}
	script(&pushoutRun{testCase: c, buffer: b})
	return nil
}

func (r *pushoutRun) store(clp cell.CLP) {
	r.id = r.id%(1<<idBits-1) + 1 // 0 stands for no cell
	outcome, lost := r.buffer.Store(r.id, clp)
	r.add(uint64(r.slot), actionStore, r.id, uint64(clp), uint64(outcome), lost)
}

func (r *pushoutRun) send() {
	outcome := uint64(outcomeEmpty)
	id, ok := r.buffer.Send()
	if ok {
		outcome = outcomeSent
	}
	r.add(uint64(r.slot), actionSend, 0, 0, outcome, id)
	r.slot++
}

// drain sends until a slot finds the buffer empty.
func (r *pushoutRun) drain() {
	for range r.buffer.Len() + 1 {
		r.send()
	}
}

// play reads 0 and 1 as cells of that CLP, and a full stop as the end of a slot.
func (r *pushoutRun) play(script string) {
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
func (pushoutGenerator) directed(s *Suite) error {
	capacity := s.config.Widths.Capacity
	fill := func(clp string, spare int) string { return strings.Repeat(clp, max(0, capacity-spare)) }
	for _, d := range []struct{ id, catches, script string }{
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
	} {
		c := &testCase{id: d.id, catches: d.catches}
		if err := s.keep(c, runPushout(c, capacity, s.config.Widths,
			func(r *pushoutRun) { r.play(d.script) })); err != nil {
			return err
		}
	}
	return nil
}

func (pushoutGenerator) random(s *Suite, cells int, rng *rand.Rand) error {
	capacity := s.config.Widths.Capacity
	return s.randomCases(cells, max(2000, 16*capacity), func(c *testCase, cells int) error {
		return runPushout(c, capacity, s.config.Widths, func(r *pushoutRun) {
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

// traffic takes a tick as a slot, and leaves out the slots in which the buffer stays empty.
func (pushoutGenerator) traffic(s *Suite, cells []Cell) error {
	c := &testCase{id: trafficID, catches: trafficCatches}
	return s.keep(c, runPushout(c, s.config.Widths.Capacity, s.config.Widths, func(r *pushoutRun) {
		for _, a := range cells {
			for r.slot < a.Time && r.buffer.Len() > 0 {
				r.send()
			}
			r.slot = a.Time
			r.store(a.CLP & 1)
		}
		r.drain()
	}))
}
