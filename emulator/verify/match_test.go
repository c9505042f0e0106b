package verify_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/verify"
)

func correctRun(t *testing.T) (s verify.Setup, before, after []verify.Cell) {
	s = setupOf(t, "vbr.3 10000 250us 2500 64")
	before = stimulus(t, s)
	return s, before, newDevice(s.Contract).police(before)
}

func TestDamageIsCountedByKind(t *testing.T) {
	s, before, right := correctRun(t)
	clp1 := slices.IndexFunc(right, func(c verify.Cell) bool { return c.Header.CLP() == 1 })
	stranger := func(header cell.Header) func([]verify.Cell) []verify.Cell {
		return func(c []verify.Cell) []verify.Cell {
			return slices.Insert(c, 9, verify.Cell{Time: c[9].Time, Cell: cell.Cell{Header: header}})
		}
	}
	type cells = []verify.Cell
	type counts struct{ lost, errored, misinserted, reordered int }
	for name, c := range map[string]struct {
		spoil func([]verify.Cell) []verify.Cell
		want  counts
	}{
		"a payload bit":  {func(c cells) cells { c[9].Payload[30] ^= 1; return c }, counts{errored: 1}},
		"a sequence bit": {func(c cells) cells { c[9].Payload[15] ^= 1; return c }, counts{errored: 1}},
		"the magic":      {func(c cells) cells { c[9].Payload[0] = 0; return c }, counts{errored: 1}},
		"CLP cleared":    {func(c cells) cells { c[clp1].Header &^= 1; return c }, counts{errored: 1}},
		"a duplicate":    {func(c cells) cells { return slices.Insert(c, 9, c[9]) }, counts{misinserted: 1}},
		"a swap":         {func(c cells) cells { c[9], c[10] = c[10], c[9]; return c }, counts{reordered: 1}},
		"a wrong VCI":    {func(c cells) cells { c[9].Header += 7 << 4; return c }, counts{1, 0, 1, 0}},
		"a stranger":     {stranger(right[0].Header), counts{misinserted: 1}},
		"an idle cell":   {stranger(cell.Idle), counts{}},
		"signalling":     {stranger(5 << 4), counts{}},
		"an OAM cell":    {stranger(right[0].Header | 5<<1), counts{}},
	} {
		t.Run(name, func(t *testing.T) {
			want := verify.Fail
			if c.want == (counts{}) {
				want = verify.Pass
			}
			x := judge(t, s, before, c.spoil(slices.Clone(right)), want).Transfer
			if got := (counts{x.Lost, x.Errored, x.Misinserted, x.Reordered}); got != c.want {
				t.Errorf("got %+v, want %+v", got, c.want)
			}
		})
	}
}

// queued sends the cells on at STM-1's rate, after 10 us.
func queued(cells []verify.Cell) []verify.Cell {
	var free datapath.Tick
	return changed(cells, func(_ int, c *verify.Cell) {
		c.Time = max(c.Time+10_000, free)
		free = c.Time + 2832
	})
}

func TestOutputsOfManyKinds(t *testing.T) {
	s, before, right := correctRun(t)
	wrong := newDevice(s.Contract, func(d *device) { d.mbs++ }).police(before)
	each := func(change func(c *verify.Cell)) func([]verify.Cell) []verify.Cell {
		return func(cells []verify.Cell) []verify.Cell {
			return changed(cells, func(_ int, c *verify.Cell) { change(c) })
		}
	}
	for name, output := range map[string]func([]verify.Cell) []verify.Cell{
		"renumbered":   each(func(c *verify.Cell) { c.Header += 3<<20 | 50<<4 }),
		"microseconds": each(func(c *verify.Cell) { c.Time = (c.Time + 12_345) / 1000 * 1000 }),
		"another rate": each(func(c *verify.Cell) { c.Time += 1e18 + c.Time/20_000 }),
		"no times":     each(func(c *verify.Cell) { c.Time = 0 }),
		"queued":       queued,
	} {
		t.Run(name, func(t *testing.T) {
			judge(t, s, before, output(right), verify.Pass)
			judge(t, s, before, withoutPayload(output(right)), verify.Pass)
			judge(t, s, before, withoutPayload(output(wrong)), verify.Fail)
			if r := judge(t, s, before, output(wrong), verify.Fail); r.Diagnosis[0].Code != "mbs-large" {
				t.Errorf("%s", table(r))
			}
		})
	}
}

