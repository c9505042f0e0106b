package hdl_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/hdl/vectors"
)

// The cores of stream_tb.v.
const (
	policeAXIS = iota
	policeAXIL
	policeCore
	spacerCore
	lookupAXIS
	pushoutAXIS
	spacerAXIS
	ingress
)

// The sizes in stream_tb.v.
const (
	timeBits, fractionBits = 12, 8
	entries                = 8 // without look-up, VPI 0-1 and VCI 0-3
	maxCapacity            = 12
)

const (
	headerBytes, cellBytes = 4, 52
	longStalls             = 100 // as a stall: for longer than the time counter's range
)

type packet struct {
	data       []byte
	user, dest int
	pause      int // clocks before it is offered
	stutter    int // clocks between its first two beats
	after      int // accesses that must have ended first
}

func (p packet) header() cell.Header { return cell.Header(binary.BigEndian.Uint32(p.data)) }

func (p packet) withHeader(h cell.Header) packet {
	p.data = slices.Clone(p.data)
	binary.BigEndian.PutUint32(p.data, uint32(h))
	return p
}

// access is a transfer on the register port. It starts once so many packets have been taken.
type access struct {
	after   int
	fenced  bool // it waits until those packets have been judged, and holds the next back
	write   bool
	address int
	data    uint32
}

// stream is one run of stream_tb.v.
type stream struct {
	core, width int
	lookup      bool
	layout      cell.Layout
	idle, stall int // percent of the clocks with no beat offered, and with none taken
	ticks       int // that pass in a clock, if not 1

	slot, capacity int // clocks between sends, or 0 for as many as are taken
	pushout, fill  bool
	contract       *police.Profile // a spacer's

	packets  []packet
	accesses []access
}

func (s *stream) beats() int { return (8*cellBytes + s.width - 1) / s.width }

func (s *stream) add(p packet) {
	p.user = len(s.packets) % 256
	for i, a := range slices.Backward(s.accesses) {
		if a.fenced {
			p.after = i + 1
			break
		}
	}
	s.packets = append(s.packets, p)
}

func (s *stream) write(address int, data uint32, fenced bool) {
	s.accesses = append(s.accesses, access{len(s.packets), fenced, true, address, data})
}

func (s *stream) read(address int, fenced bool) {
	s.accesses = append(s.accesses, access{len(s.packets), fenced, false, address, 0})
}

// randomCell has a random payload and, where the layout has them, flow control bits.
func (s *stream) randomCell(t *testing.T, rng *rand.Rand, vc cell.VC, clp cell.CLP) packet {
	p := packet{data: make([]byte, cellBytes)}
	for i := range p.data {
		p.data[i] = byte(rng.Uint32())
	}
	header := must(cell.NewHeader(s.layout, vc, cell.PTI(rng.IntN(8)), clp))(t)
	if s.layout == cell.UNI {
		header |= cell.Header(rng.Uint32N(16) << 28)
	}
	return p.withHeader(header)
}

// misshapen returns a packet of another length, often a very short one.
func misshapen(rng *rand.Rand, p packet, unit int) packet {
	length := unit * (1 + rng.IntN([]int{6, 70}[rng.IntN(2)])/unit)
	p.data = slices.Concat(p.data, p.data)[:length]
	return p
}

func registersOf(t *testing.T, p *police.Profile) []vectors.Register {
	widths := vectors.Widths{TimeBits: timeBits, FractionBits: fractionBits}
	return must(vectors.Registers(vectors.Config{Block: vectors.Police, Widths: widths, Profile: p}))(t)
}

// randomBucket has a fractional interval of least to most ticks, and often no tolerance.
func randomBucket(rng *rand.Rand, least, most int) police.GCRA {
	scale := 1 + rng.IntN(255)
	return police.GCRA{Interval: big.NewRat(int64(least*scale+rng.IntN((most-least)*scale)), int64(scale)),
		Limit: big.NewRat(int64(rng.IntN(2)*rng.IntN(min(most, 400)*scale)), int64(scale))}
}

