package vectors

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"math/rand/v2"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
)

type macGenerator struct{}

const (
	usualLag    = 256
	spacingBits = 20
	// spacingKinds is how many spacings a case has. They are assigned to the terminals round-robin.
	spacingKinds = 4
	// terminalCapacity is above what a request can report.
	terminalCapacity = 4 * mac.MaxQueueField
	// defaultLag is a round trip of 100 us at pon-600.
	defaultLag = 135
)

func (macGenerator) layout(w Widths) layout {
	terminalBits, fifoBits, lagBits := indexBits(w.Terminals), indexBits(w.Capacity), indexBits(w.Lag)
	number := func(name string, bits int) column { return column{Name: name, Bits: bits, digits: 4} }
	settings := []column{
		number("terminals", terminalBits+1), number("block_size", 4), number("lag", lagBits+1),
		number("block_period", 16), number("fifo", fifoBits+1), number("visits", terminalBits+1),
	}
	for kind := range spacingKinds {
		settings = append(settings,
			column{Name: fmt.Sprint("whole", kind), Bits: spacingBits, digits: 8},
			column{Name: fmt.Sprint("numerator", kind), Bits: w.FractionBits, digits: 12},
			column{Name: fmt.Sprint("denominator", kind), Bits: w.FractionBits, digits: 12})
	}
	return layout{
		Parameters: []parameter{
			{"TERMINAL_BITS", terminalBits}, {"LAG_BITS", lagBits}, {"FIFO_BITS", fifoBits},
			{"SPACING_BITS", spacingBits}, {"FRACTION_BITS", w.FractionBits},
		},
		Settings: settings,
		Inputs:   []column{{Name: "upstream", Bits: 8 * mac.SlotSize, digits: 2 * mac.SlotSize, Hex: true}},
		Outputs: []column{
			{Name: "class", Bits: 1, digits: 1, Names: []string{"block", "cell"}}, number("address", 15),
			{Name: "crc", Bits: 8, digits: 2, Hex: true}, number("waiting", fifoBits+1),
		},
		optional: map[string]int{"polling_i": 1, "refused_o": 11,
			"entry_o": terminalBits, "whole_i": spacingBits, "numerator_i": w.FractionBits, "denominator_i": w.FractionBits},
		modules: []string{"rtl/cellrig_line_termination.v", "rtl/cellrig_line_polling.v", "rtl/cellrig_hec.v", "rtl/cellrig_ram.v"},
	}.withOffsets()
}

// macRun closes the loop between the Go line termination and Go terminals, and records the former's side.
type macRun struct {
	*testCase
	line      *mac.LineTermination
	terminals []*mac.Terminal[struct{}]
	blockSize int
	fibre     []mac.Slot
	steps     int
	// damage, if not nil, may change each slot on its way up.
	damage func(answered mac.Permit, slot *mac.Slot)
}

// runMAC fills a case. In the config, Spacings is assigned round-robin, and a zero FIFO is the design's.
func runMAC(c *testCase, config mac.Config, w Widths, script func(*macRun)) error {
	kinds := config.Spacings
	if config.FIFO == 0 {
		config.FIFO = w.Capacity
	}
	if config.Terminals > w.Terminals || config.FIFO > w.Capacity {
		return fmt.Errorf("the case needs terminals %d and capacity %d, and the design has %d and %d",
			config.Terminals, config.FIFO, w.Terminals, w.Capacity)
	}
	config.Visits = min(config.Visits, config.Terminals)
	c.settings = []uint64{
		uint64(config.Terminals), uint64(config.BlockSize), uint64(config.Lag),
		uint64(config.BlockPeriod), uint64(config.FIFO), uint64(config.Visits),
	}
	for kind := range spacingKinds {
		s := kinds[kind%len(kinds)]
		if s.Whole >= 1<<spacingBits {
			return fmt.Errorf("a spacing of %d slots is too long: it must be below %d", s.Whole, 1<<spacingBits)
		}
		if need := bits.Len32(s.Denominator); need > w.FractionBits {
			return fmt.Errorf("a spacing of %d+%d/%d slots needs fraction-bits %d, and the design has %d",
				s.Whole, s.Numerator, s.Denominator, need, w.FractionBits)
		}
		c.settings = append(c.settings, uint64(s.Whole), uint64(s.Numerator), uint64(s.Denominator))
	}
	r := &macRun{testCase: c, blockSize: config.BlockSize, fibre: make([]mac.Slot, config.Lag)}
	config.Spacings = nil
	for a := range config.Terminals {
		config.Spacings = append(config.Spacings, kinds[a%spacingKinds%len(kinds)])
		terminal, err := mac.NewTerminal[struct{}](mac.Address(a), config.BlockSize,
			buffer.Config{Capacity: terminalCapacity})
		if err != nil {
			return err
		}
		r.terminals = append(r.terminals, terminal)
	}
	var err error
	if r.line, err = mac.NewLineTermination(config); err != nil {
		return err
	}
	script(r)
	return nil
}

// queue gives a terminal more cells.
func (r *macRun) queue(terminal, cells int) {
	for range cells {
		r.terminals[terminal].Store(struct{}{}, 0)
	}
}

func (r *macRun) queueAll(cells int) {
	for terminal := range r.terminals {
		r.queue(terminal, cells)
	}
}