func TestDelays(t *testing.T) {
	s, before, right := correctRun(t)
	stepped := changed(right, func(i int, c *verify.Cell) { c.Time += 5000 + datapath.Tick(i%3)*100 })
	d := judge(t, s, before, stepped, verify.Pass).Transfer.Delay
	cells := 0
	for _, bin := range d.Histogram {
		cells += bin.Cells
	}
	if d.Least != 5000 || d.Greatest != 5200 || math.Abs(d.Mean-5100) > 0.1 || d.CDV != 200 || d.Relative ||
		cells != len(right) {
		t.Errorf("one clock: %+v", d)
	}
	skewed := changed(stepped, func(_ int, c *verify.Cell) { c.Time += 1e18 - c.Time/20_000 })
	d = judge(t, s, before, skewed, verify.Pass).Transfer.Delay
	if math.Abs(d.Skew+50) > 0.1 || math.Abs(d.CDV-200) > 20 || !d.Relative {
		t.Errorf("a clock 50 ppm slow: %+v", d)
	}
}

func TestTwoTapsOnRealTraffic(t *testing.T) {
	s := setupOf(t, "vbr.2 10000 250us 2500 16")
	random := rand.New(rand.NewPCG(2, 2))
	traffic := changed(wander(s.Contract), func(i int, c *verify.Cell) {
		if random.IntN(3) > 0 { // the others all look the same
			c.Payload[0], c.Payload[1], c.Payload[2] = byte(i), byte(i>>8), 1
		}
	})
	right := delayed(newDevice(s.Contract).police(traffic), 1e15)
	// The taps start and stop at different times, and the buckets are not empty when they do.
	if r := judge(t, s, traffic[137:], right[:len(right)-50], verify.Pass); r.MatchedBy != "content" {
		t.Errorf("%s", table(r))
	}
	judge(t, s, traffic[:3000], right[90:], verify.Pass)
	wrong := newDevice(s.Contract, func(d *device) { d.chargesDropped = true }).police(traffic)
	r := judge(t, s, traffic, wrong, verify.Fail)
	if r.Diagnosis[0].Code != "dropped-cells-charged" {
		t.Errorf("%s", table(r))
	}
	conforming := newDevice(s.Contract).police(traffic)
	judge(t, s, conforming, conforming, verify.Inconclusive)
}

func TestFilesWithPartsMissing(t *testing.T) {
	s, before, right := correctRun(t)
	half := before[:len(before)/2]
	judge(t, s, half, newDevice(s.Contract).police(half), verify.Inconclusive)
	for code, after := range map[string][]verify.Cell{"nothing-returned": nil, "stops": right[:1000]} {
		if r := judge(t, s, before, after, verify.Fail); r.Diagnosis[0].Code != code {
			t.Errorf("want %s:\n%s", code, table(r))
		}
	}
	judge(t, s, before, withoutPayload(right[:1]), verify.Fail)
	withoutCLP := changed(right, func(_ int, c *verify.Cell) { c.Header &^= 1 })
	judge(t, s, before, withoutPayload(withoutCLP), verify.Inconclusive)
	if _, err := verify.Judge(s, nil, right); err == nil {
		t.Error("no stimulus, and no error")
	}
}

// The stimulus of a slower contract never reaches this one's limits.
func TestAnotherContractsStimulusDoesNotPass(t *testing.T) {
	s, before := setupOf(t, "cbr.1 10000 250us"), stimulus(t, setupOf(t, "cbr.1 100 0"))
	r := judge(t, s, before, newDevice(s.Contract).police(before), verify.Inconclusive)
	if len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "not the whole stimulus") {
		t.Errorf("warnings: %q", r.Warnings)
	}
}
