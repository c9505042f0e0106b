package trace_test

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/trace"
)

func gzipped(data []byte) []byte {
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	_, _ = w.Write(data)
	_ = w.Close()
	return file.Bytes()
}

func zstdPacked(data []byte) []byte {
	w, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1))
	return w.EncodeAll(data, nil)
}

var mixedERF = slices.Concat(
	erf(0, 27, 0, 0, 16, filled(0, 16)),
	erf(1, 3, 1, 0, 53, bareCell(userHeader, 1), filled(0, 12)),
	erf(2, 3|0x80, 2, 5, 52, []byte{0x81}, filled(9, 7), []byte{0x01}, filled(9, 7), bareCell(userHeader+1, 2)),
	erf(0, 48, 0, 0, 0, filled(0, 8)),
	erf(3, 7, 0x10, 0, 52, pack(big, uint32(0x02030005)), bareCell(userHeader, 3)),
	erf(4, 3, 0, 0, 52, pack(big, uint32(userHeader))),
	erf(5, 1, 0, 0, 8, filled(0, 8)),
	erf(6, 4, 0, 0, 100, bareCell(userHeader, 4), filled(5, 48), filled(0, 4)),
	erf(7, 9, 3, 0, 48, pack(big, uint32(1)), bareCell(userHeader+1, 6)),
)

func TestERFRecordsOfEveryType(t *testing.T) {
	got, warnings := mustRead(t, mixedERF, "")
	expect(t, got, []trace.Record{
		record(stampTime(1), 1, userHeader, 1),
		record(stampTime(2), 2, userHeader+1, 2),
		record(stampTime(3), 3<<2|5<<6, userHeader, 3),
		record(stampTime(4), 0, userHeader, 0),
		record(stampTime(6), 0, userHeader, 4),
		record(stampTime(6)+2832, 0, userHeader+2, 5),
		record(stampTime(7), 3|1<<6, userHeader+3, 6),
	})
	expectText(t, warnings, "5 records lost", "1 record marked", "1 cell with one wrong header bit",
		"skipped 1 ERF record", "spaced at stm-1")
}

// The fast path starts after the first thousand cells, and pcap never takes it.
func TestERFFastPathEqualsTheGeneralOne(t *testing.T) {
	afterLoss, flagged := erf(0, 3, 0, 7, 52, bareCell(userHeader, 1)), erf(0, 3, 0x20, 0, 52, bareCell(userHeader, 2))
	file := slices.Concat(erfCells(1500), afterLoss, flagged, mixedERF, erfCells(3000), mixedERF)
	var packets [][]byte
	for rest := file; len(rest) > 0; rest = rest[big.Uint16(rest[10:]):] {
		packets = append(packets, rest[:big.Uint16(rest[10:])])
	}
	wrapped := plainPcap(197)
	for _, p := range packets {
		wrapped = append(wrapped, plainPcap(197, p)[24:]...)
	}
	fast, fastWarnings := mustRead(t, file, "")
	general, generalWarnings := mustRead(t, wrapped, "")
	expect(t, fast, general)
	if fastWarnings != generalWarnings {
		t.Errorf("warnings differ:\n%s\n%s", fastWarnings, generalWarnings)
	}
	expectText(t, fastWarnings, "17 records lost", "3 records marked", "time steps back")
}

func TestDAGFormatsAreKnownByContentHoweverTheyArrive(t *testing.T) {
	var headersOnly []byte
	for i := range 40 {
		headersOnly = pack(big, headersOnly, stamp(i), uint32(userHeader))
	}
	for format, plain := range map[trace.Format][]byte{
		trace.ERF: erfCells(40), trace.LegacyATM: legacyCells(40), trace.ATMHeader: headersOnly,
	} {
		var want []trace.Record
		for i := range 40 {
			want = append(want, record(stampTime(i), 0, userHeader, byte(i)))
			switch format {
			case trace.ERF:
				want[i].Interface = 1
			case trace.ATMHeader:
				want[i].Cell.Payload = [48]byte{}
			}
		}
		joined := append(gzipped(plain[:7]), gzipped(plain[7:])...)
		for _, file := range [][]byte{plain, gzipped(plain), zstdPacked(plain), joined} {
			r, err := trace.NewReader(iotest.OneByteReader(bytes.NewReader(file)), "f", trace.Options{})
			if err != nil || r.Format() != format {
				t.Fatalf("%s: %v", format, err)
			}
			got, err := drain(r)
			if expect(t, got, want); err != nil {
				t.Error(err)
			}
		}
	}
}

