package police

import (
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
)

// busyTable has every conformance definition, and traffic that gets every verdict.
func busyTable(t testing.TB, connections, cells int) (*Table, []Arrival) {
	random, arrivals := rand.New(rand.NewPCG(1, 1)), make([]Arrival, cells)
	table, _ := NewTable(connections, Drop)
	var profiles []*Profile
	for _, conformance := range []Conformance{VBR3, CBR1, VBR1, VBR2, UBR1, UBR2} {
		scale := int64(connections)
		profile, err := NewProfile(conformance, GCRA{big.NewRat(71*scale, 7), big.NewRat(10*scale, 1)},
			GCRA{big.NewRat(61*scale, 3), big.NewRat(60*scale, 1)})
		if err != nil {
			t.Fatal(err)
		}
		profiles = append(profiles, profile)
	}
	for c := range connections {
		_ = table.Set(Connection(c), profiles[c%len(profiles)])
		table.judgeOne(Arrival{Connection: Connection(c)}) // brings its window to these times
	}
	now := datapath.Tick(0)
	for i := range arrivals {
		now += datapath.Tick(random.IntN(20))
		arrivals[i] = Arrival{now, Connection(random.IntN(connections)), cell.CLP(random.IntN(256) & 0xfd)}
	}
	return table, arrivals
}

func TestFastLoopEqualsPortableLoop(t *testing.T) {
	for _, connections := range []int{1, 6, 1000} {
		table, cells := busyTable(t, connections, 30_000)
		cells[len(cells)-7].Connection = Connection(connections)
		twin := slices.Clone(table.entries)
		got, want := make([]Verdict, len(cells)), make([]Verdict, len(cells))
		n, m := judgeWithinWindow(table.entries, cells, got), judgePortably(twin, cells, want)
		if n != len(cells)-7 || m != n || !slices.Equal(got, want) || !slices.Equal(table.entries, twin) {
			t.Errorf("%d connections: the loops judged %d and %d cells, or judged them differently", connections, n, m)
		}
	}
}

func BenchmarkLoops(b *testing.B) {
	loops := map[string]func([]entry, []Arrival, []Verdict) int{"fast": judgeWithinWindow, "portable": judgePortably}
	for size, connections := range map[string]int{"1": 1, "8": 8, "65536": 1 << 16} {
		table, cells := busyTable(b, connections, 1<<20)
		start, verdicts := slices.Clone(table.entries), make([]Verdict, len(cells))
		for name, loop := range loops {
			b.Run(size+"/"+name, func(b *testing.B) {
				for b.Loop() {
					copy(table.entries, start)
					loop(table.entries, cells, verdicts)
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(cells)), "ns/cell")
			})
		}
	}
}
