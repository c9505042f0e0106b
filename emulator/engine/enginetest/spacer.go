package enginetest

import (
	"cmp"
	"math/rand/v2"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/engine"
)

func testSpacer(t *testing.T, e engine.Engine) {
	r, connections := rand.New(rand.NewPCG(4, 1)), min(2, cmp.Or(e.Capabilities.Connections, 2))
	theirs, err := e.NewSpacer(connections)
	must(t, err)
	closeLater(t, theirs)
	for round := range rounds {
		must(t, theirs.Reset())
		ours, profiles := make([]police.Spacer, connections), make([]*police.Profile, connections)
		for c := range profiles {
			profiles[c] = randomProfile(t, r, round+c, e.Capabilities)
			must(t, theirs.Set(police.Connection(c), profiles[c]))
		}
		var now datapath.Tick
		for range callsPerRound {
			cells := make([]police.Arrival, r.IntN(10))
			got, want := make([]datapath.Tick, len(cells)), make([]datapath.Tick, len(cells))
			for i := range cells {
				c := r.IntN(connections)
				now += datapath.Tick(r.IntN(50 / connections))
				cells[i] = police.Arrival{Time: now, Connection: police.Connection(c), CLP: cell.CLP(r.IntN(3) / 2)}
				want[i] = ours[c].Release(profiles[c], now, cells[i].CLP)
			}
			must(t, theirs.Release(cells, got))
			requireEqual(t, got, want)
		}
	}
}