func TestTimestampThatSpellsGzip(t *testing.T) {
	for _, file := range [][]byte{erfCells(1), erfCells(5), legacyCells(5)} {
		copy(file, "\x1f\x8b\x08\x00")
		if got, _ := mustRead(t, file, ""); got[0].Time != epochNanos+130_363 { // 0x88b1f / 2^32 s
			t.Errorf("the time is %d", got[0].Time)
		}
	}
}

func TestEveryByteOrderAndResolution(t *testing.T) {
	frame := ethernet(0x8847, label(100), bareCell(userHeader, 1))
	for _, order := range []binary.ByteOrder{little, big} {
		for magic, want := range map[uint32]datapath.Tick{0xa1b2c3d4: 500_000, 0xa1b23c4d: 500} {
			got, _ := mustRead(t, pcap(order, magic, 1, frame), "")
			expect(t, got, []trace.Record{record(epochNanos+want, 0, userHeader, 1)})
		}
		for _, c := range []struct {
			resolution byte
			units      uint64
			want       datapath.Tick
		}{
			{0, 3, 3e9}, {6, 500_001, 500_001_000}, {9, 7, 7}, {12, 1499, 1}, {12, 1500, 2}, {19, 15e18, 15e8},
			{0x80 | 32, 1 << 31, 5e8}, {0x80 | 20, 3 << 19, 15e8}, {0x80 | 20, 1, 954}, {0x80 | 63, 1<<63 - 1, 1e9},
		} {
			file := slices.Concat(section(order), ngInterface(order, 1, c.resolution, epoch),
				block(order, 5, filled(0, 12)), ngPacket(order, 0, c.units, frame))
			got, _ := mustRead(t, gzipped(file), "")
			expect(t, got, []trace.Record{record(epochNanos+c.want, 0, userHeader, 1)})
		}
	}
}

var mixedPcapNG = slices.Concat(
	section(little), ngInterface(little, 197, 6, 0), ngInterface(little, 197, 6, 0), ngInterface(little, 453, 6, 0),
	ngPacket(little, 0, 0, erf(1, 3, 1, 0, 52, bareCell(userHeader, 1))),
	ngPacket(little, 1, 0, erf(2, 3, 1, 0, 52, bareCell(userHeader, 2))),
	ngPacket(little, 2, 0, erf(3, 3, 1, 0, 52, bareCell(userHeader, 3))),
	section(big), ngInterface(big, 197, 6, 0),
	ngPacket(big, 0, 0, erf(4, 3, 1, 0, 52, bareCell(userHeader, 4))),
)

func TestPcapNGKeepsInterfacesApartAndUsesTheInnerTime(t *testing.T) {
	got, warnings := mustRead(t, mixedPcapNG, "")
	expect(t, got, []trace.Record{
		record(stampTime(1), 1, userHeader, 1), record(stampTime(2), 0, userHeader, 2),
		record(stampTime(4), 1, userHeader, 4),
	})
	expectText(t, warnings, "skipped 1 packet of a link type")
}

// frames reassembles and checks the data of each frame, in the order in which they end.
func frames(t *testing.T, records []trace.Record) (data [][]byte, on []trace.Connection) {
	t.Helper()
	open := map[trace.Connection]cell.Frame{}
	for _, r := range records {
		c := r.Connection(cell.NNI)
		if open[c] = append(open[c], r.Cell.Payload[:]...); r.Cell.Header.EndsFrame() {
			content, err := open[c].Data()
			if err != nil {
				t.Fatal(err)
			}
			data, on, open[c] = append(data, content), append(on, c), nil
		}
	}
	return data, on
}

func TestLinkTypesThatHoldFrames(t *testing.T) {
	packet := udp(5000, 6000, filled(7, 100))
	routed := slices.Concat(llcIPv4, packet)
	ipv6 := pack(big, uint32(6<<28), uint16(4), uint16(0x3b40), filled(1, 32), filled(9, 4))
	unnamed := trace.Connection{VC: cell.VC{VCI: 32}}
	for name, c := range map[string]struct {
		file, want []byte
		on         trace.Connection
	}{
		"SunATM": {
			plainPcap(123, pack(big, uint32(0x820a0067), routed)), routed,
			trace.Connection{Interface: 1, VC: cell.VC{VPI: 10, VCI: 103}},
		},
		"RFC 1483":         {plainPcap(100, routed), routed, unnamed},
		"Classical IP":     {plainPcap(106, routed), routed, unnamed},
		"old, without LLC": {plainPcap(18, packet), routed, unnamed},
		"padded and tagged": {plainPcap(1, ethernet(0x8100, []byte{0, 7, 8, 0}, packet, filled(3, 9))), routed,
			unnamed},
		"under a label": {plainPcap(1, ethernet(0x8847, label(50), packet)), routed, unnamed},
		"Linux any":     {plainPcap(113, pack(big, filled(0, 14), uint16(0x800), packet)), routed, unnamed},
		"Linux any 2":   {plainPcap(276, pack(big, uint16(0x800), filled(0, 18), packet)), routed, unnamed},
		"loopback":      {plainPcap(0, pack(little, uint32(2), packet)), routed, unnamed},
		"raw IPv6":      {plainPcap(101, ipv6), slices.Concat(llcIPv4[:6], []byte{0x86, 0xdd}, ipv6), unnamed},
		"Ethernet in ERF": {erf(0, 2, 0, 0, 146, filled(0, 2), ethernet(0x800, packet), filled(1, 4)), routed,
			unnamed},
	} {
		records, _ := mustRead(t, c.file, "segment=1000")
		data, on := frames(t, records)
		if len(data) != 1 || !bytes.Equal(data[0], c.want) || on[0] != c.on || records[1].Time-records[0].Time != 1e6 {
			t.Errorf("%s: got %x on %v", name, data, on)
		}
	}
}