func (s *stream) run(t *testing.T) []event {
	s.ticks = max(s.ticks, 1)
	drain := 100
	if s.capacity > 0 || s.contract != nil {
		drain = (maxCapacity + 3) * max(s.slot, 60)
	}
	var settings, beats, accesses strings.Builder
	values := [32]int{s.idle, s.stall, s.ticks, s.slot, s.capacity, bit(s.pushout), bit(s.fill), drain}
	if s.contract != nil {
		for i, r := range registersOf(t, s.contract) {
			values[8+i] = int(r.Value)
		}
	}
	for _, value := range values {
		fmt.Fprintf(&settings, "%x\n", value)
	}
	for _, p := range s.packets {
		left := len(p.data)
		for chunk := range slices.Chunk(p.data, s.width/8) {
			left -= len(chunk)
			var word [8]byte
			copy(word[:], chunk)
			fmt.Fprintf(&beats, "%04x_%04x_%d_%02x_%02x_%016x\n", p.after, p.pause, bit(left == 0), p.user,
				1<<len(chunk)-1, binary.LittleEndian.Uint64(word[:]))
			p.pause, p.stutter = p.stutter, 0
		}
	}
	for _, a := range s.accesses {
		fmt.Fprintf(&accesses, "%04x_%d_%d_%02x_%08x\n", a.after, bit(a.fenced), bit(a.write), a.address, a.data)
	}
	log := simulate(t, "stream_tb",
		map[string]int{"CORE": s.core, "DATA_BITS": s.width, "LOOKUP": bit(s.lookup), "NNI": bit(s.layout == cell.NNI)},
		map[string]string{"settings.hex": settings.String(), "beats.hex": beats.String(), "accesses.hex": accesses.String()})
	if taken, ended := len(only(log, "taken")), len(only(log, "access")); taken != len(s.packets) || ended != len(s.accesses) {
		t.Fatalf("%d of %d packets were taken, and %d of %d accesses ended", taken, len(s.packets), ended, len(s.accesses))
	}
	return log
}

// expectOutput compares the packets that came out with those that should have.
func expectOutput(t *testing.T, log []event, want []packet) {
	t.Helper()
	var got []packet
	var data []byte
	for _, e := range only(log, "beat") {
		for i, b := range binary.LittleEndian.AppendUint64(nil, e.values[1].Uint64()) {
			if e.int(2)>>i&1 == 1 {
				data = append(data, b)
			}
		}
		if e.int(3) == 1 {
			got, data = append(got, packet{data: data, user: e.int(4), dest: e.int(5)}), nil
		}
	}
	for i := range min(len(got), len(want)) {
		if g, w := got[i], want[i]; !bytes.Equal(g.data, w.data) || g.user != w.user || g.dest != w.dest {
			t.Fatalf("packet %d out is %x (user %d, dest %d), want %x (user %d, dest %d)",
				i, g.data, g.user, g.dest, w.data, w.user, w.dest)
		}
	}
	if len(got) != len(want) || data != nil {
		t.Fatalf("%d packets and %d bytes came out, want %d packets", len(got), len(data), len(want))
	}
}

func expectNoStall(t *testing.T, log []event) {
	t.Helper()
	if stalls := only(log, "stall"); len(stalls) > 0 {
		t.Errorf("the input was stalled in %d clocks, from clock %d", len(stalls), stalls[0].int(0))
	}
}

// expectBackToBack checks that some events follow each other at one distance.
func expectBackToBack(t *testing.T, events []event, clocks int) {
	t.Helper()
	for i := 1; i < len(events); i++ {
		if gap := events[i].int(0) - events[i-1].int(0); gap != clocks {
			t.Fatalf("%v comes %d clocks after the one before, want %d", events[i], gap, clocks)
		}
	}
}
