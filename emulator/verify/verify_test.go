package verify_test

import (
	"flag"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/verify"
)

// TestMain keeps the properties short. make verify-properties tries many more contracts.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.checks", "40"); err != nil {
		panic(err)
	}
	m.Run()
}

// fataler is a test of either package testing or package rapid.
type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

// setupOf reads "conformance pcr cdvt [scr mbs]".
func setupOf(t fataler, text string) verify.Setup {
	t.Helper()
	f := append(strings.Fields(text), "", "")
	contract, err := police.ContractText{Conformance: f[0], PCR: f[1], CDVT: f[2], SCR: f[3], MBS: f[4]}.Parse()
	if err != nil {
		t.Fatalf("%v", err)
	}
	return verify.Setup{Contract: contract, LongRun: 500}
}

func stimulus(t fataler, s verify.Setup) []verify.Cell {
	t.Helper()
	cells, err := verify.Stimulus(s)
	if err != nil {
		t.Fatalf("%s: %v", s.Contract, err)
	}
	return cells
}

func judge(t fataler, s verify.Setup, before, after []verify.Cell, want verify.Verdict) *verify.Result {
	t.Helper()
	result, err := verify.Judge(s, before, after)
	if err != nil {
		t.Fatalf("%s: %v", s.Contract, err)
	}
	if result.Verdict != want {
		t.Fatalf("want the verdict %s:\n%s", want, table(result))
	}
	return result
}

func table(r *verify.Result) string {
	var text strings.Builder
	_ = r.WriteTable(&text)
	return text.String()
}

func changed(cells []verify.Cell, change func(i int, c *verify.Cell)) []verify.Cell {
	cells = slices.Clone(cells)
	for i := range cells {
		change(i, &cells[i])
	}
	return cells
}

func withoutPayload(cells []verify.Cell) []verify.Cell {
	return changed(cells, func(_ int, c *verify.Cell) { clear(c.Payload[:]) })
}

func delayed(cells []verify.Cell, by datapath.Tick) []verify.Cell {
	return changed(cells, func(_ int, c *verify.Cell) { c.Time += by })
}

// anyContract draws rates from 0.2 to 18 million cells a second, mostly with fractional intervals.
func anyContract(t *rapid.T) verify.Setup {
	pcr := big.NewRat(rapid.SampledFrom([]int64{10, 1000, 10_000, 353_207, 18_720_000, 6_000_000}).Draw(t, "pcr")+
		rapid.Int64Range(0, 9).Draw(t, "more"), rapid.Int64Range(1, 53).Draw(t, "seconds"))
	cdvt := big.NewRat(rapid.SampledFrom([]int64{0, 0, 1, 30, 100, 250, 1000, 4321}).Draw(t, "cdvt in % of 1/pcr"), 100)
	c := police.Contract{Conformance: rapid.SampledFrom([]police.Conformance{1, 3, 2, 0, 4, 5}).Draw(t, "conformance"),
		PCR: datapath.RateOf(pcr), CDVT: datapath.DurationOfSeconds(cdvt.Quo(cdvt, pcr))}
	if c.Conformance.HasSustained() {
		share := big.NewRat(rapid.SampledFrom([]int64{1000, 999, 900, 500, 250, 71, 3}).Draw(t, "scr/pcr"), 1000)
		c.SCR = datapath.RateOf(share.Mul(share, pcr))
		c.MBS = rapid.SampledFrom([]uint64{1, 2, 3, 10, 64, 210}).Draw(t, "mbs")
	}
	return verify.Setup{Contract: c, LongRun: 300}
}

func requireWithin(t fataler, r *verify.Result) {
	t.Helper()
	e := r.Estimates
	for i, x := range []*verify.Estimate{e.PCR, e.CDVT, e.Clump, e.SCR, e.MBS} {
		if x != nil && (x.Contract < x.Low*(1-1e-12) || x.Contract > x.High*(1+1e-12)) {
			t.Fatalf("estimate %d, %+v, misses the truth:\n%s", i, *x, table(r))
		}
	}
	if e.PCR == nil && e.SCR == nil {
		t.Fatalf("no rate was estimated:\n%s", table(r))
	}
}

func TestACorrectPolicerPassesAnyContract(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := anyContract(t)
		before := stimulus(t, s)
		after := newDevice(s.Contract).police(before)
		if s.Contract.Conformance == police.UBR2 {
			every := rapid.IntRange(1, 3).Draw(t, "tags every")
			after = changed(after, func(i int, c *verify.Cell) { c.Header |= cell.Header(1 - min(1, i%every)) })
		}
		switch rapid.IntRange(0, 2).Draw(t, "files without payload") {
		case 2:
			before = withoutPayload(before)
			fallthrough
		case 1:
			after = withoutPayload(after)
		}
		after = delayed(after, datapath.Tick(rapid.Int64Range(-1e18, 1e18).Draw(t, "clock offset")))
		r := judge(t, s, before, after, verify.Pass)
		requireWithin(t, r)
		if x := r.Transfer; x.Offered != len(before) || x.Delivered != len(after) || x.Delay.CDV != 0 {
			t.Fatalf("wrong counts or delays:\n%s", table(r))
		}
	})
}

