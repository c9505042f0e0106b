package profile_test

import (
	"bytes"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/analytics/profile"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/contracts"
	"github.com/cellrig/cellrig/emulator/trace"
)

func Example() {
	const cells = "time_us,vpi,vci\n0,1,32\n100,1,32\n150,1,32\n250,1,32\n5000,1,32\n"
	capture, _ := trace.NewReader(strings.NewReader(cells), "example", trace.Options{})
	p, _ := profile.Read(capture, profile.Options{PCR: datapath.NewRate(10_000, 1), SCR: datapath.NewRate(1000, 1)})
	fmt.Println(p.Connections[0].Contract)
	// Output: vbr.1, PCR 10000 cells/s, CDVT 50us, SCR 1000 cells/s, MBS 4
}

type failer interface{ Fatal(...any) }

func must[T any](value T, err error) func(failer) T {
	return func(t failer) T {
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func open(t failer, file []byte) *trace.Reader {
	return must(trace.NewReader(bytes.NewReader(file), "f", trace.Options{}))(t)
}

func violations(t failer, file []byte, c police.Contract) uint64 {
	policer := must(police.NewTable(1, police.Drop))(t)
	return must(contracts.Policy{Default: &c}.Police(open(t, file), policer, nil))(t).Connections[0].Violations()
}

func TestTheContractIsTheTightestThatPasses(t *testing.T) {
	tried := map[string]int{}
	rapid.Check(t, func(t *rapid.T) {
		unit := rapid.SampledFrom([]string{"time_ns", "slot"}).Draw(t, "unit")
		longest := map[string]int{"time_ns": 60_000, "slot": 20}[unit]
		shortest := rapid.SampledFrom([]int{-longest / 4, 0, longest / 8}).Draw(t, "shortest")
		file, at := []byte(unit+",vpi,vci,clp\n"), 1_000_000
		for _, gap := range rapid.SliceOfN(rapid.IntRange(shortest, longest), 2, 40).Draw(t, "gaps") {
			at += gap
			file = fmt.Appendf(file, "%d,1,32,%d\n", at, rapid.IntRange(0, 1).Draw(t, "clp"))
		}
		o := profile.Options{Conformance: new(police.Conformance(rapid.IntRange(0, 4).Draw(t, "conformance")))}
		if o.Conformance.HasSustained() {
			o.SCR = datapath.NewRate(rapid.Int64Range(1000, 100_000).Draw(t, "scr"), 7)
		}
		if rapid.Bool().Draw(t, "pcr given") {
			o.PCR = datapath.NewRate(rapid.Int64Range(100_000, 3_000_000).Draw(t, "pcr"), 7)
		}
		found := must(profile.Read(open(t, file), o))(t).Connections[0]
		if n := violations(t, file, found.Contract); n > 0 {
			t.Fatalf("%d cells break %s", n, found.Contract)
		}
		tighter := map[string]police.Contract{}
		if c := found.Contract; found.LeastCDVT > 0 {
			c.CDVT = datapath.DurationOfSeconds(big.NewRat(int64(found.LeastCDVT)-1, 1e9))
			tighter["cdvt"] = c
		}
		if c := found.Contract; c.MBS > 1 {
			c.MBS--
			tighter["mbs"] = c
		}
		if c := found.Contract; o.PCR.IsZero() && o.SCR.IsZero() {
			c.PCR = datapath.RateOf(new(big.Rat).Sub(c.PCR.Rat(), big.NewRat(1, 1)))
			if c.PCR.Rat().IsInt() {
				tighter["pcr"] = c
			}
		}
		for step, c := range tighter {
			if tried[step]++; violations(t, file, c) == 0 {
				t.Fatalf("%s passes as well as %s", c, found.Contract)
			}
		}
	})
	if tried["cdvt"] == 0 || tried["mbs"] == 0 {
		t.Errorf("some steps were never tried: %v", tried)
	}
}

func capture(t failer, records []trace.Record) []byte {
	var file bytes.Buffer
	w := must(trace.NewWriter(&file, "f", trace.WriteOptions{Format: trace.ERF}))(t)
	must(0, w.Write(records))(t)
	must(0, w.Commit())(t)
	return file.Bytes()
}

func TestFiguresWorkedOutByHand(t *testing.T) {
	var records []trace.Record
	for i, c := range []struct {
		at     datapath.Tick
		header cell.Header
	}{{0, 0x200}, {10, 0x201}, {20, 0x202}, {25, cell.Idle}, {100, 0x20a}, {110, 0x20c}, {200, 0x208}} {
		records = append(records, trace.Record{Time: c.at * 1000, Cell: cell.Cell{Header: c.header}})
		if records[i].Cell.Payload[0] = byte(cell.Loopback); i != 6 {
			records[i].Cell.SetCRC10()
		}
	}
	p := must(profile.Read(open(t, capture(t, records)),
		profile.Options{PCR: datapath.NewRate(40_000, 1), Histograms: true}))(t)
	c := p.Connections[0]
	got := fmt.Sprintf("%d %d %d %d %.4f %.0f %.0f %v %v %d %v %.0f %.0f %d", p.Cells, p.IdleCells, c.Cells, c.Frames,
		c.CLPShare, *c.MeanRate, *c.PeakRate, c.Kinds, c.OAMFunctions, c.CRC10Errors, c.Bursts,
		c.CDV.Min, c.CDV.Max, c.LeastCDVT)
	const want = "7 1 6 1 0.1667 25000 100000 map[f5_end_to_end:1 f5_segment:1 rm:1 user:3] map[loopback:1] 1 " +
		"{40000 3 2 3} -50000 30000 30000"
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	got = fmt.Sprint(c.Gaps.Histogram, c.CDV.Histogram)
	const bins = "[{9216 10240 3} {73728 81920 1} {81920 90112 1}] " +
		"[{-53248 -49152 1} {-26624 -24576 1} {14336 15360 2} {28672 30720 1}]"
	if got != bins {
		t.Errorf("got  %s\nwant %s", got, bins)
	}
}

// Half a million cells with long gaps fill the spool's memory, so the early one must come back from its file.
func TestLongCapturesAreMeasuredInFull(t *testing.T) {
	file := []byte("time_s,vpi,vci\n0,1,32\n1,1,32\n")
	for i := range 620_000 {
		file = fmt.Appendf(file, "%d,1,32\n", 1001+1000*i)
	}
	c := must(profile.Read(open(t, file), profile.Options{PCR: datapath.NewRate(1, 1000)}))(t).Connections[0]
	if c.LeastCDVT != 999e9 || c.Bursts.Count != 620_001 {
		t.Errorf("the least CDVT is %d and there are %d bursts", c.LeastCDVT, c.Bursts.Count)
	}
}

// simulate steps a source slot by slot.
func simulate(model profile.Model, loads, sojourn [2]float64, slots int) []byte {
	source := rand.NewPCG(1, 1)
	random := rand.New(source)
	file, phase := []byte("slot,vpi,vci\n"), 1
	for slot := range slots {
		cells := 0
		if model == profile.MMPP {
			cells = int(distuv.Poisson{Lambda: loads[phase], Src: source}.Rand())
		} else if random.Float64() < loads[phase] {
			cells = 1
		}
		for range cells {
			file = fmt.Appendf(file, "%d,1,32\n", slot)
		}
		if random.Float64()*sojourn[phase] < 1 {
			phase = 1 - phase
		}
	}
	return file
}

// Each run has over 4000 changes of phase, so sampling alone moves a parameter by some 3%.
func TestFitsRecoverTheSource(t *testing.T) {
	for _, want := range []profile.Source{
		{Model: profile.OnOff, Loads: [2]float64{1, 0}, Sojourn: [2]float64{10, 100}},
		{Model: profile.OnOff, Loads: [2]float64{0.2, 0}, Sojourn: [2]float64{200, 600}},
		{Model: profile.MMPP, Loads: [2]float64{0.4, 0.05}, Sojourn: [2]float64{100, 700}},
		{Model: profile.MMPP, Loads: [2]float64{0.2, 0.04}, Sojourn: [2]float64{500, 300}},
	} {
		file := simulate(want.Model, want.Loads, want.Sojourn, 2_000_000)
		got := must(profile.Read(open(t, file), profile.Options{Fit: want.Model}))(t).Connections[0].Source
		t.Log(got.YAML, got.Misfit)
		for phase := range 2 {
			if math.Abs(got.Loads[phase]-want.Loads[phase]) > 0.1*want.Loads[0] ||
				math.Abs(got.Sojourn[phase]/want.Sojourn[phase]-1) > 0.2 || got.Misfit > 1.1 {
				t.Errorf("got %+v, want %+v", *got, want)
			}
		}
	}
	poisson := simulate(profile.MMPP, [2]float64{0.1, 0.1}, [2]float64{1, 1}, 200_000)
	got := must(profile.Read(open(t, poisson), profile.Options{Fit: profile.MMPP}))(t).Connections[0].Source
	if !strings.Contains(got.Reason, "no burstier than Poisson") {
		t.Errorf("Poisson traffic gave %+v", *got)
	}
}
