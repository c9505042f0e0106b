package trace_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/emulator/trace"
)

var fuzzOptions = []string{
	"", "segment=1000 per_flow=yes", "rebuild_frames=yes layout=nni", "control_word=yes udp_port=10001",
	"control_word=no pw_label=100 segment=stm-1 layout=uni", "pw_mode=1:1", "segment=1000 segment_as=pppoe",
	"segment=1000 segment_as=bridged",
}

// fuzz requires that nothing panics, that errors name the file, that --keep-going loses none of what is read without
// it, and that what is read can be written and read again.
func fuzz(f *testing.F, format trace.Format, seeds ...[]byte) {
	samples, _ := filepath.Glob("../../cmd/cellrig/testdata/files/*." + string(format))
	for _, path := range samples {
		const enough = 1500 // bytes; the fuzzer is slow on long inputs
		if data, err := os.ReadFile(path); err == nil {
			seeds = append(seeds, data[:min(len(data), enough)])
		}
	}
	for _, seed := range seeds {
		for choice := range fuzzOptions {
			f.Add(seed, uint8(choice))
		}
	}
	f.Fuzz(func(t *testing.T, file []byte, choice uint8) {
		o := options(t, fuzzOptions[int(choice)%len(fuzzOptions)])
		o.Format = format
		strict, err := readSome(file, o)
		if err != nil && !strings.HasPrefix(err.Error(), "f: ") {
			t.Fatalf("the error does not name the file: %v", err)
		}
		o.KeepGoing = true
		if lenient, _ := readSome(file, o); len(lenient) < len(strict) {
			t.Fatalf("%d cells with keep_going, %d without", len(lenient), len(strict))
		}
		if len(strict) > 0 {
			again, _ := mustRead(t, write(t, trace.WriteOptions{Format: trace.CSV}, strict), "")
			expect(t, again, strict)
		}
	})
}

// readSome stops early, since a few bytes can stand for very many cells.
func readSome(file []byte, o trace.Options) ([]trace.Record, error) {
	const most = 200
	r, err := trace.NewReader(bytes.NewReader(file), "f", o)
	if err != nil {
		return nil, err
	}
	defer func() { _, _ = r.Warnings(), r.Close() }()
	var all []trace.Record
	for records, err := range r.Batches() {
		if all = append(all, records...); err != nil || len(all) >= most {
			return all[:min(len(all), most)], err
		}
	}
	return all, nil
}

func ethernetSeeds() [][]byte {
	return [][]byte{
		ethernet(0x8847, label(100), filled(0, 4), bareCell(userHeader, 1), bareCell(userHeader+2, 2)),
		ethernet(0x8100, []byte{0, 1, 0x88, 0x47}, label(50), udp(1, 2, nil)),
		udpFrame(10001, 10002, wholeCell(userHeader, 0x34, 1)),
		udpFrame(10001, 6635, slices.Concat(label(101), bareCell(userHeader, 1))),
		ethernet(0x86dd, pack(big, uint32(6<<28), uint16(8), uint16(0x1140), filled(1, 40))),
	}
}

func FuzzERF(f *testing.F) {
	fuzz(f, trace.ERF, mixedERF, firstCells(40, 100), erf(0, 2, 0, 0, 126, filled(0, 2), ethernetSeeds()[0]))
}

func FuzzPcap(f *testing.F) {
	routed := slices.Concat(llcIPv4, udp(1, 2, nil))
	fuzz(f, trace.Pcap, plainPcap(1, ethernetSeeds()...), pcap(big, 0xa1b23c4d, 197, erfCells(1)),
		plainPcap(123, pack(big, uint32(0x020a0067), routed)), plainPcap(106, routed, udp(1, 2, nil)))
}

func FuzzPcapNG(f *testing.F) {
	fuzz(f, trace.PcapNG, mixedPcapNG,
		slices.Concat(section(big), ngInterface(big, 1, 0x94, 5), ngPacket(big, 0, 77, ethernetSeeds()[0])))
}

func FuzzText(f *testing.F) {
	seeds := [][]byte{[]byte("0.1 100\n0.2 40\n"), []byte("frame.time_epoch\tatm.vpi\tatm.vci\n1.5\t1,2\t32,33\n"),
		[]byte("slot,vpi,vci,pti,gfc,interface\n1,2,3,4,5,6\n")}
	for _, table := range savedTables {
		seeds = append(seeds, []byte(table))
	}
	fuzz(f, trace.CSV, seeds...)
}

func FuzzAnyFormat(f *testing.F) {
	fuzz(f, "", legacyCells(3), gzipped(erfCells(2)), zstdPacked(erfCells(2)),
		pack(big, stamp(1), uint32(userHeader), stamp(2), uint32(userHeader)))
}
