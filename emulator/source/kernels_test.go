package source

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/random"
)

func TestKernelsEqualTheirPortableTwins(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 3000 {
		load, room := math.Pow(10, -12*r.Float64()*r.Float64()), 1+r.IntN(300)
		g := []gaps{poissonGaps(5 * load), geometricGaps(load), geometricGaps(1)}[r.IntN(3)]
		start := clock{stream: random.Stream(r.Uint64())}
		start.restart(&g, datapath.Tick(r.Int64N(1<<50)))
		end := start.span(&g, start.next+1+datapath.Tick(r.Float64()*300/load))

		a, b, got, want := start, start, make([]event, room), make([]event, room)
		n, unfinished := emitEvents(got, &a, &g, end, 77)
		if m, u := emitEventsPortably(want, &b, &g, end, 77); n != m || unfinished != u || a != b || !slices.Equal(got, want) {
			t.Fatalf("emitEvents differs with %+v from %+v", g, start)
		}
		for i := range got[:n] {
			got[i].Value = uint64(i)
		}
		gotCells, wantCells := make([]Cell, n), make([]Cell, n)
		if shuffleSlots(gotCells, got[:n], a.stream) != shuffleSlotsPortably(wantCells, got[:n], a.stream) ||
			!slices.Equal(gotCells, wantCells) {
			t.Fatalf("shuffleSlots differs on %v", got[:n])
		}
		if g.least > 0 {
			continue
		}
		var owners []owner
		var weights []float64
		for i := range 1 + r.IntN(9) {
			owners, weights = append(owners, owner{NewLabel(i, 1000*i, 0), 1 + r.Uint64N(1000)}), append(weights, r.Float64())
		}
		alias, grouped := random.NewAlias(owners, weights), r.IntN(2) == 0
		a, b, gotCells, wantCells = start, start, make([]Cell, room), make([]Cell, room)
		n, unfinished = emitCells(gotCells, &a, &g, end, alias, grouped)
		if m, u := emitCellsPortably(wantCells, &b, &g, end, alias, grouped); n != m || unfinished != u || a != b ||
			!slices.Equal(gotCells, wantCells) {
			t.Fatalf("emitCells differs with %+v from %+v", g, start)
		}
	}
}
