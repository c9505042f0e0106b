package bpf

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"reflect"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/internal/netns"
	"github.com/cellrig/cellrig/internal/testenv"
)

// mapTable is the table's slow twin.
type mapTable struct {
	entries  map[key]*mapEntry
	fallback *Contract
	room     int
}

type mapEntry struct {
	contract Contract
	own      bool
	state    police.State
}

func (m *mapTable) set(k key, contract Contract, own bool) *mapEntry {
	e := m.entries[k]
	if e == nil && len(m.entries) == m.room {
		return nil
	}
	if e == nil {
		e = &mapEntry{contract: contract}
	}
	e.state.Convert(e.contract.Profile, contract.Profile)
	e.contract, e.own, m.entries[k] = contract, own, e
	return e
}

func (m *mapTable) judge(vc cell.VC, at datapath.Tick) police.Verdict {
	e := m.entries[keyOf(vc)]
	switch path := m.entries[keyOf(cell.VC{VPI: vc.VPI})|pathBit]; {
	case e != nil && e.own:
	case path != nil:
		e = path
	case m.fallback != nil:
		e = m.set(keyOf(vc), *m.fallback, false)
	case vc.VCI == 3: // F4 OAM
		return police.Pass
	}
	if e == nil {
		return police.Drop
	}
	return e.state.Judge(e.contract.Profile, at, 0)
}

// The table is small and the keys many, so places collide, fill with removed keys and are used again.
func TestChannelsPathsAndRemovalsEqualAMap(t *testing.T) {
	eachSeed(t, 2, func(t *testing.T, seed int, r *rand.Rand) {
		const room = 30
		d := load(t, Options{CarriedClock: true, Connections: room, Unknown: police.Drop})
		twin := mapTable{entries: map[key]*mapEntry{}, room: room}
		var now datapath.Tick
		for step := range effort(6000) {
			vc := cell.VC{VPI: []uint16{0, 1, 77, 4095}[r.IntN(4)], VCI: []uint16{3, 32, 33, uint16(64 + r.IntN(step/200+1))}[r.IntN(4)]}
			contract := Contract{gcra(t, 1+r.Int64N(200), r.Int64N(100)), fmt.Sprint("contract ", step)}
			k, all, channels, paths := keyOf(vc), Contracts{Channels: map[cell.VC]Contract{vc: contract}}, []cell.VC{vc}, []uint16{}
			if r.IntN(8) == 0 {
				k, all = keyOf(cell.VC{VPI: vc.VPI})|pathBit, Contracts{Paths: map[uint16]Contract{vc.VPI: contract}}
				channels, paths = nil, []uint16{vc.VPI}
			}
			var got, want error
			switch choice := r.IntN(40); {
			case choice == 0 && seed == 1:
				got, twin.fallback = d.SetDefault(contract), &contract
			case choice < 6:
				if got = d.SetAll(all); twin.set(k, contract, true) == nil {
					want = police.ErrTableFull
				}
			case choice < 18:
				if got = d.Remove(channels, paths); twin.entries[k] == nil {
					want = ErrNoConnection
				}
				delete(twin.entries, k)
			default:
				now += datapath.Tick(r.IntN(3))
				if verdict, want := verdictsAt(t, d, vc, now), twin.judge(vc, now); (verdict == "C") != (want == police.Pass) {
					t.Fatalf("step %d: %s gets %s, want %s", step, vc, verdict, want)
				}
			}
			if !errors.Is(got, want) {
				t.Fatalf("step %d: the error is %v, want %v", step, got, want)
			}
		}
		s := stats(t, d)
		cells := s.Unknown + s.TableFull + s.Removed + s.Management[3]
		for _, c := range s.Connections {
			k := keyOf(c.VC)
			if cells += c.Passed + c.Dropped; c.VirtualPath {
				k |= pathBit
			}
			if e := twin.entries[k]; e == nil || e.own && c.Contract != e.contract.Text {
				t.Errorf("%+v should be %+v", c, e)
			}
		}
		if len(s.Connections) != len(twin.entries) || cells != s.Frames || s.Removed == 0 {
			t.Errorf("%d connections, want %d; %d cells of %+v", len(s.Connections), len(twin.entries), cells, s)
		}
	})
}

