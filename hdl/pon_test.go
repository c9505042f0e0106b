package hdl_test

import (
	"encoding/binary"
	"fmt"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
)

// ponCell is a header above a number of 16 bits, which fills the payload.
type ponCell uint64

func (c ponCell) header() cell.Header { return cell.Header(c >> 16) }

// ponSlot is what happens to a PON from outside in one slot.
type ponSlot struct {
	arrivals      []ponArrival
	loadAt        int // the clock of the slot in which a spacing is loaded, or 0
	loaded        mac.Address
	spacing       mac.Spacing
	permitErrors  []mac.Permit // for each terminal
	dark, flipped mac.Slot
}

type ponArrival struct {
	terminal int
	cell     ponCell
}

type pon struct {
	mac.Config
	capacity int
	slots    []ponSlot
}

func randomSpacing(rng *rand.Rand) mac.Spacing {
	denominator := 1 + rng.Uint32N(255)
	return mac.Spacing{Whole: 1 + rng.Uint32N(4), Numerator: rng.Uint32N(denominator), Denominator: denominator}
}

// generate draws the traffic, and every kind of fault that the emulator has.
func (p *pon) generate(slots int, rng *rand.Rand) {
	for range p.Terminals {
		p.Spacings = append(p.Spacings, randomSpacing(rng))
	}
	for i := range slots {
		s := ponSlot{permitErrors: make([]mac.Permit, p.Terminals)}
		terminal, cells := rng.IntN(p.Terminals), rng.IntN(2)*rng.IntN(4)
		if i%200 == 60 {
			terminal, cells = i/200%2, p.capacity+10
		}
		for range cells * bit(i%200 < 150) {
			s.arrivals = append(s.arrivals, ponArrival{terminal, ponCell(rng.Uint64N(1 << 48))})
		}
		if !p.Polling && rng.IntN(3) == 0 {
			s.loadAt, s.loaded, s.spacing = 16+rng.IntN(12), mac.Address(rng.IntN(p.Terminals)), randomSpacing(rng)
		}
		for a := range s.permitErrors {
			if silent := a == 2 && i%200 > 170; silent || rng.IntN(30) == 0 {
				s.permitErrors[a] = 1 << rng.IntN(mac.PermitBits)
			}
		}
		switch minislot := mac.MinislotSize * rng.IntN(p.BlockSize) * rng.IntN(2); rng.IntN(25) {
		case 0: // a lost cell
			for b := range s.dark {
				s.dark[b] = 0xff
			}
		case 1: // a lost request
			copy(s.dark[minislot:], "\xff\xff\xff")
		case 2, 3, 4: // a corrupt request, or header
			s.flipped[minislot+1+rng.IntN(3)] = 1 << rng.IntN(8)
		}
		p.slots = append(p.slots, s)
	}
}

func (p *pon) run(t *testing.T) []event {
	var script strings.Builder
	spacing := func(clock int, a mac.Address, s mac.Spacing) {
		fmt.Fprintf(&script, "%x_%x_%03x_%02x_%02x\n", clock, a, s.Whole, s.Numerator, s.Denominator)
	}
	for a, s := range p.Spacings {
		spacing(0, mac.Address(a), s)
	}
	for _, s := range p.slots {
		fmt.Fprintf(&script, "%x\n", len(s.arrivals))
		for _, a := range s.arrivals {
			fmt.Fprintf(&script, "%x_%012x\n", a.terminal, a.cell)
		}
		spacing(s.loadAt, s.loaded, s.spacing)
		for a := p.Terminals - 1; a >= 0; a-- {
			fmt.Fprintf(&script, "%06x", uint32(s.permitErrors[a]))
		}
		fmt.Fprintf(&script, "\n%x\n%x\n", s.dark[:], s.flipped[:])
	}
	return simulate(t, "pon_tb", map[string]int{
		"POLLING": bit(p.Polling), "TERMINALS": p.Terminals, "BLOCK_SIZE": p.BlockSize, "LAG": p.Lag,
		"BLOCK_PERIOD": p.BlockPeriod, "FIFO": p.FIFO, "VISITS": p.Visits, "CAPACITY": p.capacity,
	}, map[string]string{"script.hex": script.String() + "ffff\n"})
}

