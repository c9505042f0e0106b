package hdl_test

import (
	"math/big"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/hdl/internal/regmap"
)

const (
	closed           = 7
	keyUsed, keyPath = 1 << 31, 1 << 30
	partialWrite     = 1<<32 - 1 // the AXI4-Lite master writes this with two strobes
	// uncertainClocks is how long before an access ends a cell may come, and yet be missing from its count.
	uncertainClocks = 50
)

// counter holds the clock of each cell that it has counted.
type counter []int

// policeModel is what the manual says of the stream policer.
type policeModel struct {
	*stream
	staged        [11]int64
	selected      int // or -1
	passUnknown   bool
	table         [entries]policeEntry
	unknown, idle counter

	verdicts []police.Verdict
	output   []packet
	seen     map[string]int
}

type policeEntry struct {
	key      uint32
	contract [11]int64
	tats     [2]big.Rat
	counts   [3]counter
	// The Go datapath judges too, until the first change of contract: it rounds that differently.
	changes int
	state   police.State
}

func keyOf(vc cell.VC) uint32 { return uint32(vc.VPI)<<16 | uint32(vc.VCI) }

func (m *policeModel) entryOf(vc cell.VC) int {
	if !m.lookup {
		if vc.VPI < 2 && vc.VCI < 4 {
			return int(vc.VPI<<2 | vc.VCI)
		}
		return -1
	}
	if i := slices.IndexFunc(m.table[:], func(e policeEntry) bool { return e.key == keyUsed|keyOf(vc) }); i >= 0 {
		return i
	}
	return slices.IndexFunc(m.table[:], func(e policeEntry) bool { return e.key>>16 == (keyUsed|keyPath|keyOf(vc))>>16 })
}

func (e *policeEntry) load(contract [11]int64) {
	for i := range e.tats {
		if tat := &e.tats[i]; e.contract[5+5*i] != contract[5+5*i] && !tat.IsInt() {
			tat.SetInt64(tat.Num().Int64()/tat.Denom().Int64() + 1)
		}
	}
	e.changes += bit(contract != e.contract)
	e.contract = contract
}

func (e *policeEntry) judge(t *testing.T, now int, clp cell.CLP) police.Verdict {
	var buckets [2]rationalGCRA
	var gcras [2]police.GCRA
	for i := range buckets {
		f := e.contract[1+5*i:]
		gcras[i] = police.GCRA{Interval: big.NewRat(f[0]*f[4]+f[1], f[4]), Limit: big.NewRat(f[2]*f[4]+f[3], f[4])}
		buckets[i] = rationalGCRA{gcras[i].Interval, gcras[i].Limit, &e.tats[i]}
	}
	conformance := police.Conformance(e.contract[0])
	verdict := judgeExactly(conformance, buckets, big.NewRat(int64(now), 1), clp)
	if e.changes == 1 {
		profile := must(police.NewProfile(conformance, gcras[0], gcras[1]))(t)
		if inGo := e.state.Judge(profile, datapath.Tick(now), clp); inGo != verdict {
			t.Fatalf("at %d Go says %v, and the rationals %v", now, inGo, verdict)
		}
	}
	return verdict
}

func (m *policeModel) offer(t *testing.T, p packet, clock int) {
	entry, verdict := -1, police.Drop
	if len(p.data) >= headerBytes {
		entry = m.entryOf(p.header().VC(m.layout))
	}
	if m.core == lookupAXIS {
		p.dest = entries
	}
	switch {
	case len(p.data) >= headerBytes && !p.header().HasConnection(m.layout):
		m.idle, verdict = append(m.idle, clock), police.Pass
		m.seen["idle"]++
	case entry >= 0 && m.core == lookupAXIS:
		p.dest, verdict = entry, police.Pass
		m.seen["pass"]++
	case entry < 0 || m.table[entry].contract[0] == closed:
		m.unknown = append(m.unknown, clock)
		m.seen["unknown"]++
		if m.passUnknown {
			verdict = police.Pass
		}
	default:
		e := &m.table[entry]
		p.dest, verdict = entry, e.judge(t, clock*m.ticks, p.header().CLP())
		e.counts[verdict] = append(e.counts[verdict], clock)
		m.seen[verdict.String()]++
	}
	if verdict == police.Tag {
		p = p.withHeader(p.header().Tagged())
	}
	if m.core == policeAXIS {
		p.user, p.dest = 0, 0
	}
	if m.verdicts = append(m.verdicts, verdict); verdict != police.Drop {
		m.output = append(m.output, p)
	}
}

