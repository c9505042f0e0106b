package hdl_test

import (
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
)

// The outcomes of a send. Those of a store are buffer.Outcome.
const sent, empty = 3, 4

// addBursts makes up traffic for a queue, with some idle cells and, unless it is to be tidy, some other packets.
func (s *stream) addBursts(t *testing.T, cells, pause int, tidy bool) {
	rng := rand.New(rand.NewPCG(uint64(s.core), uint64(s.width+s.idle+s.stall)))
	for range cells {
		vc := cell.VC{VPI: 1 << rng.IntN(13) & s.layout.MaxVPI(), VCI: uint16(rng.IntN(2) << rng.IntN(16))}
		p := s.randomCell(t, rng, vc, cell.CLP(rng.IntN(2)))
		if !tidy && rng.IntN(12) == 0 {
			p = misshapen(rng, p, 1)
		}
		if pause > 0 && rng.IntN(30) == 0 {
			p.pause = rng.IntN(pause)
		}
		s.add(p)
	}
}

func (s *stream) stores(p packet) bool {
	return len(p.data) == cellBytes && p.header().HasConnection(s.layout)
}

func (s *stream) expectDiscards(t *testing.T, log []event) {
	idle, malformed := 0, 0
	for _, p := range s.packets {
		malformed += bit(len(p.data) != cellBytes)
		idle += bit(len(p.data) == cellBytes && !s.stores(p))
	}
	if i, m := len(only(log, "idle")), len(only(log, "malformed")); i != idle || m != malformed {
		t.Errorf("%d idle and %d malformed packets were reported, want %d and %d", i, m, idle, malformed)
	}
}

// replayBuffer does the stores and sends in Go, and checks each outcome and the output. A nil step is a send.
func replayBuffer(t *testing.T, s *stream, log []event, steps []*packet) (seen [5]int) {
	config := buffer.Config{Capacity: min(s.capacity, maxCapacity)}
	if s.pushout {
		config.Discipline = buffer.Pushout
	}
	queue := must(buffer.New[packet](config))(t)
	outcomes := only(log, "outcome")
	var output []packet
	for i, step := range steps[:min(len(steps), len(outcomes))] {
		var leaving packet
		var outcome int
		if step != nil {
			stored, lost := queue.Store(*step, step.header().CLP())
			outcome, leaving = int(stored), lost
		} else if p, ok := queue.Send(); ok {
			outcome, leaving = sent, p
			output = append(output, packet{data: p.data, user: p.user})
		} else if outcome = empty; s.fill {
			idle := cell.IdleCell()
			output = append(output, packet{data: append(make([]byte, headerBytes), idle.Payload[:]...)}.withHeader(idle.Header))
		}
		if e := outcomes[i]; e.int(1) != outcome || e.int(2) != leaving.user {
			t.Fatalf("step %d: %v, want outcome %d of cell %d", i, e, outcome, leaving.user)
		}
		seen[outcome]++
	}
	if queue.Len() > 0 || len(outcomes) > len(steps) || len(outcomes) < len(steps)-1 { // the last send may be under way
		t.Fatalf("%d outcomes of %d steps, and %d cells are left", len(outcomes), len(steps), queue.Len())
	}
	if departed := len(only(log, "beat")) / s.beats(); s.fill && departed >= len(output)-2 {
		output = output[:min(departed, len(output))] // so may the last idle cells
	}
	expectOutput(t, log, output)
	return seen
}

func TestPushoutStream(t *testing.T) {
	for name, s := range map[string]*stream{
		"8":         {width: 8, slot: 90, capacity: 3, pushout: true, fill: true, layout: cell.NNI},
		"fifo":      {width: 32, slot: 29, capacity: 1, idle: 20},
		"64":        {width: 64, slot: 11, capacity: 5, pushout: true},
		"pulled":    {width: 64, stall: 50, capacity: 1000, pushout: true},
		"full-rate": {width: 64, capacity: 4, pushout: true, fill: true},
	} {
		t.Run(name, func(t *testing.T) {
			s.core = pushoutAXIS
			s.addBursts(t, 100+6*s.width, 30*s.beats(), name == "full-rate")
			log := s.run(t)
			var steps []*packet
			packets := s.packets
			for _, e := range log {
				switch e.kind {
				case "send":
					steps = append(steps, nil)
				case "taken":
					if s.stores(packets[0]) {
						steps = append(steps, &packets[0])
					}
					packets = packets[1:]
				}
			}
			seen := replayBuffer(t, s, log, steps)
			s.expectDiscards(t, log)
			expectNoStall(t, log)
			if name == "full-rate" {
				expectBackToBack(t, only(log, "depart"), s.beats())
			} else if seen[buffer.Refused] < 3 || seen[empty] < 3 || s.pushout && seen[buffer.PushedOut] < 3 {
				t.Errorf("the script is too tame: its outcomes are %v", seen)
			}
		})
	}
}

