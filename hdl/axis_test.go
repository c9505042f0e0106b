package hdl_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/big"
	"math/bits"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/internal/hdlsim"
	"github.com/cellrig/cellrig/internal/testenv"
)

const (
	regVC, regApply, regPassUnknown = 0x2c, 0x30, 0x34
	regPassed, regUnknown           = 0x40, 0x4c
	closed                          = 7
)

// axisScript is traffic and register accesses for police_axis_tb, whose table has VPI 0-1 and VCI 0-3.
type axisScript struct {
	packets  [][]hdlsim.Beat
	accesses []hdlsim.Access
}

func inTable(vc cell.VC) bool { return vc.VPI < 2 && vc.VCI < 4 }

func randomVC(rng *rand.Rand) cell.VC {
	vc := cell.VC{VPI: uint16(rng.IntN(2)), VCI: uint16(rng.IntN(4))}
	switch rng.IntN(20) {
	case 0:
		vc.VPI |= 2 << rng.IntN(7)
	case 1:
		vc.VCI |= 4 << rng.IntN(14)
	}
	return vc
}

func randomAXISScript(t *testing.T, seed uint64) *axisScript {
	const cells = 600
	s, rng := &axisScript{}, rand.New(rand.NewPCG(seed, 0))
	for i := range cells {
		add := func(write bool, address int, data uint32) {
			s.accesses = append(s.accesses, hdlsim.Access{AfterCells: i + 1, Write: write, Address: uint8(address),
				Data: data})
		}
		selectVC := func(vc cell.VC) { add(true, regVC, uint32(vc.VPI)<<16|uint32(vc.VCI)) }
		switch {
		case i < 10 || rng.IntN(8) == 0:
			for _, r := range randomRegisters(t, rng) {
				add(true, r.Offset, uint32(r.Value))
			}
			if rng.IntN(10) == 0 {
				add(true, 0, closed)
			}
			selectVC(randomVC(rng))
			add(true, regApply, 1)
		case rng.IntN(20) == 0:
			add(true, regApply, 1) // the same contract again must not refill the buckets
			add(true, regPassUnknown, rng.Uint32N(2))
			add(rng.IntN(2) == 0, 0x50+rng.IntN(0xb0), 0)
		case rng.IntN(3) == 0:
			selectVC(randomVC(rng))
			add(false, regPassed+4*rng.IntN(4), 0)
		}
		s.packets = append(s.packets, randomPacket(t, rng))
	}
	return s
}

func randomRegisters(t *testing.T, rng *rand.Rand) []vectors.Register {
	bucket := func(ticks int64) police.GCRA {
		scale := 1 + rng.Int64N(255)
		return police.GCRA{Interval: big.NewRat(1+rng.Int64N(ticks*scale), scale),
			Limit: big.NewRat(rng.Int64N(200*scale), scale)}
	}
	conformance := []police.Conformance{0, 1, 2, 3, 3, 3, 4, 5}[rng.IntN(8)]
	p := must(police.NewProfile(conformance, bucket(300), bucket(1500)))(t)
	widths := vectors.Widths{TimeBits: 12, FractionBits: 8}
	return must(vectors.Registers(vectors.Config{Block: vectors.Police, Widths: widths, Profile: p}))(t)
}

// randomPacket is a cell, or now and then a packet of the wrong length. A few follow a gap longer than the counter.
func randomPacket(t *testing.T, rng *rand.Rand) []hdlsim.Beat {
	header := must(cell.NewHeader(cell.UNI, randomVC(rng), cell.PTI(rng.IntN(8)), cell.CLP(rng.IntN(4)/3)))(t)
	packet := make([]hdlsim.Beat, 13)
	if rng.IntN(15) == 0 {
		packet = make([]hdlsim.Beat, 1+rng.IntN(3)*rng.IntN(9))
	}
	for i := range packet {
		packet[i] = hdlsim.Beat{Data: rng.Uint32(), Last: i == len(packet)-1}
	}
	packet[0].Data = bits.ReverseBytes32(uint32(header) | rng.Uint32N(16)<<28)
	if rng.IntN(200) == 0 {
		packet[0].Pause = uint16(2048 + rng.IntN(3000))
	}
	return packet
}

func (s *axisScript) written(t *testing.T) string {
	dir := t.TempDir()
	return must(dir, hdlsim.WriteAXIS(dir, slices.Concat(s.packets...), s.accesses))(t)
}

// axisModel is what the documentation says of the top level, with the Go policer's twin in rationals.
type axisModel struct {
	fields      [11]int64
	selected    cell.VC
	passUnknown bool
	connections map[cell.VC]*axisConnection
	unknown     uint32
	lastCounted *uint32 // a read that overlaps a cell may or may not include it
	output      []hdlsim.Beat
	seen        [4]int // verdicts, and unknown cells
}

type axisConnection struct {
	fields [11]int64
	tats   [2]big.Rat
	counts [3]uint32
}

// bucket returns the interval and limit that a contract's registers stand for.
func (c *axisConnection) bucket(i int) (interval, limit *big.Rat) {
	f := c.fields[1+5*i:]
	return big.NewRat(f[0]*f[4]+f[1], f[4]), big.NewRat(f[2]*f[4]+f[3], f[4])
}

