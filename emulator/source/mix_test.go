package source_test

import (
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/scenario"
	"github.com/cellrig/cellrig/emulator/source"
)

func setOf(sources string) *source.Set {
	s, err := scenario.Parse("test", []byte("path: [{stage: queue, capacity: 1}]\nsources: ["+sources+"]"))
	if err != nil {
		log.Fatal(err)
	}
	set, err := source.NewSet(s)
	if err != nil {
		log.Fatal(err)
	}
	return set
}

// draw returns the cells before end, in blocks of at most step slots, and the size of the largest block.
func draw(t *testing.T, mix *source.Mix, seed uint64, end, step datapath.Tick) (all []source.Cell, largest int) {
	t.Helper()
	if err := mix.Start(seed); err != nil {
		t.Fatal(err)
	}
	for now := datapath.Tick(0); now < end; {
		cells, until, err := mix.Next(min(end, now+step), true)
		if err != nil || until <= now {
			t.Fatalf("from slot %d to %d: %v", now, until, err)
		}
		for i, c := range cells {
			if c.At < now || c.At >= until || c.Since != c.At || c.Born != c.At || i > 0 && c.At < cells[i-1].At {
				t.Fatalf("%+v is out of place in slots %d to %d", c, now, until)
			}
		}
		all, largest, now = append(all, cells...), max(largest, len(cells)), until
	}
	return all, largest
}

func TestCellsDoNotDependOnBlocks(t *testing.T) {
	for _, sources := range []string{
		"{type: poisson, load: 0.1, count: 5, clp: 0.3}, {type: poisson, load: 2}",
		"{type: poisson, load: 0.3}, {type: cbr, period: 17/5, count: 3}, {type: bernoulli, load: 0.2, clp: 0.5}",
		"{type: onoff, on: 9000, off: 9000, count: 3}, {type: onoff, on: 5, off: 50, peak: 0.5}",
	} {
		mix := setOf(sources).NewMix()
		want, _ := draw(t, mix, 7, 30_000, 30_000)
		for _, step := range []datapath.Tick{1, 7, 1000} {
			if got, _ := draw(t, mix, 7, 30_000, step); !slices.Equal(got, want) {
				t.Errorf("%s: blocks of %d slots give other cells", sources, step)
			}
		}
		if other, _ := draw(t, mix, 8, 30_000, 30_000); slices.Equal(other, want) {
			t.Errorf("%s: the seed makes no difference", sources)
		}
	}
}

// Each distribution's count in a span must have the mean and the variance that planning relies on, from the first slot on.
func TestLawsStartInTheirSteadyState(t *testing.T) {
	const runs, span = 4000, 400
	for _, text := range []string{"{type: poisson, load: 0.3}", "{type: bernoulli, load: 0.3}", "{type: cbr, period: 40/7}",
		"{type: onoff, on: 4, off: 9, peak: 0.6}"} {
		set := setOf(text)
		mix, g := set.NewMix(), set.Group(0)
		var first, sum, squares float64
		for seed := range uint64(runs) {
			cells, _ := draw(t, mix, seed, span, span)
			sum, squares = sum+float64(len(cells)), squares+float64(len(cells)*len(cells))
			first += float64(slices.IndexFunc(cells, func(c source.Cell) bool { return c.At > 0 }))
		}
		mean := sum / runs
		if got := first / runs; math.Abs(got-g.Load) > 5*math.Sqrt(g.Load/runs) {
			t.Errorf("%s: %.4f cells in slot 0, want %.4f", text, got, g.Load)
		}
		if math.Abs(mean-g.Load*span) > 5*math.Sqrt(g.Variance*span/runs)+1e-9 {
			t.Errorf("%s: %.2f cells, want %.2f", text, mean, g.Load*span)
		}
		if got := (squares/runs - mean*mean) / span; math.Abs(got-g.Variance) > 5*g.Variance*math.Sqrt(2.0/runs)+1e-9 {
			t.Errorf("%s: variance %.4f a slot, want %.4f", text, got, g.Variance)
		}
	}
}

func TestOrderWithinASlotIsUniform(t *testing.T) {
	const slots = 60_000
	cells, _ := draw(t, setOf("{type: cbr, period: 1, count: 2}, {type: bernoulli, load: 1}").NewMix(), 1, slots, slots)
	orders := map[[2]int]float64{}
	for slot := range slices.Chunk(cells, 3) {
		orders[[2]int{slot[0].Label.Connection(), slot[1].Label.Connection()}]++
	}
	for order, n := range orders {
		if len(orders) != 6 || math.Abs(n-slots/6) > 5*math.Sqrt(slots/6) {
			t.Errorf("the order %v is one of %d, and came %v times", order, len(orders), n)
		}
	}
}

func TestIdleSlotsAreFreeAndBurstsAreBounded(t *testing.T) {
	const aeon = 1e15 // a slot-by-slot loop would never finish
	cells, _ := draw(t, setOf("{type: poisson, load: 1e-12}, {type: cbr, period: 1e12}").NewMix(), 1, aeon, aeon)
	if math.Abs(float64(len(cells))-2000) > 160 {
		t.Errorf("%d cells, want about 2000", len(cells))
	}
	cells, largest := draw(t, setOf("{type: onoff, on: 5e4, off: 1e14}").NewMix(), 1, aeon, aeon)
	if len(cells) < 100_000 || largest > 10_000 {
		t.Errorf("%d cells came in blocks of up to %d", len(cells), largest)
	}
}

func TestTraceKeepsSlotsConnectionsAndOrder(t *testing.T) {
	file := filepath.Join(t.TempDir(), "trace.csv")
	rows := "time_ns,vpi,vci,clp\n1000,1,1,0\n3831,0,0,1\n6662,1,2,1\n6663,1,1,0\n5000,1,2,0\n29312,1,1,1\n"
	if err := os.WriteFile(file, []byte(rows), 0o600); err != nil {
		t.Fatal(err)
	}
	set := setOf(fmt.Sprintf("{type: trace, file: %q}", file))
	cells, _ := draw(t, set.NewMix(), 1, set.Duration(), 4)
	var got []string
	for _, c := range cells {
		got = append(got, fmt.Sprint(c.At, c.Label.Connection(), c.Label.CLP()))
	}
	if want := "0 0 0, 2 1 1, 2 0 0, 2 1 0, 10 0 1"; strings.Join(got, ", ") != want || set.Duration() != 11 {
		t.Errorf("got %q in %d slots, want %s in 11", got, set.Duration(), want)
	}
	if warnings := strings.Join(set.Warnings(), "\n"); !strings.Contains(warnings, "steps back") {
		t.Errorf("warnings: %q", warnings)
	}
}

// A period of 17/5 slots is exact: five cells in every 17 slots.
func ExampleMix() {
	mix := setOf("{type: cbr, period: 17/5, phase: 0}").NewMix()
	if err := mix.Start(1); err != nil {
		log.Fatal(err)
	}
	cells, _, err := mix.Next(18, true)
	if err != nil {
		log.Fatal(err)
	}
	for _, c := range cells {
		fmt.Print(c.At, " ")
	}
	// Output: 0 3 6 10 13 17
}