// contend has every CPU send cells of one connection while its contract changes. The two contracts differ but admit the
// same burst, so any update that was lost shows in the counts.
func contend(t *testing.T, d *Datapath, set func(*police.Profile)) error {
	const workers = 4
	frames := effort(4000)
	cells := uint64(workers * frames * wire.MaxCells)
	burst := cells * 3 / 4
	frame := frameOf(wire.Pseudowire{}, slices.Repeat([]cell.Cell{testCell(someVC, 0, 0)}, wire.MaxCells)...)
	profiles := []*police.Profile{gcra(t, 10, 10*int64(burst-1)), gcra(t, 10, 10*int64(burst-1)+9)}
	set(profiles[0])
	var (
		done    atomic.Bool
		left    atomic.Uint64
		sending sync.WaitGroup
	)
	sending.Go(func() {
		defer done.Store(true)
		inParallel(t, workers, func() {
			for range frames {
				_, out := send(t, d, frame)
				left.Add(uint64(len(out) / cellSize))
			}
		})
	})
	for i := 0; !done.Load(); i++ {
		set(profiles[i%2])
	}
	sending.Wait()
	if c := stats(t, d).Connections[0]; left.Load() != burst || c.Passed != burst || c.Dropped != cells-burst {
		return fmt.Errorf("%d of %d cells left and the counts are %+v, but exactly %d conform", left.Load(), cells, c, burst)
	}
	return nil
}

func TestEveryCPUOnOneConnectionWhileItIsSet(t *testing.T) {
	eachWayToSet(t, func(t *testing.T, d *Datapath, set func(*police.Profile)) { check(t, contend(t, d, set)) })
}

func TestRemovalUnderTrafficKeepsOnePlaceAndEveryCell(t *testing.T) {
	d := load(t, Options{CarriedClock: true, Connections: 32})
	check(t, d.SetDefault(Contract{Profile: gcra(t, 1, 1<<40)}))
	var cells []cell.Cell
	for i := range uint16(wire.MaxCells) {
		cells = append(cells, testCell(cell.VC{VCI: 64 * (i + 1)}, 0, 0)) // which all start at one place
	}
	frame, frames := frameOf(wire.Pseudowire{}, cells...), effort(2000)
	var done atomic.Bool
	go func() {
		defer done.Store(true)
		inParallel(t, 2, func() {
			for range frames {
				send(t, d, frame)
			}
		})
	}()
	for i := 0; !done.Load(); i++ {
		if err := d.table().apply([]change{{key: uint32(64 * (i%wire.MaxCells + 1)), kind: changeRemove}}); err != nil {
			t.Error(err)
		}
	}
	s := stats(t, d)
	counted, seen := s.Removed, map[cell.VC]bool{}
	for _, c := range s.Connections {
		counted, seen[c.VC] = counted+c.Passed, true
	}
	if counted != uint64(2*frames*wire.MaxCells) || len(seen) != len(s.Connections) {
		t.Errorf("%d cells were counted, of %d: %+v", counted, 2*frames*wire.MaxCells, s)
	}
}

