package stage

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/internal/tally"
	"github.com/cellrig/cellrig/emulator/source"
)

func TestFastLoopsEqualPortableLoops(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	tick := func() datapath.Tick { return datapath.Tick(random.Uint64()) }
	rows := (^source.Label(0)).Row() + 1
	fates, wantFates := make([]tally.Counts, rows), make([]tally.Counts, rows)
	for _, n := range []int{0, 1, 2, 7, 1000} {
		cells, verdicts := make([]Cell, n), make([]police.Verdict, n)
		for i := range cells {
			cells[i] = Cell{At: tick(), Since: tick(), Born: tick(), Label: source.Label(random.Uint64())}
			verdicts[i] = police.Verdict(random.IntN(3))
		}
		arrivals, wantArrivals := make([]police.Arrival, n+1), make([]police.Arrival, n+1)
		setArrivals(arrivals, cells)
		setArrivalsPortably(wantArrivals, cells)
		if !slices.Equal(arrivals, wantArrivals) {
			t.Errorf("%d cells: the arrivals differ", n)
		}
		want := slices.Clone(cells)
		cells, want = cells[:enforce(cells, verdicts, fates)], want[:enforcePortably(want, verdicts, wantFates)]
		if !slices.Equal(cells, want) || !slices.Equal(fates, wantFates) {
			t.Errorf("%d cells: the survivors or their counts differ", n)
		}
	}
}