// The example design at full rate, with all three blocks at work on the same cells.
func TestIngress(t *testing.T) {
	s := &stream{core: ingress, width: 64, lookup: true, slot: 17, capacity: 6, pushout: true}
	p := newPoliceScript(t, s)
	p.fillTable(s.beats())
	for range 500 {
		s.add(p.cell())
	}
	log := s.run(t)
	policed := slices.DeleteFunc(replayPolicer(t, s, log, everyKind...).output, func(p packet) bool { return !s.stores(p) })
	var steps []*packet
	for _, e := range only(log, "outcome") {
		if e.int(1) >= sent {
			steps = append(steps, nil)
		} else if len(policed) > 0 {
			steps, policed = append(steps, &policed[0]), policed[1:]
		}
	}
	if seen := replayBuffer(t, s, log, steps); len(policed) > 0 || slices.Min(seen[:]) < 3 {
		t.Errorf("%d cells never reached the buffer; the outcomes are %v", len(policed), seen)
	}
	expectNoStall(t, log)
}

// spacerProfile has fractional intervals of about so many ticks, and twice that.
func spacerProfile(t *testing.T, conformance police.Conformance, ticks int64) *police.Profile {
	return must(police.NewProfile(conformance,
		police.GCRA{Interval: big.NewRat(7*ticks+3, 7), Limit: big.NewRat(9, 7)},
		police.GCRA{Interval: big.NewRat(22*ticks+5, 11), Limit: big.NewRat(3*ticks, 1)}))(t)
}

func TestSpacerOnAFreeRunningCounter(t *testing.T) {
	s := &stream{core: spacerCore, width: 32, idle: 93, contract: spacerProfile(t, police.VBR2, 9)}
	s.addBursts(t, 400, 300, true)
	for i := range s.packets {
		s.packets[i].data = s.packets[i].data[:headerBytes]
	}
	log := s.run(t)
	releases := only(log, "release")
	if len(releases) != len(s.packets) {
		t.Fatalf("%d releases of %d cells", len(releases), len(s.packets))
	}
	var spacer police.Spacer
	for i, e := range only(log, "offer") {
		want := spacer.Release(s.contract, datapath.Tick(e.int(0)), s.packets[i].header().CLP())
		if got := releases[i].int(1); got != int(want)%(1<<timeBits) {
			t.Fatalf("cell %d, offered at %d, is released at %d, want %d", i, e.int(0), got, want)
		}
	}
}

// Go is given each cell at the time at which it could first leave: once it is whole, and the cell before has left.
func TestSpacerStream(t *testing.T) {
	const latency = 4 // from a last beat in to the first beat out
	for name, s := range map[string]*stream{
		"8":         {width: 8, contract: spacerProfile(t, police.CBR1, 60), layout: cell.NNI},
		"32":        {width: 32, contract: spacerProfile(t, police.VBR2, 14)},
		"stalled":   {width: 64, contract: spacerProfile(t, police.VBR1, 9), idle: 40, stall: 50},
		"full-rate": {width: 64, contract: spacerProfile(t, police.CBR1, 3)},
	} {
		t.Run(name, func(t *testing.T) {
			s.core = spacerAXIS
			s.addBursts(t, 80+3*s.width, 20*s.beats(), name == "full-rate")
			s.packets[50].pause = 3000 // more than half of the counter's range
			log := s.run(t)
			var output []packet
			var whole []int
			for i, e := range only(log, "taken") {
				if p := s.packets[i]; s.stores(p) {
					output, whole = append(output, packet{data: p.data}), append(whole, e.int(0))
				}
			}
			expectOutput(t, log, output)
			s.expectDiscards(t, log)
			var spacer police.Spacer
			free, beats := 0, only(log, "beat")
			for i, e := range only(log, "depart") {
				want := spacer.Release(s.contract, datapath.Tick(max(whole[i]+latency, free)), output[i].header().CLP())
				if e.int(0) != int(want) {
					t.Fatalf("cell %d, whole at %d, leaves at %d, want %d", i, whole[i], e.int(0), want)
				}
				free = beats[(i+1)*s.beats()-1].int(0) + 1
			}
			if name == "full-rate" {
				expectNoStall(t, log)
			}
		})
	}
}