// write reports whether the write is allowed.
func (m *policeModel) write(address int, data uint32) bool {
	switch {
	case address%4 != 0 || m.core == policeAXIL && data == partialWrite:
		return false
	case address < regmap.VC:
		m.staged[address/4] = int64(data)
	case address == regmap.VC && !m.lookup:
		m.selected = m.entryOf(cell.VC{VPI: uint16(data >> 16), VCI: uint16(data)})
	case address == regmap.Entry && data < entries:
		m.selected = int(data)
	case address == regmap.Entry:
		m.selected = -1
	case address == regmap.PassUnknown:
		m.passUnknown = data&1 == 1
	case address == regmap.Clear && (data&1 == 0 || m.selected >= 0):
		if data&1 != 0 {
			m.table[m.selected].counts = [3]counter{}
		}
		if data&2 != 0 {
			m.unknown, m.idle = nil, nil
		}
	case address == regmap.Apply && m.selected >= 0:
		m.table[m.selected].load(m.staged)
	case address == regmap.Key && m.selected >= 0 && m.lookup:
		m.table[m.selected].key = data * (data >> 31)
	default:
		return false
	}
	return true
}

// read returns the least and the most that a read may give, if it counts no cell after a clock.
func (m *policeModel) read(address, certainUntil int) (least, most int, allowed bool) {
	exactly := func(value int) (int, int, bool) { return value, value, true }
	count := func(c counter) (int, int, bool) {
		certain, _ := slices.BinarySearch(c, certainUntil)
		return certain, len(c), true
	}
	switch {
	case address == regmap.PassUnknown:
		return exactly(bit(m.passUnknown))
	case address == regmap.Unknown:
		return count(m.unknown)
	case address == regmap.Idle:
		return count(m.idle)
	case address == regmap.Sizes:
		return exactly(bit(m.lookup)<<24 | 3<<16 | fractionBits<<8 | timeBits)
	case m.selected < 0 || address%4 != 0:
		return 0, 0, false
	}
	switch e := &m.table[m.selected]; {
	case address < regmap.VC:
		return exactly(int(e.contract[address/4]) * bit(address == 0 || e.contract[0] != closed))
	case address >= regmap.Passed && address <= regmap.Dropped:
		return count(e.counts[(address-regmap.Passed)/4])
	case address == regmap.Key && m.lookup:
		return exactly(int(e.key))
	}
	return 0, 0, false
}

// replayPolicer gives the model each cell at the time at which it was first offered, and checks the registers and
// verdicts. It fails unless each of some kinds of cell came up.
func replayPolicer(t *testing.T, s *stream, log []event, kinds ...string) *policeModel {
	m := &policeModel{stream: s, selected: -1, seen: map[string]int{}}
	for i := range m.table {
		m.table[i].contract[0] = closed
	}
	packets, accesses := s.packets, s.accesses
	for _, e := range log {
		switch e.kind {
		case "offer":
			m.offer(t, packets[0], e.int(0))
			packets = packets[1:]
		case "access":
			a := accesses[0]
			accesses = accesses[1:]
			var least, most int
			var allowed bool
			if a.write {
				allowed = m.write(a.address, a.data)
			} else {
				least, most, allowed = m.read(a.address, e.int(0)-uncertainClocks*bit(!a.fenced))
			}
			if e.int(2) != bit(!allowed) || e.int(1) < least || e.int(1) > most {
				t.Fatalf("%+v on entry %d: got %v, want %d to %d, allowed %v", a, m.selected, e, least, most, allowed)
			}
		}
	}
	if s.core != policeAXIS && s.core != lookupAXIS {
		got := only(log, "verdict")
		if len(got) != len(m.verdicts) {
			t.Fatalf("%d verdicts on %d packets", len(got), len(m.verdicts))
		}
		for i, e := range got {
			if verdict := police.Verdict(e.int(1)); verdict != m.verdicts[i] {
				t.Fatalf("packet %d, clock %d: %v, want %v", i, e.int(0), verdict, m.verdicts[i])
			}
		}
	}
	for _, kind := range kinds {
		if m.seen[kind] < 3 {
			t.Errorf("the script is too tame: its cells are %v", m.seen)
		}
	}
	return m
}
