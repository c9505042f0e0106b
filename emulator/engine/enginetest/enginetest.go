// Package enginetest is the conformance suite for engines: on seeded traffic within its declared capabilities, an engine
// must answer exactly as Go does.
package enginetest

import (
	"cmp"
	"errors"
	"io"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/engine"
)

// Options narrow the suite for an engine whose mechanisms are built for one configuration.
type Options struct {
	// Buffers are the buffers to try. Nil means a small one of each discipline.
	Buffers []buffer.Config
	// Lines are the line terminations to try. Nil means one for each MAC.
	Lines []mac.Config
	// OneBucket means that the policer has only cbr.1 and ubr.1.
	OneBucket bool
}

// Run tests each mechanism that the engine has of its own.
func Run(t *testing.T, e engine.Engine, options Options) {
	e = e.Checked(t.Context())
	if options.Buffers == nil {
		options.Buffers = []buffer.Config{
			{Discipline: buffer.FIFO, Capacity: 1},
			{Discipline: buffer.FIFO, Capacity: 5},
			{Discipline: buffer.Pushout, Capacity: 5},
			{Discipline: buffer.PartialSharing, Capacity: 6, Threshold: 3},
			{Discipline: buffer.LDOLL, Capacity: 6, Threshold: 3},
		}
	}
	if options.Lines == nil {
		options.Lines = []mac.Config{
			{Terminals: 7, BlockSize: 3, Lag: 4, BlockPeriod: 9},
			{Terminals: 7, BlockSize: 3, Lag: 4, BlockPeriod: 4, Polling: true},
		}
	}
	if e.NewPolicer != nil {
		t.Run("policer", func(t *testing.T) { testPolicer(t, e, options) })
	}
	if e.NewSpacer != nil {
		t.Run("spacer", func(t *testing.T) { testSpacer(t, e) })
	}
	for _, newTerminal := range e.NewTerminals {
		for _, discipline := range []buffer.Discipline{buffer.FIFO, buffer.Pushout} {
			t.Run("terminal/"+discipline.String(), func(t *testing.T) { testTerminal(t, newTerminal, discipline) })
		}
	}
	if e.NewMeter != nil {
		t.Run("packet meter", func(t *testing.T) { testMeter(t, e) })
	}
	if e.NewServer != nil {
		for _, config := range options.Buffers {
			t.Run("buffer/"+config.Discipline.String(), func(t *testing.T) { testServer(t, e, config) })
		}
	}
	if e.NewScheduler != nil {
		for _, config := range options.Lines {
			t.Run("line termination", func(t *testing.T) { testScheduler(t, e, config) })
		}
	}
}

// Each test runs several rounds with a reset between them, and cuts each round into calls of random length.
const rounds, callsPerRound = 6, 20

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func closeLater(t *testing.T, c io.Closer) { t.Cleanup(func() { must(t, c.Close()) }) }

func requireEqual[T comparable](t *testing.T, got, want []T) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("answer %d of a call: the engine gives %+v, and Go gives %+v", i, got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("the engine gives %d answers to a call, and Go gives %d", len(got), len(want))
	}
}

// randomProfile has the conformance definition of a number, which wraps.
func randomProfile(t *testing.T, r *rand.Rand, conformance int, can engine.Capabilities) *police.Profile {
	bucket := func(ticks int64) police.GCRA {
		scale := 1 + r.Int64N(1<<min(3, cmp.Or(can.FractionBits, 3)))
		interval := big.NewRat(ticks*scale+r.Int64N(scale), scale)
		return police.GCRA{Interval: interval, Limit: new(big.Rat).Mul(interval, big.NewRat(r.Int64N(6), 2))}
	}
	profile, err := police.NewProfile(police.Conformance(conformance)%(police.UBR2+1), bucket(10), bucket(30))
	must(t, err)
	return profile
}

func testPolicer(t *testing.T, e engine.Engine, options Options) {
	r, can := rand.New(rand.NewPCG(1, 1)), e.Capabilities
	connections := min(4, cmp.Or(can.Connections, 4))
	ours, errOurs := police.NewTable(connections, police.Drop)
	theirs, err := e.Policer(connections, police.Drop)
	must(t, errOurs, err)
	closeLater(t, theirs)
	for round := range rounds {
		must(t, ours.Reset(), theirs.Reset())
		for c := range police.Connection(connections) {
			conformance := round + int(c)
			if options.OneBucket {
				conformance = int(police.CBR1)
			}
			profile := randomProfile(t, r, conformance, can)
			must(t, ours.Set(c, profile), theirs.Set(c, profile))
		}
		var now datapath.Tick
		for range callsPerRound {
			cells := make([]police.Arrival, r.IntN(30))
			for i := range cells {
				if now += datapath.Tick(r.IntN(40 / connections)); !can.MonotonicTime && r.IntN(50) == 0 {
					now = max(0, now-20)
				}
				cells[i] = police.Arrival{Time: now, Connection: police.Connection(r.IntN(connections)), CLP: cell.CLP(r.IntN(3) / 2)}
			}
			got, want := make([]police.Verdict, len(cells)), make([]police.Verdict, len(cells))
			must(t, theirs.Judge(cells, got), ours.Judge(cells, want))
			requireEqual(t, got, want)
		}
	}
}

func testServer(t *testing.T, e engine.Engine, config buffer.Config) {
	r := rand.New(rand.NewPCG(2, 1))
	ours, errOurs := buffer.NewLink(config)
	theirs, err := e.Server(config)
	must(t, errOurs, err)
	closeLater(t, theirs)
	for round := range rounds {
		must(t, ours.Reset(), theirs.Reset())
		var now datapath.Tick
		var id uint32
		for range callsPerRound {
			var arrivals []buffer.Arrival
			for until := now + datapath.Tick(r.IntN(12)); now < until; now++ {
				for range r.IntN(2 + round/2) { // from half the link's rate to half as much again
					arrivals, id = append(arrivals, buffer.Arrival{Slot: now, ID: id, CLP: cell.CLP(r.IntN(2))}), id+1
				}
			}
			got, err := theirs.Serve(nil, arrivals, now)
			want, errOurs := ours.Serve(nil, arrivals, now)
			must(t, err, errOurs)
			requireEqual(t, got, want)
		}
	}
}

func testScheduler(t *testing.T, e engine.Engine, config mac.Config) {
	r := rand.New(rand.NewPCG(3, 1))
	ours, errOurs := mac.NewLineTermination(config)
	theirs, err := e.Scheduler(config)
	must(t, errOurs, err)
	closeLater(t, theirs)
	for range rounds {
		must(t, ours.Reset(), theirs.Reset())
		slots, got, want := make([]mac.Slot, config.Lag), make([]mac.Grant, config.Lag), make([]mac.Grant, config.Lag)
		for range callsPerRound {
			must(t, theirs.Schedule(slots, got), ours.Schedule(slots, want))
			requireEqual(t, got, want)
			for i, grant := range want {
				slots[i] = reply(r, config, grant.Permit)
			}
		}
	}
}

// reply answers a permit with random queue lengths, and now and then not at all.
func reply(r *rand.Rand, config mac.Config, permit mac.Permit) (slot mac.Slot) {
	switch {
	case permit.Address() == mac.Nobody || r.IntN(20) == 0:
	case permit.ForCell():
		slot.SetRequest(r.IntN(3))
		(&cell.Cell{Header: 32 << 4}).Encode(slot.Cell()) // VCI 32
	default:
		for i := range config.BlockSize {
			slot.SetMinislot(i, r.IntN(3))
		}
	}
	return slot
}
