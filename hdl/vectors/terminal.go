package vectors

import (
	"encoding/binary"
	"math/rand/v2"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/engine/device"
)

type terminalGenerator struct{}

const actionPermit = 1

func (terminalGenerator) layout(w Widths) layout {
	addressBits := indexBits(w.Capacity)
	return layout{
		Parameters: []parameter{{"ID_BITS", idBits}, {"ADDRESS_BITS", addressBits}},
		Settings: []column{
			{Name: "address", Bits: 15, digits: 4}, {Name: "block_size", Bits: 4, digits: 1},
			{Name: "capacity", Bits: addressBits + 1, digits: 4},
			{Name: "discipline", Bits: 1, digits: 1, Names: []string{"fifo", "pushout"}},
		},
		Inputs: []column{
			timeColumn, {Name: "action", Bits: 1, digits: 1, Names: []string{"store", "permit"}},
			{Name: "id", Bits: idBits, digits: 4}, clpColumn, {Name: "permit", Bits: mac.PermitBits, digits: 6, Hex: true},
		},
		Outputs: []column{
			{Name: "outcome", Bits: 3, digits: 1,
				Names: []string{"stored", "refused", "pushed-out", "silent", "request", "sent", "idle"}},
			{Name: "leaving", Bits: idBits, digits: 4}, {Name: "minislot", Bits: 4, digits: 1},
			{Name: "request", Bits: 32, digits: 8, Hex: true},
		},
		modules: []string{"rtl/cellrig_terminal.v", "rtl/cellrig_terminal_slot.v", "rtl/cellrig_pushout.v",
			"rtl/cellrig_hec.v", "rtl/cellrig_ram.v"},
	}.withOffsets()
}

// terminalSettings describe one terminal.
type terminalSettings struct {
	address    mac.Address
	blockSize  int
	discipline buffer.Discipline
}

// terminalRun drives a Go terminal. A slot is any number of stores and then one permit.
type terminalRun struct {
	*testCase
	terminalSettings
	terminal *mac.Terminal[uint64]
	slot     datapath.Tick
	id       uint64
}

func runTerminal(c *testCase, settings terminalSettings, capacity int, script func(*terminalRun)) error {
	terminal, err := mac.NewTerminal[uint64](settings.address, settings.blockSize,
		buffer.Config{Discipline: settings.discipline, Capacity: capacity})
	if err != nil {
		return err
	}
	c.settings = []uint64{uint64(settings.address), uint64(settings.blockSize), uint64(capacity), uint64(settings.discipline)}
	script(&terminalRun{testCase: c, terminalSettings: settings, terminal: terminal})
	return nil
}

func (r *terminalRun) store(cells int, clp cell.CLP) {
	for range cells {
		r.id = nextID(r.id)
		outcome, lost := r.terminal.Store(r.id, clp)
		r.add(uint64(r.slot), actionStore, r.id, uint64(clp), 0, uint64(outcome), lost, 0, 0)
	}
}

// permit ends a slot, and returns what the terminal put at the start of its burst.
func (r *terminalRun) permit(p mac.Permit) (request uint32) {
	out := device.TerminalOutputs(r.terminal, r.address, p)
	r.add(uint64(r.slot), actionPermit, 0, 0, uint64(p), out[0], out[1], out[2], out[3])
	r.slot++
	return uint32(out[3])
}

// drain gives the terminal permits until it sends an idle cell.
func (r *terminalRun) drain() {
	for range r.terminal.Len() + 1 {
		r.permit(mac.CellPermit(r.address))
	}
}