func (m *axisModel) access(a hdlsim.Access, data uint32, refused bool) error {
	c, wantRefusal := m.connections[m.selected], false
	var counter *uint32
	switch {
	case a.Write && a.Address < regVC:
		m.fields[a.Address/4] = int64(a.Data)
	case a.Write && a.Address == regVC:
		m.selected = cell.VC{VPI: uint16(a.Data >> 16), VCI: uint16(a.Data)}
	case a.Write && a.Address == regPassUnknown:
		m.passUnknown = a.Data == 1
	case a.Address == regUnknown:
		counter = &m.unknown
	case a.Address > regUnknown || !inTable(m.selected):
		wantRefusal = true
	case a.Address != regApply:
		if c == nil {
			c = &axisConnection{}
		}
		counter = &c.counts[(a.Address-regPassed)/4]
	case c == nil:
		m.connections[m.selected] = &axisConnection{fields: m.fields}
	default:
		for i := range c.tats {
			if tat := &c.tats[i]; c.fields[5+5*i] != m.fields[5+5*i] && !tat.IsInt() {
				tat.SetInt64(tat.Num().Int64()/tat.Denom().Int64() + 1)
			}
		}
		c.fields = m.fields
	}
	if refused != wantRefusal || counter != nil && data != *counter && (counter != m.lastCounted || data != *counter-1) {
		return fmt.Errorf("access %+v on %v: data %d, refused %v", a, m.selected, data, refused)
	}
	return nil
}

func (m *axisModel) cell(packet []hdlsim.Beat, now int64) {
	header := cell.Header(bits.ReverseBytes32(packet[0].Data))
	verdict := police.Drop
	if c := m.connections[header.VC(cell.UNI)]; c == nil || c.fields[0] == closed {
		m.lastCounted = &m.unknown
		m.seen[3]++
		if m.passUnknown {
			verdict = police.Pass
		}
	} else {
		verdict = c.judge(big.NewRat(now, 1), header.CLP())
		m.lastCounted = &c.counts[verdict]
		m.seen[verdict]++
	}
	*m.lastCounted++
	if verdict == police.Tag {
		header = header.Tagged()
	}
	if verdict != police.Drop {
		m.output = append(m.output, hdlsim.Beat{Data: bits.ReverseBytes32(uint32(header)), Last: packet[0].Last})
		m.output = append(m.output, packet[1:]...)
	}
}

func (c *axisConnection) judge(now *big.Rat, clp cell.CLP) police.Verdict {
	var buckets [2]rationalGCRA
	for i := range buckets {
		buckets[i].interval, buckets[i].limit = c.bucket(i)
		buckets[i].tat = &c.tats[i]
	}
	return judgeExactly(police.Conformance(c.fields[0]), buckets, now, clp)
}

// judge replays the bench's log through the model.
func (s *axisScript) judge(dir string) error {
	log, err := os.ReadFile(filepath.Join(dir, "events.log"))
	if err != nil {
		return err
	}
	m := &axisModel{connections: map[cell.VC]*axisConnection{}}
	packets, accesses := s.packets, s.accesses
	var output []hdlsim.Beat
	for line := range bytes.Lines(log) {
		var event string
		var value, flag uint32
		if _, err := fmt.Sscan(string(line), &event, &value, &flag); err != nil {
			return fmt.Errorf("%q: %w", line, err)
		}
		switch event {
		case "access":
			if err := m.access(accesses[0], value, flag == 1); err != nil {
				return err
			}
			accesses = accesses[1:]
		case "cell":
			m.cell(packets[0], int64(value))
			packets = packets[1:]
		default:
			output = append(output, hdlsim.Beat{Data: value, Last: flag == 1})
		}
	}
	switch {
	case len(packets)+len(accesses) > 0:
		return fmt.Errorf("%d cells and %d accesses never happened", len(packets), len(accesses))
	case !slices.Equal(output, m.output):
		return fmt.Errorf("the %d beats that came out are not the %d expected", len(output), len(m.output))
	case slices.Min(m.seen[:]) < 5:
		return fmt.Errorf("the script is too tame: passed, tagged, dropped and unknown cells are %v", m.seen)
	}
	return nil
}

var paces = [][]string{{}, {"+idle=50"}, {"+stall=60"}, {"+idle=30", "+stall=30"}}

func TestAXIS(t *testing.T) {
	testenv.Tool(t, "iverilog", "iverilog")
	for seed, pace := range paces {
		t.Run(fmt.Sprint(pace), func(t *testing.T) {
			script := randomAXISScript(t, uint64(seed))
			dir := script.written(t)
			must(hdlsim.Icarus(dir, "police_axis", pace...))(t)
			must(dir, script.judge(dir))(t)
		})
	}
}

// The script and the pace are those that the last run of TestAXIS passes.
func TestAXISCatchesPlantedFaults(t *testing.T) {
	testenv.Tool(t, "iverilog", "iverilog")
	const top, table = "cellrig_police_axis.v", "cellrig_gcra_table.v"
	for name, fault := range map[string][3]string{
		"a stalled beat is overwritten":  {top, "!m_axis_tvalid_o || m_axis_tready_i;", "1'b1;"},
		"the wrong bit is tagged":        {top, "header_q[24] <=", "header_q[0] <="},
		"a high VCI aliases a low one":   {top, " && vci >> VCI_BITS == 0", ""},
		"unknown cells count as dropped": {top, "verdict_valid && !unknown && verdict", "verdict_valid && verdict"},
		"loading refills the buckets":    {table, "{1'b1, tat, scale_i}", "{1'b0, tat, scale_i}"},
	} {
		last := len(paces) - 1
		script := randomAXISScript(t, uint64(last))
		dir := script.written(t)
		breakFile(t, filepath.Join(dir, "rtl", fault[0]), fault[1], fault[2])
		_, err := hdlsim.Icarus(dir, "police_axis", paces[last]...)
		if err == nil && script.judge(dir) == nil || err != nil && !errors.Is(err, hdlsim.ErrFailed) {
			t.Errorf("not caught: %s (%v)", name, err)
		}
	}
}
