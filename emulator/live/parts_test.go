package live

import (
	"math"
	"math/big"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/source"
)

func TestSlotClockEqualsExactArithmetic(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		link := rapid.SampledFrom([]datapath.Rate{datapath.STM1, datapath.STM4, datapath.PON600}).Draw(t, "link")
		slot := datapath.Tick(rapid.Int64Range(1, 1<<50).Draw(t, "slot"))
		clock, _ := newSlotClock(link)
		start := clock.start(slot)
		exact := new(big.Rat).Quo(new(big.Rat).Mul(big.NewRat(int64(slot), 1), big.NewRat(1e9, 1)), link.Rat())
		if big.NewRat(int64(start), 1).Cmp(exact) < 0 || big.NewRat(int64(start-1), 1).Cmp(exact) >= 0 ||
			clock.slotAt(start) != slot || clock.slotAt(start-1) != slot-1 {
			t.Fatalf("slot %d starts at %d, want %s", slot, start, exact.FloatString(3))
		}
	})
	if slow, _ := newSlotClock(datapath.NewRate(1, 1)); slow.start(1<<56) != never {
		t.Error("a slot too far off wrapped round")
	}
}

func TestLatenessBuckets(t *testing.T) {
	var tally latenessTally
	for _, late := range []datapath.Tick{1001, 0, 9999, 1000, 3000} {
		tally.add(late)
	}
	want := &Lateness{Mean: 3000, Max: 9999, Buckets: []Bucket{{1e3, 2}, {3e3, 2}, {1e4, 1}}}
	if got := tally.summary(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	tally.add(5e9)
	if buckets := tally.summary().Buckets; buckets[len(buckets)-1] != (Bucket{5e9, 1}) {
		t.Errorf("got %+v", buckets)
	}
}

func TestSequenceEqualsASet(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const first = 1 << 40
		q, seen := sequence{lowest: first, highest: first}, map[uint64]bool{}
		var got, want TestCells
		var lowest, highest uint64 = first, first
		for _, step := range append([]int{0}, rapid.SliceOf(rapid.IntRange(1-sequenceWindow, 5000)).Draw(t, "steps")...) {
			number := highest + uint64(step)
			if seen[number] {
				want.Duplicated++
			} else if number < highest {
				want.Reordered++
			}
			seen[number], lowest, highest = true, min(lowest, number), max(highest, number)
			want.Missing = highest - lowest + 1 - uint64(len(seen))
			if q.add(number, &got); got != want {
				t.Fatalf("after %d: got %+v, want %+v", number, got, want)
			}
		}
	})
}

func TestSinkReadsStamps(t *testing.T) {
	const apart = 1e15 // the sender's clock is days behind
	header, _ := cell.NewHeader(cell.NNI, cell.VC{VPI: 1, VCI: 32}, 0, 0)
	arrival := func(at datapath.Tick, h cell.Header, stamp cell.Stamp) port.Timed {
		c := port.Timed{At: apart + at, Cell: cell.Cell{Header: h}}
		c.SetStamp(stamp)
		return c
	}
	cells := []port.Timed{
		arrival(10, header, cell.Stamp{Sequence: 5}),
		arrival(30, header.Tagged(), cell.Stamp{Sequence: 8}),
		arrival(40, header.Tagged(), cell.Stamp{Sequence: 0, Sent: 30, Stream: 1, CLP: 1}),
		arrival(50, header, cell.Stamp{Sequence: 1, Sent: 20, Stream: 1}),
		arrival(50, header, cell.Stamp{Sequence: 99}),
		{Cell: cell.IdleCell()},
	}
	cells[4].Payload[30]++
	s := sink{channels: map[cell.VC]*channel{}}
	s.measure(cells)
	got := s.connections()[0]
	want := TestCells{
		Cells: 4, Tagged: 1, Missing: 2, Damaged: 1,
		MinDelay: apart + 10, MeanDelay: apart + 20, MaxDelay: apart + 30, DelayDeviation: 10,
	}
	if *got.Test != want || got.Cells != 5 || got.CLP1 != 2 || math.Abs(got.Rate-1e8) > 1e-3 || s.idle != 1 {
		t.Errorf("got %+v with %+v", got, got.Test)
	}
}

func TestAFrameLeavesWhenFullOrWhenItsFirstCellHasWaited(t *testing.T) {
	for _, c := range []struct {
		times   []datapath.Tick
		due     datapath.Tick
		settled bool
	}{
		{[]datapath.Tick{5, 10, 105, 106}, 105, true},
		{[]datapath.Tick{5, 10, 106}, 10, true},
		{[]datapath.Tick{5, 10}, 105, false},
	} {
		l := &pacer{session: &session{Options: Options{PackWait: 100}}, cells: newPipe[port.Timed](1), perFrame: 3}
		for _, at := range c.times {
			l.pending = append(l.pending, port.Timed{At: at})
		}
		if due, settled := l.frameDue(); due != c.due || settled != c.settled {
			t.Errorf("%v: due at %d, settled %t", c.times, due, settled)
		}
	}
}

func TestAnOverwrittenPayloadIsNotSent(t *testing.T) {
	e := &egress{isReal: []bool{true}, counts: make([]sourceCounts, 1), originals: make([]original, 2)}
	b := &block{originals: []cell.Cell{{Header: 16}, {Header: 32}, {Header: 48}}}
	for ref := range 3 {
		b.cells = append(b.cells, source.Cell{Label: source.NewLabel(0, 0, 0).WithRef(ref)})
	}
	e.admit(b)
	var out port.Timed
	if e.fill(&out, &b.cells[1]); e.hasPayload(&b.cells[0]) || !e.hasPayload(&b.cells[1]) || out.Header != 32 {
		t.Errorf("the store holds %v", e.originals)
	}
}
