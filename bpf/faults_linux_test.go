package bpf

import (
	"errors"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/port/wire"
)

// These are faults that other rate limiters have had.

// verdictsAt sends cells one by one and returns C for each that comes back and N for each that does not.
func verdictsAt(t *testing.T, d *Datapath, vc cell.VC, times ...datapath.Tick) (verdicts string) {
	for _, at := range times {
		if code, _ := send(t, d, frameOf(wire.Pseudowire{}, testCell(vc, at, 0))); code == xdpDrop {
			verdicts += "N"
		} else {
			verdicts += "C"
		}
	}
	return verdicts
}

// inParallel deals workers to the CPUs in turn, and starts them together.
func inParallel(t *testing.T, workers int, work func()) {
	var allowed unix.CPUSet
	check(t, unix.SchedGetaffinity(0, &allowed))
	var ready, group sync.WaitGroup
	ready.Add(workers)
	for cpu := 0; workers > 0; cpu = (cpu + 1) % (8 * int(unsafe.Sizeof(allowed))) {
		if !allowed.IsSet(cpu) {
			continue
		}
		var one unix.CPUSet
		one.Set(cpu)
		workers--
		group.Go(func() {
			runtime.LockOSThread() // for good, so that no other goroutine inherits the affinity
			if err := unix.SchedSetaffinity(0, &one); err != nil {
				t.Error(err)
			}
			ready.Done()
			ready.Wait()
			work()
		})
	}
	group.Wait()
}

// eachWayToSet runs a test with a connection's own contract, and with the default.
func eachWayToSet(t *testing.T, test func(t *testing.T, d *Datapath, set func(*police.Profile))) {
	t.Run("own", func(t *testing.T) {
		d := load(t, Options{CarriedClock: true, Connections: 1})
		test(t, d, func(p *police.Profile) { check(t, d.Set(map[cell.VC]Contract{someVC: {Profile: p}})) })
	})
	t.Run("default", func(t *testing.T) {
		d := load(t, Options{CarriedClock: true, Connections: 1})
		test(t, d, func(p *police.Profile) { check(t, d.SetDefault(Contract{Profile: p})) })
	})
}

func TestSeveralCPUsShareOneBucket(t *testing.T) {
	const workers = 4
	frames := uint64(effort(5000))
	frame := frameOf(wire.Pseudowire{}, slices.Repeat([]cell.Cell{testCell(someVC, 0, 0)}, wire.MaxCells)...)
	// The large limit keeps the bucket being written for most of the test.
	for _, burst := range []uint64{10, 100 * frames} {
		eachWayToSet(t, func(t *testing.T, d *Datapath, set func(*police.Profile)) {
			set(gcra(t, 10, 10*int64(burst-1)))
			inParallel(t, workers, func() {
				for range frames {
					send(t, d, frame)
				}
			})
			s := stats(t, d)
			if c := s.Connections[0]; c.Passed != burst || c.Dropped != workers*frames*wire.MaxCells-burst ||
				s.Frames != workers*frames {
				t.Errorf("counted %+v, want exactly %d to pass", s, burst)
			}
		})
	}
}

func TestSeveralCPUsLearnEachConnectionOnce(t *testing.T) {
	const connections = 4096
	d := load(t, Options{CarriedClock: true, Connections: connections})
	check(t, d.SetDefault(Contract{Profile: gcra(t, 10, 0)}))
	inParallel(t, 4, func() {
		for i := range uint16(connections) {
			verdictsAt(t, d, cell.VC{VPI: i % 8, VCI: 32 + i/8}, 0)
		}
	})
	s := stats(t, d)
	if len(s.Connections) != connections || s.TableFull != 0 ||
		slices.ContainsFunc(s.Connections, func(c ConnectionStats) bool { return c.Passed != 1 || c.Dropped != 3 }) {
		t.Errorf("%d connections and %d cells without a place; each should pass one of four cells",
			len(s.Connections), s.TableFull)
	}
}

func TestSeveralCPUsShareTheBufferAndTheLine(t *testing.T) {
	const workers, frames = 4, 5000
	queue := load(t, Options{Buffer: &buffer.Config{Discipline: buffer.Pushout, Capacity: 8}})
	line := load(t, Options{Line: &mac.Config{Terminals: 9, BlockSize: 9, Lag: 3}})
	cells := frameOf(wire.Pseudowire{}, slices.Repeat([]cell.Cell{testCell(someVC, 0, 1), testCell(someVC, 0, 0)}, 14)...)
	var sent atomic.Int64
	inParallel(t, workers, func() {
		for range frames {
			send(t, queue, cells)
			send(t, line, slotFrame(kindUpstream, int(sent.Add(1)-1)*slotsPerFrame, make([]mac.Slot, slotsPerFrame)))
		}
	})
	b := stats(t, queue).Buffer
	for clp, offered := range b.Offered {
		if offered != 14*workers*frames || offered != b.Sent[clp]+b.Refused[clp]+b.PushedOut[clp]+b.Held[clp] {
			t.Errorf("CLP=%d does not add up in %+v", clp, b)
		}
	}
	if l := stats(t, line).Line; l.Slots != workers*frames*slotsPerFrame || l.Missed != l.OutOfStep*slotsPerFrame {
		t.Errorf("each slot should run once, as dark if its frame was overtaken: %+v", l)
	}
}