func TestZeroingKeepsLevelsAndHeldCells(t *testing.T) {
	d := load(t, Options{CarriedClock: true, Buffer: &buffer.Config{Capacity: 4}})
	check(t, d.SetDefault(Contract{Profile: gcra(t, 1000, 2000)}))
	c := testCell(someVC, 0, 0)
	send(t, d, frameOf(wire.Pseudowire{}, c, c, c, cell.IdleCell()))
	check(t, d.ZeroCounters())
	send(t, d, frameOf(wire.Pseudowire{}, c))
	want := Stats{Frames: 1, Connections: []ConnectionStats{{VC: someVC, Dropped: 1, FollowsDefault: true}},
		Buffer: &BufferStats{Offered: [2]uint64{2}, Sent: [2]uint64{1}, Held: [2]uint64{1}, Peak: 2}}
	if got := stats(t, d); !reflect.DeepEqual(got, want) {
		t.Errorf("counted %+v and %+v", got, got.Buffer)
	}

	line := load(t, Options{Line: &mac.Config{Terminals: 3, BlockSize: 3, Lag: 2}})
	send(t, line, slotFrame(kindUpstream, 0, make([]mac.Slot, 5)))
	check(t, line.ZeroCounters())
	send(t, line, slotFrame(kindUpstream, 5, make([]mac.Slot, 2)))
	if s := stats(t, line); s.Frames != 1 || *s.Line != (LineStats{Slots: 2, BlockPermits: 2}) {
		t.Errorf("counted %+v and %+v", s, s.Line)
	}
}

const killedConnections = 320

// setIntervals gives connection n the interval base+n, and a text that says so.
func setIntervals(t *testing.T, d *Datapath, base int64) {
	all := map[cell.VC]Contract{}
	for n := range int64(killedConnections) {
		all[cell.VC{VPI: 1, VCI: uint16(n)}] = Contract{gcra(t, base+n%20, 0), fmt.Sprint(base + n%20)}
	}
	check(t, d.SetAll(Contracts{Channels: all, Default: &Contract{gcra(t, base, 0), fmt.Sprint(base)}}))
}

// strace kills a copy of this test at one bpf system call after another.
func TestAKilledSetShowsWhatIsEnforced(t *testing.T) {
	if dir := os.Getenv("KILLED_SET_DIR"); dir != "" {
		runtime.LockOSThread() // strace counts the calls of each thread
		d, err := Open(dir, os.Getenv("KILLED_SET_INTERFACE"))
		check(t, err)
		setIntervals(t, d, 2000)
		return
	}
	if testing.Short() {
		t.Skip("it needs strace")
	}
	ns, strace := netns.ForTest(t), testenv.Tool(t, "strace", "strace")
	dir := privateFileSystem(t)
	name, _ := veth(t, ns)
	d := attached(t, ns, Options{Interface: name, Connections: killedConnections})
	check(t, ns.Do(func() error { return d.Pin(dir) }))
	halfDone := 0
	for call, killed := 1, true; killed; call += 3 {
		setIntervals(t, d, 1000)
		cmd := exec.Command(strace, "-f", "-o", os.DevNull, "-e", "trace=bpf", "-e",
			fmt.Sprint("inject=bpf:signal=KILL:when=", call), os.Args[0], "-test.run", t.Name())
		cmd.Env = append(os.Environ(), "KILLED_SET_DIR="+dir, "KILLED_SET_INTERFACE="+name)
		check(t, ns.Start(cmd))
		killed = cmd.Wait() != nil
		s, changed := stats(t, d), 0
		check(t, d.table().each(func(c *kernel.CellsConnection) {
			interval, shown := c.Profile.Peak.Interval, s.Connections[vcOf(c.Key).VCI].Contract
			if changed += int(interval / 2000); fmt.Sprint(interval) != shown {
				t.Fatalf("killed at call %d: %s has the interval %d, and shows %s", call, vcOf(c.Key), interval, shown)
			}
		}))
		if summary, err := d.table().summary(); err != nil || fmt.Sprint(summary.Fallback.Peak.Interval) != s.Default {
			t.Fatalf("killed at call %d: the default shows %s: %v", call, s.Default, err)
		}
		if changed > 0 && changed < killedConnections {
			halfDone++
		}
		if !killed && changed != killedConnections || call > 1000 {
			t.Fatalf("after call %d, %d contracts have changed", call, changed)
		}
	}
	if halfDone == 0 {
		t.Error("no kill fell within the change")
	}
}
