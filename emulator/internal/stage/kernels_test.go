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
	outcomes, wantOutcomes := make([]tally.Counts, rows), make([]tally.Counts, rows)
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
		cells, want = cells[:enforce(cells, verdicts, outcomes)], want[:enforcePortably(want, verdicts, wantOutcomes)]
		if !slices.Equal(cells, want) || !slices.Equal(outcomes, wantOutcomes) {
			t.Errorf("%d cells: the survivors or their counts differ", n)
		}
	}
}

func TestCountingEqualsThePortableLoop(t *testing.T) {
	const rows, rowSize = 12, 16
	random := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		cells, at := make([]Cell, random.IntN(100)), datapath.Tick(random.Int64N(1<<56))
		free, limits := at+datapath.Tick(random.IntN(20)-10), [2]datapath.Tick{15, datapath.Tick(1 + random.IntN(15))}
		for i := range cells {
			at += datapath.Tick(random.IntN(3))
			cells[i] = Cell{At: at, Label: source.Label(random.IntN(rows)).WithRef(i)}
		}
		got, want := make([]uint64, rows+rows*rowSize), make([]uint64, rows+rows*rowSize)
		n, gotFree := countWhileRoom(cells, free, &limits, got[:rows], got[rows:], rowSize)
		m, wantFree := countWhileRoomPortably(cells, free, &limits, want[:rows], want[rows:], rowSize)
		if n != m || gotFree != wantFree || !slices.Equal(got, want) {
			t.Fatalf("they differ on %v", cells)
		}
	}
}