// wander is traffic that owes nothing to the plan: random runs of cells at and around the contract's spacings.
func wander(c police.Contract) (cells []verify.Cell) {
	random := rand.New(rand.NewPCG(8, 8))
	peak, slow := 1e9/c.PCR.Float(), 1e9/c.PCR.Float()
	if c.Conformance.HasSustained() {
		slow = 1e9 / c.SCR.Float()
	}
	at := 0.0
	for len(cells) < 4000 {
		spacing := []float64{0, peak / 2, peak, peak, slow / 2, slow, 3 * slow}[random.IntN(7)]
		jitter, clp := float64(random.IntN(2)), random.IntN(3)
		at += []float64{0, 0, 0, 300 * slow, 1 << 32}[random.IntN(5)]
		for range 1 + random.IntN(1<<random.IntN(9)) {
			at += 1 + spacing*(1+jitter*(random.Float64()-0.5))
			header, _ := cell.NewHeader(cell.UNI, cell.VC{VCI: uint16(100 + random.IntN(20)/19)}, 0,
				cell.CLP(clp*random.IntN(2)/2))
			cells = append(cells, verify.Cell{Time: datapath.Tick(at), Cell: cell.Cell{Header: header}})
		}
	}
	return cells
}

// Some faults change nothing under some contracts, such as the PCR of VBR.1 with MBS 1. Any that other traffic can
// show, the plan must show.
func TestEveryVisibleFaultFailsAnyContract(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := anyContract(t)
		traffic := wander(s.Contract)
		right := newDevice(s.Contract).police(traffic)
		first := rapid.IntRange(0, len(faults)-1).Draw(t, "fault")
		for _, f := range slices.Concat(faults[first:], faults[:first]) {
			d := newDevice(s.Contract, f.change)
			if slices.Equal(d.police(traffic), right) {
				continue
			}
			t.Logf("%s: %s", s.Contract, f.name)
			before := stimulus(t, s)
			after := d.police(before)
			if rapid.Bool().Draw(t, "without payload") {
				after = withoutPayload(after)
			}
			if r := judge(t, s, before, delayed(after, 5000), verify.Fail); len(r.Diagnosis) == 0 {
				t.Fatalf("no diagnosis:\n%s", table(r))
			}
			return
		}
	})
}

var typicalContracts = []string{
	"cbr.1 10000 250us", "vbr.1 353207 20us 100000 100", "vbr.2 2Mbit/s 1ms 1000 20", "vbr.3 10000 250us 2500 64",
}

func TestEachFaultIsNamed(t *testing.T) {
	shown := map[string]bool{}
	for _, contract := range typicalContracts {
		s := setupOf(t, contract)
		before := stimulus(t, s)
		right := newDevice(s.Contract).police(before)
		for _, f := range faults {
			after := newDevice(s.Contract, f.change).police(before)
			if slices.Equal(after, right) {
				continue
			}
			shown[f.name] = true
			t.Run(contract+"/"+f.name, func(t *testing.T) {
				r := judge(t, s, before, after, verify.Fail)
				for _, finding := range r.Diagnosis {
					t.Log(finding.Message)
					if !strings.HasSuffix(finding.Code, f.code) {
						t.Errorf("the diagnosis is %s, want %s", finding.Code, f.code)
					}
				}
			})
		}
	}
	if len(shown) != len(faults) {
		t.Errorf("only these faults showed: %v", shown)
	}
}

// With 1/SCR a multiple of 1/PCR, buckets that stay busy reach their limits at the same instants.
func TestBucketsInSeriesAndInStep(t *testing.T) {
	s := setupOf(t, "vbr.1 10 4.321s 2.5 1")
	before := stimulus(t, s)
	judge(t, s, before, newDevice(s.Contract, func(d *device) { d.inSeries = true }).police(before), verify.Fail)
}

func TestFirstViolationAndLevels(t *testing.T) {
	// 1/PCR = 100 us and CDVT = 250 us: cells at 0, 1 and 2 ns conform, and the next at 50 us exactly.
	s := setupOf(t, "cbr.1 10000 250us")
	before := stimulus(t, s)
	after := slices.Delete(newDevice(s.Contract).police(before), 3, 4)
	r := judge(t, s, before, after, verify.Fail)
	want := "cell 3 (0/100, CLP=0) at 50000 ns: expected pass, got drop; peak level 250000 of 250000 ns; at the very limit"
	if got := r.Tests[0].FirstOffence.String(); got != want || !r.Levels[3].Offends || r.Levels[2].Peak.Low != 199998 {
		t.Errorf("got %s\nwant %s\n%+v", got, want, r.Levels[:4])
	}
	failed := slices.DeleteFunc(r.Tests, func(t verify.Test) bool { return t.Verdict == verify.Pass })
	if len(failed) != 1 || failed[0].Offences != 1 || r.Transfer.Lost != 1 {
		t.Errorf("one lost cell must spoil nothing else: %+v", failed)
	}
}

