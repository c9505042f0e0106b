package enginetest

import (
	"math/rand/v2"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/emulator/engine"
)

// terminalAnswer is what a terminal did with a cell or a permit.
type terminalAnswer struct {
	outcome buffer.Outcome
	reply   mac.Reply
	leaving uint32
	slot    mac.Slot
}

func testTerminal(t *testing.T, newTerminal engine.NewTerminal, discipline buffer.Discipline) {
	const address, blockSize, slotsPerRound = 11, 4, 100
	r, config := rand.New(rand.NewPCG(5, 1)), buffer.Config{Discipline: discipline, Capacity: 5}
	ours, errOurs := mac.NewTerminal[uint32](address, blockSize, config)
	theirs, err := newTerminal(address, blockSize, config)
	must(t, errOurs, err)
	closeLater(t, theirs)
	var id uint32
	for round := range rounds {
		ours.Reset()
		must(t, theirs.Reset())
		for now := range datapath.Tick(slotsPerRound) {
			var got, want terminalAnswer
			if r.IntN(rounds) <= round { // from a sixth of the link's rate to all of it
				id++
				clp := cell.CLP(r.IntN(2))
				want.outcome, want.leaving = ours.Store(id, clp)
				got.outcome, got.leaving, err = theirs.Store(now, id, clp)
				must(t, err)
				requireEqual(t, []terminalAnswer{got}, []terminalAnswer{want})
			}
			permit := mac.CellPermit(address + mac.Address(r.IntN(3)/2))
			if r.IntN(3) == 0 {
				permit = mac.BlockPermit(address + 1 - mac.Address(r.IntN(blockSize+2)))
			}
			if want.leaving, want.reply = ours.Answer(permit, &want.slot); want.reply == mac.Silent {
				must(t, theirs.Overhear(now, permit))
				continue
			}
			got.leaving, got.reply, err = theirs.Answer(now, permit, &got.slot)
			must(t, err)
			requireEqual(t, []terminalAnswer{got}, []terminalAnswer{want})
		}
	}
}