func TestAFullTableIsAnError(t *testing.T) {
	d := load(t, Options{CarriedClock: true, Connections: 4, Unknown: police.Drop})
	contracts := func(vcis ...uint16) map[cell.VC]Contract {
		all := map[cell.VC]Contract{}
		for _, vci := range vcis {
			all[cell.VC{VCI: 100 + vci}] = Contract{Profile: gcra(t, 1000, 0)}
		}
		return all
	}
	check(t, d.Set(contracts(1, 2, 3)))
	if err := d.Set(contracts(3, 4, 5)); !errors.Is(err, police.ErrTableFull) || len(stats(t, d).Connections) != 3 {
		t.Errorf("five connections in a table of four: %v, leaving %+v", err, stats(t, d))
	}
	check(t, d.Set(contracts(1, 2, 3, 4)))
	got := verdictsAt(t, d, cell.VC{VCI: 101}, 0) + verdictsAt(t, d, cell.VC{VCI: 105}, 0)

	// Nor may a default contract let the fifth through, or make room by handing another a fresh bucket.
	check(t, d.SetDefault(Contract{Profile: gcra(t, 1, 0)}))
	got += verdictsAt(t, d, cell.VC{VCI: 105}, 1) + verdictsAt(t, d, cell.VC{VCI: 101}, 2)
	if s := stats(t, d); got != "CNNN" || s.Unknown != 1 || s.TableFull != 1 || len(s.Connections) != 4 {
		t.Errorf("%s, want CNNN; counted %+v", got, s)
	}
}

func TestSettingAContractAgainDoesNotRefill(t *testing.T) {
	eachWayToSet(t, func(t *testing.T, d *Datapath, set func(*police.Profile)) {
		set(gcra(t, 1000, 0))
		got := verdictsAt(t, d, someVC, 0)
		set(gcra(t, 1000, 0))
		if got += verdictsAt(t, d, someVC, 1, 1000); got != "CNC" {
			t.Errorf("%s, want CNC", got)
		}
	})
}

func TestAChangedContractAppliesInFull(t *testing.T) {
	profile := func(text police.ContractText) *police.Profile {
		contract, err := text.Parse()
		check(t, err)
		p, err := contract.Profile(datapath.Nanoseconds(datapath.STM1))
		check(t, err)
		return p
	}
	const millisecond, second = 1e6, 1e9
	eachWayToSet(t, func(t *testing.T, d *Datapath, set func(*police.Profile)) {
		set(profile(police.ContractText{PCR: "1000", SCR: "10", MBS: "20"}))
		verdictsAt(t, d, someVC, 0)
		set(profile(police.ContractText{PCR: "1000", SCR: "10", MBS: "10"}))
		got := ""
		for i := range datapath.Tick(20) {
			got += verdictsAt(t, d, someVC, 100*second+i*millisecond)
		}
		if got != "CCCCCCCCCCNNNNNNNNNN" {
			t.Errorf("after MBS fell from 20 to 10: %s", got)
		}

		set(profile(police.ContractText{PCR: "1"}))
		got = verdictsAt(t, d, someVC, 200*second)
		set(profile(police.ContractText{PCR: "1000"}))
		if got += verdictsAt(t, d, someVC, 201*second-1, 201*second, 201*second+millisecond); got != "CNCC" {
			t.Errorf("%s, want CNCC: the old second is still owed, and then the new rate holds", got)
		}
	})
}

func TestTheCarriedClockCountsWhatItCannotTrust(t *testing.T) {
	d := load(t, Options{CarriedClock: true})
	check(t, d.SetDefault(Contract{Profile: gcra(t, 10, 30)}))
	got := verdictsAt(t, d, someVC, 100, 90, 100, 100, 100)
	code, _ := send(t, d, frameOf(wire.Pseudowire{}, cell.Cell{Header: testCell(someVC, 0, 0).Header}))
	if s := stats(t, d); got != "CCCCN" || code != xdpDrop || s.StepsBack != 1 || s.Unstamped != 1 {
		t.Errorf("%s, want CCCCN; counted %+v", got, s)
	}
}