func TestEstimatesFindAnotherContract(t *testing.T) {
	for _, c := range [][2]string{
		{"cbr.1 10000 250us", "cbr.1 7001 410us"},
		{"cbr.1 10000 0", "cbr.1 15000 100us"},
		{"vbr.1 10000 250us 2500 64", "vbr.1 9500 300us 2000 50"},
		{"vbr.2 10000 250us 2500 64", "vbr.2 12000 100us 3000 90"},
		{"vbr.3 10000 250us 2500 64", "vbr.3 8000 500us 2600 10"},
	} {
		s, truth := setupOf(t, c[0]), setupOf(t, c[1]).Contract
		before := stimulus(t, s)
		d := newDevice(truth)
		r := judge(t, s, before, d.police(before), verify.Fail)
		cdvt, _ := d.cdvt.Float64()
		e := r.Estimates
		for got, want := range map[*verify.Estimate]float64{
			e.PCR: truth.PCR.Float(), e.CDVT: cdvt, e.SCR: truth.SCR.Float(), e.MBS: float64(truth.MBS)} {
			if want != 0 && (got == nil || want < got.Low || want > got.High || got.High-got.Low > want/50) {
				t.Errorf("%s: want %g within 2%%:\n%s", c[1], want, table(r))
			}
		}
	}
}

func TestTolerance(t *testing.T) {
	coarse := func(d *device) { d.tick = 1000 }
	for _, c := range []struct {
		tolerance string
		change    func(*device)
		want      verify.Verdict
	}{
		{"0", coarse, verify.Fail}, {"1us", coarse, verify.Pass}, {"1slot", coarse, verify.Pass},
		{"1.1%", faults[0].change, verify.Pass}, {"1.1%", faults[1].change, verify.Pass},
		{"0.9%", faults[0].change, verify.Fail}, {"9000ppm", faults[1].change, verify.Fail},
		{"2%, 1us", func(d *device) { coarse(d); faults[1].change(d) }, verify.Pass},
		{"0.1%,1us", func(d *device) { scale(d.cdvt, 120) }, verify.Fail},
	} {
		for _, contract := range typicalContracts[:2] {
			t.Run(fmt.Sprint(contract, c.tolerance, c.want), func(t *testing.T) {
				s := setupOf(t, contract)
				var err error
				if s.Tolerance, err = verify.ParseTolerance(c.tolerance); err != nil {
					t.Fatal(err)
				}
				before := stimulus(t, s)
				judge(t, s, before, newDevice(s.Contract, c.change).police(before), c.want)
			})
		}
	}
	for _, bad := range []string{"", "5", "0,5%", "1%,2%", "1us,2us", "-1%", "51%", "fast"} {
		if _, err := verify.ParseTolerance(bad); err == nil {
			t.Errorf("%q was taken for a tolerance", bad)
		}
	}
}

func TestExtremeContracts(t *testing.T) {
	for _, contract := range []string{
		"cbr.1 1/60 0", "cbr.1 3e9 10ns", "cbr.1 1e9 0", "cbr.1 stm-4 0", "cbr.1 stm-1 1ns", "vbr.1 353207 0 1 6",
		"vbr.3 stm-1 1slot 353207 1000", "vbr.2 1 10s 1/10 5", "vbr.1 1000 0 1000 4294967295", "vbr.3 2e9 0 3e8 9",
	} {
		s := setupOf(t, contract)
		before := stimulus(t, s)
		after := newDevice(s.Contract).police(before)
		judge(t, s, before, after, verify.Pass)
		judge(t, s, before, withoutPayload(after), verify.Pass)
		judge(t, s, before, before, verify.Fail)
	}
	for _, contract := range []string{"vbr.1 353207 0 100000 4294967295", "cbr.1 1e-7 0"} {
		if _, err := verify.Stimulus(setupOf(t, contract)); err == nil {
			t.Errorf("%s is too large to test, but was not refused", contract)
		}
	}
}

func TestMinGap(t *testing.T) {
	for _, contract := range []string{"vbr.3 10000 250us 2500 64", "vbr.1 stm-1 0 50000 20"} {
		s := setupOf(t, contract)
		s.MinGap, _ = datapath.ParseDuration("1slots")
		before := stimulus(t, s)
		for i := 1; i < len(before); i++ {
			if gap := before[i].Time - before[i-1].Time; gap < 2832 {
				t.Fatalf("cell %d is %d ns after the last, less than an STM-1 slot", i, gap)
			}
		}
		judge(t, s, before, newDevice(s.Contract).police(before), verify.Pass)
		judge(t, s, before, newDevice(s.Contract, func(d *device) { d.mbs++ }).police(before), verify.Fail)
	}
}
