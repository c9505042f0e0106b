package hdl_test

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/hdl/internal/regmap"
)

var everyKind = []string{"pass", "tag", "drop", "unknown", "idle"}

// policeScript makes up traffic and accesses for a core with a table.
type policeScript struct {
	*stream
	t   *testing.T
	rng *rand.Rand
	vcs []cell.VC
}

func newPoliceScript(t *testing.T, s *stream) *policeScript {
	p := &policeScript{stream: s, t: t, rng: rand.New(rand.NewPCG(uint64(s.core), uint64(s.width+s.idle+s.stall)))}
	for i := range uint16(entries) {
		vc := cell.VC{VPI: i >> 2, VCI: i & 3}
		if s.lookup {
			vc = cell.VC{VPI: uint16(p.rng.Uint32()) & s.layout.MaxVPI(), VCI: uint16(p.rng.Uint32())}
			if i%2 == 1 { // so that a path holds a channel with an entry of its own
				vc.VPI = p.vcs[i-1].VPI
			}
		}
		p.vcs = append(p.vcs, vc)
	}
	return p
}

// randomVC is mostly one of the table's, and otherwise differs from one by a bit.
func (p *policeScript) randomVC() cell.VC {
	vc := p.vcs[p.rng.IntN(entries)]
	switch p.rng.IntN(16) {
	case 0, 1:
		vc.VPI ^= 1 << p.rng.IntN(12) & p.layout.MaxVPI()
	case 2, 3:
		vc.VCI ^= 1 << p.rng.IntN(16)
	case 4:
		vc = cell.VC{}
	}
	return vc
}

func (p *policeScript) cell() packet {
	return p.randomCell(p.t, p.rng, p.randomVC(), cell.CLP(p.rng.IntN(4)/3))
}

func (p *policeScript) load(entry int, profile *police.Profile) {
	for _, r := range registersOf(p.t, profile) {
		p.write(r.Offset, uint32(r.Value), false)
	}
	p.write(regmap.Entry, uint32(entry), false)
	p.write(regmap.Apply, 1, true)
}

// randomProfile is near the rate at which a connection's cells come, if there is one every so many clocks.
func (p *policeScript) randomProfile(clocks int) *police.Profile {
	gap := clocks * entries * max(p.ticks, 1)
	conformance := []police.Conformance{0, 1, 2, 3, 3, 3, 4, 5}[p.rng.IntN(8)]
	return must(police.NewProfile(conformance,
		randomBucket(p.rng, 1, min(gap, 800)), randomBucket(p.rng, min(gap, 500), min(4*gap, 1500))))(p.t)
}

func (p *policeScript) setKey(entry int, path bool) {
	p.write(regmap.Entry, uint32(entry), false)
	p.write(regmap.Key, keyUsed|uint32(bit(path))*keyPath|keyOf(p.vcs[entry]), true)
}

func (p *policeScript) fillTable(clocks int) {
	for entry := range entries {
		if p.core != lookupAXIS {
			p.load(entry, p.randomProfile(clocks))
		}
		if p.lookup {
			p.setKey(entry, entry == 0 || entry == 3)
		}
	}
}

// randomAccess uses the registers. What could change a verdict is fenced.
func (p *policeScript) randomAccess() {
	rng := p.rng
	switch rng.IntN(12) {
	case 0:
		p.load(rng.IntN(entries+1), p.randomProfile(2*p.beats()))
	case 1:
		p.write(0, closed, false)
		p.write(regmap.Entry, rng.Uint32N(8*entries), false)
		p.write(regmap.Apply, 1, true)
	case 2:
		p.write(regmap.PassUnknown, rng.Uint32N(2), true)
		p.write(regmap.PassUnknown, partialWrite, true)
	case 3:
		p.write(regmap.Clear, rng.Uint32N(4), true)
	case 4:
		p.setKey(rng.IntN(entries), rng.IntN(3) == 0)
		p.write(regmap.Key, rng.Uint32N(2)*keyUsed|keyOf(p.vcs[rng.IntN(entries)]), true)
		p.read(regmap.Key, false)
	case 5:
		p.write(regmap.Passed+rng.IntN(0x14), 0, false)
		p.write(regmap.Sizes+rng.IntN(0xa8), 0, false)
		p.read(rng.IntN(0x100), false)
	case 6:
		p.write(regmap.VC, keyOf(p.randomVC()), false)
		p.read(regmap.Passed, true)
	case 7, 8:
		p.read(4*rng.IntN(regmap.Sizes/4+1), false)
	default:
		p.write(regmap.Entry, rng.Uint32N(entries+1), false)
		p.read(regmap.Passed+4*rng.IntN(5), rng.IntN(2) == 0)
	}
}

// readEverything ends a script with every register of every entry.
func (p *policeScript) readEverything() {
	for entry := range uint32(entries) {
		p.write(regmap.Entry, entry, true)
		for _, r := range regmap.All() {
			if entry == 1 || r.Offset >= regmap.Passed && r.Offset <= regmap.Dropped {
				p.read(r.Offset, true)
			}
		}
	}
}

