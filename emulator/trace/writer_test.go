package trace_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/trace"
	"github.com/cellrig/cellrig/internal/testenv"
)

func Example() {
	const packets = "0.000 100\n0.020 40\n" // seconds and bytes
	var options trace.Options
	_ = options.Set("segment", "10000")
	capture, _ := trace.NewReader(strings.NewReader(packets), "packets", options)
	for records, err := range capture.Batches() {
		if err != nil {
			fmt.Println(err)
		}
		for _, r := range records {
			fmt.Println(r.Time, r.Cell.Header.VC(capture.Layout()), r.Cell.Header.EndsFrame())
		}
	}
	// Output:
	// 0 0/32 false
	// 100000 0/32 false
	// 200000 0/32 true
	// 20000000 0/32 false
	// 20100000 0/32 true
}

func TestRoundTripsLoseNothing(t *testing.T) {
	want := slices.Concat(randomRecords(1500, 4), randomRecords(500, trace.MaxInterfaces))
	for _, name := range []string{"a.erf", "a.pcap", "a.PCAPNG", "a.csv", "a.erf.gz", "a.csv.zst"} {
		for _, layout := range []cell.Layout{cell.UNI, cell.NNI} {
			path := filepath.Join(t.TempDir(), name)
			w, err := trace.Create(path, trace.WriteOptions{Layout: layout})
			if err == nil {
				err = errors.Join(w.Write(want), w.Commit())
			}
			if err != nil {
				t.Fatal(err)
			}
			file, _ := os.ReadFile(path)
			got, _ := mustRead(t, file, "")
			expect(t, got, want)
		}
	}
	want = randomRecords(2000, 1)
	for _, word := range []bool{false, true} {
		o := trace.WriteOptions{Format: trace.Pcap, Encapsulation: trace.Pseudowire, ControlWord: word}
		got, _ := mustRead(t, write(t, o, want), "")
		expect(t, got, want)
	}
}

func TestTimesThatAFormatCannotHoldAreRefused(t *testing.T) {
	w, _ := trace.NewWriter(new(bytes.Buffer), "f", trace.WriteOptions{Format: trace.ERF})
	expectText(t, fmt.Sprint(w.Write([]trace.Record{{Time: -1}})), "f: the time -1 ns is outside")
}

func TestCellsOfNoWholeFrameAreCounted(t *testing.T) {
	user, last, oam := record(1, 0, userHeader, 1), record(1, 0, userHeader+2, 2), record(1, 0, userHeader+10, 3)
	var file bytes.Buffer
	w, _ := trace.NewWriter(&file, "f", trace.WriteOptions{Format: trace.ERF, Encapsulation: trace.Frames})
	tooLong := append(slices.Repeat([]trace.Record{user}, 1400), last)
	if err := errors.Join(w.Write(tooLong), w.Write([]trace.Record{oam, last, user}), w.Commit()); err != nil {
		t.Fatal(err)
	}
	expectText(t, fmt.Sprint(w.Warnings()), "left out 1402 cells")
	got, _ := mustRead(t, file.Bytes(), "")
	expect(t, got, []trace.Record{oam, last})
}

func tshark(t *testing.T, file []byte, args ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "capture")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		t.Fatal(err)
	}
	out, err := exec.Command(testenv.Tool(t, "tshark", "tshark"),
		append([]string{"-n", "-r", path}, args...)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	return string(out)
}

func TestTsharkReadsTheCellsThatWeWrite(t *testing.T) {
	records := randomRecords(200, 8)
	var want strings.Builder
	for _, r := range records {
		h := r.Cell.Header
		fmt.Fprintf(&want, "%d.%09d\t%d\t%d\t%d\t%d\t%d\n", r.Time/1e9, r.Time%1e9, r.Interface&3,
			h.VC(cell.UNI).VPI, h.VC(cell.UNI).VCI, h.PTI(), h.CLP())
	}
	for _, format := range []trace.Format{trace.ERF, trace.Pcap, trace.PcapNG} {
		got := tshark(t, write(t, trace.WriteOptions{Format: format}, records), "-T", "fields", "-E", "occurrence=f",
			"-e", "frame.time_epoch", "-e", "erf.flags.cap", "-e", "atm.vpi", "-e", "atm.vci", "-e", "atm.payload_type",
			"-e", "atm.cell_loss_priority")
		if got = strings.ReplaceAll(got, "0x0", ""); got != want.String() {
			t.Errorf("%s: tshark reads\n%.300s\nwant\n%.300s", format, got, &want)
		}
	}
}

func TestTsharkFindsOurFramesCorrect(t *testing.T) {
	var packets [][]byte
	for size := range 100 {
		packets = append(packets, udpFrame(5000+uint16(size%3), 6000, filled(byte(size), 14*size)))
	}
	cells, _ := mustRead(t, plainPcap(1, packets...), "segment=10 per_flow=yes")
	cells[len(cells)-2].Cell.Payload[0] ^= 1
	file := write(t, trace.WriteOptions{Format: trace.PcapNG, Encapsulation: trace.Frames}, cells)
	details := tshark(t, file, "-V")
	correct, wrong := strings.Count(details, "(correct)"), strings.Count(details, "(incorrect)")
	if decoded := strings.Count(details, "User Datagram Protocol"); correct != 99 || wrong != 1 || decoded != 100 {
		t.Errorf("%d correct and %d wrong checksums and %d datagrams; want 99, 1 and 100", correct, wrong, decoded)
	}
	if again, _ := mustRead(t, file, ""); len(again) != len(cells) {
		t.Errorf("the frames hold %d cells, want %d", len(again), len(cells))
	}
}

// This checks the tests' own idea of the formats that no real capture was found for.
func TestTsharkAgreesOnTheFilesThatTheTestsMake(t *testing.T) {
	fields := []string{"-Y", "atm", "-T", "fields", "-e", "frame.time_epoch", "-e", "atm.vpi", "-e", "atm.vci"}
	sunATM := slices.Concat(section(big), ngInterface(big, 123, 0x80|20, 0),
		ngPacket(big, 0, 3<<19, pack(big, uint32(0x820a0067), llcIPv4, udp(1, 2, nil))))
	for _, file := range [][]byte{slices.Concat(erfCells(30), mixedERF), sunATM} {
		want := ""
		records, _ := mustRead(t, file, "")
		for i, r := range records {
			if i == 0 || r.Time != records[i-1].Time+2832 { // tshark shows a frame once
				vc := r.Cell.Header.VC(cell.UNI)
				want += fmt.Sprintf("%d.%09d\t%d\t%d\n", r.Time/1e9, r.Time%1e9, vc.VPI, vc.VCI)
			}
		}
		if got := tshark(t, file, fields...); got != want {
			t.Errorf("tshark reads\n%s\nand we\n%s", got, want)
		}
	}
}
