package trace_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/emulator/trace"
)

func TestEveryCutIsReportedWithItsPlace(t *testing.T) {
	cells := randomRecords(6, 1)
	for name, c := range map[string]struct {
		file []byte
		size int // of a record
	}{
		"erf":    {erfCells(6), 80},
		"legacy": {legacyCells(6), 64},
		"pcap":   {write(t, trace.WriteOptions{Format: trace.Pcap}, cells), 88},
		"pcapng": {write(t, trace.WriteOptions{Format: trace.PcapNG}, cells), 104},
	} {
		whole, _ := mustRead(t, c.file, "")
		start := len(c.file) - 6*c.size
		for cut := start + 2*c.size; cut < len(c.file); cut++ {
			good := (cut - start) / c.size
			got, _, err := read(c.file[:cut], trace.Options{})
			expect(t, got, whole[:good])
			if cut == start+good*c.size {
				continue
			}
			damage, ok := errors.AsType[*trace.DamageError](err)
			if !ok || damage.Good != uint64(good) || damage.Offset != int64(start+good*c.size) {
				t.Fatalf("%s cut at %d: %v", name, cut, err)
			}
			got, warnings := mustRead(t, c.file[:cut], "keep_going=yes")
			expect(t, got, whole[:good])
			expectText(t, warnings, "only the good part")
		}
	}
}

func TestNoCutOfACompressedFileIsSilent(t *testing.T) {
	table := []byte("time_ns,vpi,vci\n" + strings.Repeat("12345,1,32\n", 20))
	for _, file := range [][]byte{gzipped(erfCells(9)), zstdPacked(erfCells(9)), gzipped(table), zstdPacked(table)} {
		for cut := range file {
			if got, _, err := read(file[:cut], trace.Options{}); err == nil {
				t.Fatalf("% x cut at %d gave %d cells", file[:4], cut, len(got))
			}
		}
	}
}

func changed(file []byte, at int, to ...byte) []byte {
	file = slices.Clone(file)
	copy(file[at:], to)
	return file
}

func TestRefusals(t *testing.T) {
	cellFrame := ethernet(0x8847, label(100), bareCell(userHeader, 1))
	ordinary := udpFrame(5000, 6000, filled(1, 100))
	ng := slices.Concat(section(little), ngInterface(little, 1, 6, 0), ngPacket(little, 0, 1, cellFrame))
	zipped := gzipped(erfCells(300))
	for name, c := range map[string]struct {
		file []byte
		want string
	}{
		"empty":          {nil, "the file is empty"},
		"zeros":          {filled(0, 5000), "not a capture"},
		"xz":             {[]byte("\xfd7zXZ\x00\x00\x04"), "xzcat"},
		"Ethernet":       {plainPcap(1, ordinary), "only 1 Ethernet/IP packet: to cut them into cells give --segment"},
		"wireless":       {plainPcap(105, ordinary), "link type, 105"},
		"metadata":       {erf(0, 27, 0, 0, 48, filled(0, 48)), "only 1 metadata"},
		"ERF type":       {changed(erfCells(2000), 1500*80+8, 99), "byte 120000, after 1500 good records: corrupt"},
		"ERF short":      {changed(erfCells(9), 80+10, 0, 0), "byte 80, after 1 good record: corrupt"},
		"ERF long":       {changed(erfCells(2000), 1500*80+10, 5, 0), "cannot be 1280 bytes"},
		"ERF extensions": {append(erfCells(3), erf(4, 0x83, 0, 0, 52, filled(0xff, 56))...), "before the cell header"},
		"legacy slip":    {slices.Delete(legacyCells(20), 650, 653), "after 11 good records"},
		"gzip checksum":  {changed(zipped, len(zipped)-6, 0, 0), "of the decompressed data, after 300 good records"},
		"pcap length":    {changed(plainPcap(1, cellFrame), 32, 0, 0, 0, 0x7f), "the limit is 262144"},
		"pcap zeros":     {append(plainPcap(1, cellFrame), filled(0, 64)...), "has no length"},
		"pcapng ends":    {changed(ng, len(ng)-4, 1), "two ends differ"},
		"pcapng id":      {append(slices.Clone(ng), ngPacket(little, 4, 1, cellFrame)...), "does not describe"},
		"unsettled":      {plainPcap(1, append(slices.Clone(cellFrame), 1, 2)), "give --control-word"},
		"changing":       {plainPcap(1, cellFrame, append(slices.Clone(cellFrame), 1, 2)), "give --control-word"},
		"chance cell": {
			plainPcap(1, ordinary, udpFrame(5000, 5353, wholeCell(userHeader, 0x34, 1)), ordinary), "--udp-port",
		},
	} {
		_, _, err := read(c.file, trace.Options{})
		if got := fmt.Sprint(err); !strings.HasPrefix(got, "f: ") || !strings.Contains(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestRandomBytesAreNoCapture(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for size := range 3000 {
		file := make([]byte, size)
		_, _ = random.Read(file)
		if got, _, err := read(file, trace.Options{}); err == nil {
			t.Fatalf("%d random bytes gave %d cells", size, len(got))
		}
	}
}

func TestKeepGoingSkipsBadRows(t *testing.T) {
	got, warnings := mustRead(t, []byte("time_ns,vpi,vci\n1,10,103\nx,10,103\n3,10,103,7\n4,10,103\n"),
		"keep_going=yes")
	expect(t, got, []trace.Record{record(1, 0, userHeader, 0), record(4, 0, userHeader, 0)})
	expectText(t, warnings, "line 3", "skipped 2 bad records")
}