func TestPoliceStream(t *testing.T) {
	for name, s := range map[string]*stream{
		"apb":         {core: policeAXIS, width: 32, idle: 30, stall: 30},
		"long-stalls": {core: policeAXIL, width: 16, stall: longStalls, layout: cell.NNI},
		"8":           {core: policeAXIL, width: 8, idle: 15, stall: 15, lookup: true, layout: cell.NNI},
		"64":          {core: policeAXIL, width: 64, stall: 50, lookup: true, ticks: 3},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPoliceScript(t, s)
			p.fillTable(2 * s.beats())
			for i := range 100 + 5*s.width {
				packet := p.cell()
				if i%50 >= 44 {
					packet = misshapen(p.rng, packet, 1+3*bit(s.core == policeAXIS))
				}
				if i == 80 {
					packet.pause = 2500 // more than half of the counter's range
				}
				if s.add(packet); i%50 < 25 && s.stall != longStalls {
					p.randomAccess()
				}
			}
			p.readEverything()
			log := s.run(t)
			expectOutput(t, log, replayPolicer(t, s, log, everyKind...).output)
		})
	}
}

// The registers are kept as busy as they can be, with accesses that each take a turn of the decision core.
func TestPoliceStreamFullRate(t *testing.T) {
	for name, s := range map[string]*stream{
		"8":         {core: policeAXIL, width: 8, lookup: true},
		"32":        {core: policeAXIS, width: 32},
		"64":        {core: policeAXIL, width: 64},
		"64-lookup": {core: policeAXIL, width: 64, lookup: true},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPoliceScript(t, s)
			p.fillTable(s.beats())
			for range 80 + 4*s.width {
				s.add(p.cell())
				for range s.beats()/25 + 1 {
					p.write(regmap.Apply, 1, false) // the same contract again must not refill the buckets
					p.read(regmap.Passed, false)
				}
			}
			p.readEverything()
			log := s.run(t)
			expectOutput(t, log, replayPolicer(t, s, log, "pass", "drop").output)
			expectNoStall(t, log)
			expectBackToBack(t, only(log, "offer"), s.beats())
		})
	}
}

// With no tolerance, one clock of jitter in the core would drop a cell. Every seventh cell is a clock early.
// Only the first beats are periodic, so at 8 bits the rest of the header comes late.
func TestSteadySourceConforms(t *testing.T) {
	for _, s := range []*stream{
		{core: policeAXIL, width: 8}, {core: policeAXIS, width: 32}, {core: policeAXIL, width: 64, lookup: true},
	} {
		t.Run(fmt.Sprint(s.width), func(t *testing.T) {
			p := newPoliceScript(t, s)
			early := 0
			for entry := 1; entry < entries; entry++ {
				gap := entry - 1
				steady := police.GCRA{Interval: big.NewRat(int64(s.beats()+gap), 1), Limit: new(big.Rat)}
				if p.load(entry, must(police.NewProfile(police.CBR1, steady, steady))(t)); s.lookup {
					p.setKey(entry, false)
				}
				stutter := 0
				for i := range 20 {
					packet := s.randomCell(t, p.rng, p.vcs[entry], 0)
					if packet.pause = gap - stutter; i%7 == 6 && gap > 0 {
						packet.pause--
						early++
					}
					stutter = p.rng.IntN(max(gap, 1))
					packet.stutter = stutter
					s.add(packet)
				}
			}
			log := s.run(t)
			m := replayPolicer(t, s, log)
			if expectOutput(t, log, m.output); m.seen["drop"] != early {
				t.Errorf("%d cells were dropped, and %d were early", m.seen["drop"], early)
			}
		})
	}
}

func TestPoliceOnAFreeRunningCounter(t *testing.T) {
	for name, idle := range map[string]int{"back-to-back": 0, "idle": 70} {
		t.Run(name, func(t *testing.T) {
			s := &stream{core: policeCore, width: 32, idle: idle}
			p := newPoliceScript(t, s)
			p.fillTable(3)
			vc := p.vcs[1]
			for i := range 2000 {
				if p.rng.IntN(3) == 0 {
					vc = p.vcs[1+p.rng.IntN(entries-1)]
				}
				packet := s.randomCell(t, p.rng, vc, cell.CLP(p.rng.IntN(4)/3))
				packet.data = packet.data[:headerBytes]
				if s.add(packet); idle > 0 && i%4 == 0 {
					p.write(regmap.Apply, 1, false)
				}
			}
			log := s.run(t)
			if replayPolicer(t, s, log, "pass", "tag", "drop"); idle == 0 {
				expectBackToBack(t, only(log, "verdict"), 3)
			}
		})
	}
}

func TestLookupStream(t *testing.T) {
	for name, s := range map[string]*stream{
		"full-rate": {core: lookupAXIS, lookup: true, width: 64, layout: cell.NNI},
		"stalled":   {core: lookupAXIS, lookup: true, width: 32, idle: 20, stall: 40},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPoliceScript(t, s)
			p.fillTable(0)
			for i := range 300 {
				packet := p.cell()
				if s.stall > 0 && i%20 == 0 {
					packet = misshapen(p.rng, packet, 1)
					p.setKey(p.rng.IntN(entries), i%40 == 0)
					p.read(regmap.Key, false)
					p.write(regmap.PassUnknown, p.rng.Uint32N(2), true)
				}
				s.add(packet)
			}
			log := s.run(t)
			if expectOutput(t, log, replayPolicer(t, s, log, "pass", "unknown", "idle").output); s.stall == 0 {
				expectNoStall(t, log)
			}
		})
	}
}