func (r *macRun) run(steps int) {
	for range steps {
		slot := &r.fibre[r.steps%len(r.fibre)]
		r.steps++
		values := make([]uint64, 0, mac.SlotSize)
		for i := 0; i < mac.SlotSize; i += 8 {
			values = append(values, binary.BigEndian.Uint64(slot[i:]))
		}
		grant := r.line.Step(slot)
		permit := uint64(grant.Permit)
		r.add(append(values, permit>>(mac.PermitBits-1), uint64(grant.Permit.Address()), permit&0xff, uint64(grant.Waiting))...)
		r.answer(grant.Permit, slot)
	}
}

func (r *macRun) answer(permit mac.Permit, slot *mac.Slot) {
	*slot = mac.Slot{}
	first := int(permit.Address())
	for _, terminal := range r.terminals[first:min(first+r.blockSize, len(r.terminals))] {
		terminal.Answer(permit, slot)
	}
	if permit.ForCell() {
		// A payload of well-formed minislots shows a design that reads a cell as a request block.
		for i := 2; i < mac.MaxBlockSize; i++ {
			slot.SetMinislot(i, i)
		}
		var header [cell.Size]byte
		(&cell.Cell{Header: cell.Header(first+1) << 20}).Encode(&header)
		copy(slot.Cell()[:], header[:cell.Size-cell.PayloadSize])
	}
	if r.damage != nil {
		r.damage(permit, slot)
	}
}

// usualMAC is the design's whole size, with the user's spacing if there is one.
func (s *Suite) usualMAC() (mac.Config, error) {
	config := mac.Config{Terminals: s.config.Widths.Terminals, BlockSize: 9, Lag: defaultLag, Visits: 4}
	spacing := every(1)
	var err error
	if p := s.config.Profile; p != nil {
		if p.Conformance().HasSustained() || p.Peak().Limit.Sign() != 0 {
			return config, errors.New("mac takes only pcr from a contract, as each terminal's rate")
		}
		spacing, err = mac.NewSpacing(p.Peak().Interval)
	}
	config.Spacings = []mac.Spacing{spacing}
	return config, err
}

func every(slots uint32) mac.Spacing { return mac.Spacing{Whole: slots, Denominator: 1} }

func (macGenerator) directed(s *Suite) error {
	usual, err := s.usualMAC()
	if err != nil {
		return err
	}
	cases := []macCase{{"every-terminal", "a terminal that is never heard, or shares another's counters", usual,
		func(r *macRun) {
			r.queueAll(2)
			r.run(3*len(r.terminals) + 3*defaultLag)
		}}}
	if s.config.Profile == nil {
		cases = append(builtInMACCases(), cases...)
	}
	for _, d := range cases {
		c := &testCase{id: d.id, catches: d.catches}
		if err := s.keep(c, runMAC(c, d.config, s.config.Widths, d.script)); err != nil {
			return err
		}
	}
	return nil
}

func (macGenerator) random(s *Suite, cells int, rng *rand.Rand) error {
	w := s.config.Widths
	usual, err := s.usualMAC()
	if err != nil {
		return err
	}
	return s.randomCases(cells, 2000, func(c *testCase, steps int) error {
		upTo := func(limit int) int { return int(anyMagnitude(rng, int64(limit))) }
		config := mac.Config{
			Terminals: upTo(w.Terminals), BlockSize: 1 + rng.IntN(mac.MaxBlockSize), Lag: upTo(w.Lag),
			FIFO: upTo(w.Capacity), Visits: upTo(8), Spacings: usual.Spacings,
		}
		if chance(rng, 2) {
			config.BlockPeriod = 1 + upTo(50)
		}
		if s.config.Profile == nil {
			config.Spacings = nil
			for range spacingKinds {
				denominator := uint32(anyMagnitude(rng, min(int64(1)<<w.FractionBits-1, mac.MaxDenominator)))
				config.Spacings = append(config.Spacings, mac.Spacing{
					Whole: uint32(upTo(2 * mac.WheelSlots)), Numerator: rng.Uint32N(denominator), Denominator: denominator})
			}
		}
		return runMAC(c, config, w, func(r *macRun) {
			burst, damageIn := upTo(200), 5*upTo(1000)
			r.damage = func(_ mac.Permit, slot *mac.Slot) {
				switch {
				case chance(rng, damageIn):
					*slot = mac.Slot{}
				case chance(rng, damageIn):
					slot[rng.IntN(upTo(mac.SlotSize))] ^= 1 << rng.IntN(8)
				}
			}
			for range steps {
				if chance(rng, burst) {
					r.queue(rng.IntN(config.Terminals), 1+rng.IntN(burst))
				}
				r.run(1)
			}
		})
	})
}

// traffic takes a tick as a slot and assigns connections to terminals round-robin. Every slot is a step.
func (macGenerator) traffic(s *Suite, cells []Cell) error {
	config, err := s.usualMAC()
	if err != nil {
		return err
	}
	const maxSteps = MaxCells / 10 // a step is ten times the size of another block's cell
	if last := cells[len(cells)-1].Time; last > maxSteps {
		return fmt.Errorf("the traffic lasts %d slots, and mac vectors hold at most %d: use fewer cells", last, maxSteps)
	}
	return s.stream(func(c *testCase) error {
		return runMAC(c, config, s.config.Widths, func(r *macRun) {
			for _, a := range cells {
				r.run(int(a.Time - datapath.Tick(r.steps)))
				r.queue(int(a.Connection)%config.Terminals, 1)
			}
			r.run(config.Terminals + 3*config.Lag)
		})
	})
}
