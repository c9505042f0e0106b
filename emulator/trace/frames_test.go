package trace_test

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/trace"
)

// The twin works out every cell's time by itself and then sorts them all.
func TestFlowsAreSpacedAndMergedInOrderOfTime(t *testing.T) {
	const gap = 333_334 // 1/3000 s, rounded up
	type sent struct {
		at  datapath.Tick
		vci uint16
	}
	random := rand.New(rand.NewPCG(3, 4))
	file := slices.Concat(section(little), ngInterface(little, 1, 9, 0))
	var want []sent
	var at datapath.Tick
	free := map[uint16]datapath.Tick{}
	for i := range 600 {
		flow, size := uint16(i), random.IntN(1400)
		if i > 2 {
			flow = uint16(random.IntN(3))
		}
		at += datapath.Tick(random.IntN(4e6))
		file = append(file, ngPacket(little, 0, uint64(at), udpFrame(5000+flow, 80, filled(1, size)))...)
		free[flow] = max(free[flow], at)
		for bytes := 28 + size + 16; bytes > 0; bytes -= 48 {
			want = append(want, sent{free[flow], 50 + flow})
			free[flow] += gap
		}
	}
	slices.SortStableFunc(want, func(a, b sent) int { return cmp.Compare(a.at, b.at) })
	records, warnings := mustRead(t, file, "segment=3000 per_flow=yes segment_vc=7/50")
	var got []sent
	for _, r := range records {
		got = append(got, sent{r.Time, r.Cell.Header.VC(cell.UNI).VCI})
	}
	if data, _ := frames(t, records); !slices.Equal(got, want) || len(data) != 600 || warnings != "" {
		t.Errorf("%d cells in %d frames, want %d in 600 at the twin's times; %s", len(got), len(data), len(want),
			warnings)
	}
}

func firstCells(sizes ...int) (file []byte) {
	for i, size := range sizes {
		first := slices.Concat(llcIPv4, udp(1, 2, filled(7, size-28)), filled(9, 48))[:48]
		file = append(file, erf(i, 3, 0, 0, 52, pack(big, uint32(userHeader)), first)...)
	}
	return file
}

func TestFirstCellsAreNoticedAndRebuilt(t *testing.T) {
	file := firstCells(36, 1500, 80, 81)
	captured, warnings := mustRead(t, file, "")
	expectText(t, warnings, "only the first cell")
	rebuilt, warnings := mustRead(t, file, "rebuild_frames=yes")
	if data, _ := frames(t, rebuilt); len(rebuilt) != 2+32+2+3 || len(data[1]) != 1508 || warnings != "" {
		t.Fatalf("%d cells; %s", len(rebuilt), warnings)
	}
	expect(t, []trace.Record{rebuilt[0], rebuilt[2], rebuilt[34], rebuilt[36]}, captured)

	whole := write(t, trace.WriteOptions{Format: trace.ERF}, rebuilt)
	if _, warnings := mustRead(t, whole, ""); warnings != "" {
		t.Error(warnings)
	}
	_, _, err := read(whole, options(t, "rebuild_frames=yes"))
	expectText(t, fmt.Sprint(err), "leave out --rebuild-frames")
}

func TestBacklogIsBounded(t *testing.T) {
	_, _, err := read(bytes.Repeat([]byte("0.5 65000\n"), 800), options(t, "segment=1000"))
	expectText(t, fmt.Sprint(err), "raise --segment")
}

func TestIndexAgreesWithAMap(t *testing.T) {
	var index trace.Index
	numbers := map[trace.Connection]int{}
	random := rand.New(rand.NewPCG(5, 6))
	for len(numbers) < trace.MaxConnections {
		c := trace.Connection{Interface: random.Uint32N(4),
			VC: cell.VC{VPI: uint16(random.IntN(4)), VCI: uint16(random.Uint32())}}
		want, known := numbers[c]
		if got, found := index.Find(c); found != known || found && got != want {
			t.Fatalf("%v is %d, %v; want %d, %v", c, got, found, want, known)
		}
		if !known {
			if got, err := index.Add(c); err != nil || got != len(numbers) {
				t.Fatalf("%v was added as %d, %v", c, got, err)
			}
			numbers[c] = len(numbers)
		}
	}
	if _, err := index.Add(trace.Connection{Interface: 9}); err == nil {
		t.Error("the limit was passed")
	}
}