func (terminalGenerator) directed(s *Suite) error {
	capacity := s.config.Widths.Capacity
	usual, pushing := terminalSettings{address: 20, blockSize: 9}, terminalSettings{20, 9, buffer.Pushout}
	blocksAround := func(r *terminalRun) {
		r.store(1, 0)
		for first := r.address - mac.MaxBlockSize - 2; first <= r.address+1; first++ {
			r.permit(mac.BlockPermit(first))
		}
	}
	overfill := func(r *terminalRun) {
		r.store(min(2, capacity), 1)
		r.store(capacity+1, 0)
		r.store(1, 1)
		r.drain()
	}
	for _, d := range []struct {
		id, catches string
		settings    terminalSettings
		script      func(*terminalRun)
	}{
		{"idle-cell", "no idle cell, or a wrong preamble, from an empty buffer", usual, (*terminalRun).drain},
		{"cells-left-behind", "a request that counts the cell being sent, or cells out of order", usual, func(r *terminalRun) {
			r.store(min(3, capacity), 0)
			r.drain()
		}},
		{"others-permits", "an address bit that is not compared", terminalSettings{address: 0x1555, blockSize: 9},
			func(r *terminalRun) {
				r.store(1, 0)
				for bit := range 15 {
					r.permit(mac.CellPermit(r.address ^ 1<<bit))
					r.permit(mac.BlockPermit(r.address ^ 1<<bit))
				}
				r.permit(mac.CellPermit(mac.Nobody))
				r.drain()
			}},
		{"each-minislot", "a request in the wrong minislot, or outside the block", usual, blocksAround},
		{"largest-block", "a minislot that is never used", terminalSettings{address: 20, blockSize: mac.MaxBlockSize}, blocksAround},
		{"smallest-block", "a block size that is ignored", terminalSettings{address: 20, blockSize: 1}, blocksAround},
		{"damaged-permit", "a permit obeyed despite its CRC", usual, func(r *terminalRun) {
			r.store(1, 0)
			for bit := range mac.PermitBits {
				r.permit(mac.CellPermit(r.address) ^ 1<<bit)
				r.permit(mac.BlockPermit(r.address) ^ 1<<bit)
			}
			r.permit(0)
			r.drain()
		}},
		{"each-queue-length", "a wrong CRC-4, or a queue length that wraps past 127", usual, func(r *terminalRun) {
			for range min(capacity, mac.MaxQueueField+3) {
				r.store(1, 0)
				r.permit(mac.BlockPermit(r.address))
			}
			r.drain()
		}},
		{"full-fifo", "a capacity that is one cell off, or pushout in a FIFO", usual, overfill},
		{"full-pushout", "the wrong victim, or a queue length that counts it", pushing, overfill},
	} {
		c := &testCase{id: d.id, catches: d.catches}
		if err := s.keep(c, runTerminal(c, d.settings, capacity, d.script)); err != nil {
			return err
		}
	}
	return nil
}

func (terminalGenerator) random(s *Suite, cells int, rng *rand.Rand) error {
	capacity := s.config.Widths.Capacity
	return s.randomCases(cells, max(2000, 16*capacity), func(c *testCase, cells int) error {
		settings := terminalSettings{mac.Address(anyMagnitude(rng, mac.MaxTerminals) - 1), 1 + rng.IntN(mac.MaxBlockSize),
			buffer.Discipline(rng.IntN(2))}
		return runTerminal(c, settings, capacity, func(r *terminalRun) {
			var storesIn10 int
			for i := range cells {
				if i%(4*capacity+8) == 0 { // spells that fill the buffer and spells that empty it
					storesIn10 = 1 + rng.IntN(7)
				}
				near := (r.address + 2 - mac.Address(rng.IntN(mac.MaxBlockSize+4))) & mac.Nobody
				switch permit := mac.CellPermit(r.address); {
				case rng.IntN(10) < storesIn10:
					r.store(1, randomCLP(rng, 3))
				case chance(rng, 20):
					r.permit(permit ^ 1<<rng.IntN(mac.PermitBits))
				case chance(rng, 4):
					r.permit(mac.BlockPermit(near))
				case chance(rng, 4):
					r.permit(mac.CellPermit(near))
				default:
					r.permit(permit)
				}
			}
		})
	})
}

// traffic gives all the cells to the one terminal of a PON, whose Go line termination issues the permits.
func (terminalGenerator) traffic(s *Suite, cells []Cell) error {
	idle := s.longestIdle(cells, s.config.Widths.Capacity+3*defaultLag)
	return s.stream(func(c *testCase) error {
		line, err := mac.NewLineTermination(mac.Config{Terminals: 1, BlockSize: 1, Lag: defaultLag})
		if err != nil {
			return err
		}
		return runTerminal(c, terminalSettings{blockSize: 1}, s.config.Widths.Capacity, func(r *terminalRun) {
			fibre := make([]mac.Slot, defaultLag)
			run := func(slots datapath.Tick) {
				for range slots {
					slot := &fibre[r.slot%defaultLag]
					binary.BigEndian.PutUint32(slot[:], r.permit(line.Step(slot).Permit))
				}
			}
			var before datapath.Tick
			for _, a := range cells {
				run(min(a.Time-before, idle))
				before = a.Time
				r.store(1, a.CLP&1)
			}
			for r.terminal.Len() > 0 {
				run(1)
			}
			run(1)
		})
	})
}