func withCheckSequence(frame []byte) []byte { return pack(little, frame, crc32.ChecksumIEEE(frame)) }

func TestPseudowires(t *testing.T) {
	const header = 0x45a00670 // a 12-bit VPI that starts as IPv4 does
	cells, word := slices.Concat(bareCell(userHeader, 1), bareCell(header, 2)), []byte{0, 0, 0, 1}
	at := epochNanos + 500_000
	want := []trace.Record{record(at, 0, userHeader, 1), record(at, 0, header, 2)}
	for name, c := range map[string]struct {
		frame   []byte
		options string
	}{
		"no word":            {ethernet(0x8847, label(100), cells), ""},
		"word":               {ethernet(0x8847, label(100), word, cells), ""},
		"check sequence":     {withCheckSequence(ethernet(0x8847, label(100), cells)), ""},
		"word and sequence":  {withCheckSequence(ethernet(0x8847, label(100), word, cells)), ""},
		"tag and two labels": {ethernet(0x8100, []byte{0, 7, 0x88, 0x47, 0, 1, 0x10, 0xff}, label(100), cells), ""},
		"in UDP":             {udpFrame(5000, 6635, slices.Concat(label(100), word, cells)), ""},
		"trailer, no word":   {ethernet(0x8847, label(100), cells, filled(9, 4)), "control_word=no"},
		"trailer and word":   {ethernet(0x8847, label(100), word, cells, filled(9, 9)), "control_word=yes"},
	} {
		t.Run(name, func(t *testing.T) {
			got, _ := mustRead(t, plainPcap(1, c.frame), c.options)
			expect(t, got, want)
		})
	}
	two := plainPcap(1, ethernet(0x8847, label(100), cells), ethernet(0x806, filled(0, 46)),
		ethernet(0x8847, label(200), word, bareCell(header, 3)))
	got, warnings := mustRead(t, two, "")
	expect(t, got, append(want, record(at+2e9, 1, header, 3)))
	expectText(t, warnings, "skipped 1 packet")
	got, _ = mustRead(t, two, "pw_label=200")
	expect(t, got, []trace.Record{record(at+2e9, 0, header, 3)})

	cut := plainPcap(1, ethernet(0x8847, label(100), cells[:55]))
	little.PutUint32(cut[36:], 18+104)
	got, warnings = mustRead(t, cut, "")
	expect(t, got, want[:1])
	expectText(t, warnings, "1 cell lost to the capture's snap length")
}

func wholeCell(header uint32, hec, fill byte) []byte { return pack(big, header, hec, filled(fill, 48)) }

func TestCellsOverUDP(t *testing.T) {
	got, warnings := mustRead(t, plainPcap(1,
		udpFrame(10001, 10002, wholeCell(userHeader, 0x34, 1)),
		udpFrame(10001, 10002, wholeCell(userHeader^0x100, 0x34, 2)),
		udpFrame(10001, 10002, wholeCell(userHeader^0x300, 0x34, 3)),
		udpFrame(10002, 10001, wholeCell(userHeader+1, 0x33, 4)),
	), "")
	at := epochNanos + 500_000
	expect(t, got, []trace.Record{
		record(at, 0, userHeader, 1), record(at+1e9, 0, userHeader, 2), record(at+3e9, 1, userHeader+1, 4),
	})
	expectText(t, warnings, "1 cell with one wrong header bit", "1 cell with a header that the HEC cannot correct")
}

func TestGFCBitsAskForTheLayout(t *testing.T) {
	file := erf(0, 3, 0, 0, 52, bareCell(300<<20|0x670, 1))
	_, warnings := mustRead(t, file, "")
	expectText(t, warnings, "--layout nni")
	if _, warnings = mustRead(t, file, "layout=nni"); warnings != "" {
		t.Error(warnings)
	}
}