// answer is the slot that the terminals send, each having heard the permit with its own errors.
func (s *ponSlot) answer(terminals []*mac.Terminal[ponCell], permit mac.Permit, seen map[string]int) (slot mac.Slot) {
	for a, terminal := range terminals {
		value, reply := terminal.Answer(permit^s.permitErrors[a], &slot)
		if reply == mac.SentCell {
			c := cell.Cell{Header: value.header()}
			for b := 0; b < len(c.Payload); b += 2 {
				binary.BigEndian.PutUint16(c.Payload[b:], uint16(value))
			}
			c.Encode(slot.Cell())
		}
		seen[[]string{"silent", "request", "cell", "idle"}[reply]]++
	}
	return slot
}

// replay runs the same PON in Go, and compares every outcome, permit and upstream slot.
func (p *pon) replay(t *testing.T, log []event) (seen map[string]int) {
	line := must(mac.NewLineTermination(p.Config))(t)
	var terminals []*mac.Terminal[ponCell]
	for a := range p.Terminals {
		config := buffer.Config{Discipline: []buffer.Discipline{buffer.FIFO, buffer.Pushout}[a%2], Capacity: p.capacity}
		terminals = append(terminals, must(mac.NewTerminal[ponCell](mac.Address(a), p.BlockSize, config))(t))
	}
	seen, fibre := map[string]int{}, make([]mac.Slot, p.Lag)
	for i, s := range p.slots {
		expect := func(kind string, want ...any) event {
			if len(log) == 0 || log[0].kind != kind || fmt.Sprint(log[0].values[:len(want)]) != fmt.Sprintf("%v", want) {
				t.Fatalf("slot %d: %v, want %s %v", i, log[:min(1, len(log))], kind, want)
			}
			defer func() { log = log[1:] }()
			return log[0]
		}
		for _, a := range s.arrivals {
			outcome, lost := terminals[a.terminal].Store(a.cell, a.cell.header().CLP())
			expect("store", int(outcome), lost)
			seen[[]string{"stored", "refused", "pushed out"}[outcome]]++
		}
		load := ""
		if len(log) > 0 && log[0].kind == "load" {
			load = []string{"early load", "late load"}[expect("load").int(0)]
			seen[load]++
		}
		if load == "early load" {
			must(line, line.SetSpacing(s.loaded, s.spacing))(t)
		}
		grant := line.Step(&fibre[i%p.Lag])
		if load == "late load" {
			must(line, line.SetSpacing(s.loaded, s.spacing))(t)
		}
		seen["refused request"] += int(grant.Refused)
		most := 18 + 2*p.BlockSize + 4*p.Visits + bit(load != "")
		if p.Polling {
			most = 18 + 3*p.BlockSize
		}
		if clocks := expect("permit", uint32(grant.Permit), grant.Waiting, grant.Refused).int(3); clocks > most {
			t.Fatalf("slot %d took %d clocks, want %d at most", i, clocks, most)
		}
		slot := s.answer(terminals, grant.Permit, seen)
		expect("slot", new(big.Int).SetBytes(slot[:]))
		for b := range slot {
			fibre[i%p.Lag][b] = slot[b]&^s.dark[b] ^ s.flipped[b]
		}
	}
	return seen
}

func TestWholePON(t *testing.T) {
	for name, c := range map[string]struct {
		pon
		slots int
		kinds []string
	}{
		"request-permit": {pon{Config: mac.Config{Terminals: 5, BlockSize: 2, Lag: 4, BlockPeriod: 20, FIFO: 4, Visits: 2},
			capacity: 12}, 800, []string{"idle", "early load", "late load", "pushed out", "refused"}},
		"polling": {pon{Config: mac.Config{Terminals: 5, BlockSize: 3, Lag: 8, BlockPeriod: 4, FIFO: 10, Polling: true},
			capacity: 12}, 600, []string{"refused request", "pushed out", "refused"}},
		"long-queues": {pon{Config: mac.Config{Terminals: 16, BlockSize: 14, Lag: 1, BlockPeriod: 9, FIFO: 256, Polling: true},
			capacity: 140}, 290, []string{"refused"}},
	} {
		t.Run(name, func(t *testing.T) {
			c.generate(c.slots, rand.New(rand.NewPCG(1, 0)))
			seen := c.replay(t, c.run(t))
			for _, kind := range append(c.kinds, "request", "cell") {
				if seen[kind] < 3 {
					t.Errorf("the script is too tame: no %s in %v", kind, seen)
				}
			}
		})
	}
}
