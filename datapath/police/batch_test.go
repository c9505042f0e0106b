package police

import (
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
)

var everyConformance = []Conformance{VBR3, CBR1, VBR1, VBR2, UBR1, UBR2}

// busyTable has traffic that gets every verdict.
func busyTable(t testing.TB, conformances []Conformance, connections, cells int) (*Table, []Arrival) {
	random, arrivals := rand.New(rand.NewPCG(1, 1)), make([]Arrival, cells)
	table, _ := NewTable(connections, Drop)
	var profiles []*Profile
	for _, conformance := range conformances {
		scale, wide := int64(connections), int64(1)
		if cells%2 == 1 { // a scale above 32 bits, where the vector loops multiply by halves
			wide = 1<<33 + 1
		}
		profile, err := NewProfile(conformance, GCRA{big.NewRat(71*scale*wide+1, 7*wide), big.NewRat(10*scale, 1)},
			GCRA{big.NewRat(61*scale*wide+1, 3*wide), big.NewRat(60*scale, 1)})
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
	if cells%2 == 0 {
		now = 1 << 40 // and here the ticks are above 32 bits
	}
	for i := range arrivals {
		now += datapath.Tick(random.IntN(20))
		arrivals[i] = Arrival{now, Connection(random.IntN(connections)), cell.CLP(random.IntN(256) & 0xfd)}
	}
	return table, arrivals
}

func TestFastLoopEqualsPortableLoop(t *testing.T) {
	// The vector loop takes only cells of one profile, so each is also tried alone.
	tables := append(slices.Collect(slices.Chunk(everyConformance, 1)), everyConformance)
	for i, conformances := range tables {
		for _, connections := range []int{1, 6, 300, 3000} {
			table, cells := busyTable(t, conformances, connections, 30_000+i+connections/3000)
			stop := len(cells) - 7 - 100*i
			if cells[stop].Connection = Connection(connections); i%2 == 1 {
				cells[stop] = Arrival{Time: 1 << 62} // outside the window
			}
			if connections > 100 {
				table.entries[99].profile = new(*table.entries[0].profile)
				table.entries[99].profile.rules[0].Peak.Limit = 0
			}
			twin := slices.Clone(table.entries)
			got, want := make([]Verdict, len(cells)), make([]Verdict, len(cells))
			n, m := judgeWithinWindow(table.entries, cells, got), judgePortably(twin, cells, want)
			if n != stop || m != n || !slices.Equal(got, want) || !slices.Equal(table.entries, twin) {
				t.Errorf("%v, %d connections: the loops judged %d and %d cells, or judged them differently",
					conformances, connections, n, m)
			}
		}
	}
}

func BenchmarkLoops(b *testing.B) {
	loops := map[string]func([]entry, []Arrival, []Verdict) int{"fast": judgeWithinWindow, "portable": judgePortably}
	for size, connections := range map[string]int{"1": 1, "8": 8, "65536": 1 << 16} {
		table, cells := busyTable(b, everyConformance[:1], connections, 1<<20)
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
