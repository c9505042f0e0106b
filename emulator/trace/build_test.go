package trace_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/trace"
)

// The files of these tests are put together byte by byte, with no help from the package's own writer.

const (
	epoch      = 1_700_000_000
	epochNanos = datapath.Tick(epoch * 1e9)
	userHeader = 0x00a00670 // 10/103
)

var (
	big    = binary.BigEndian
	little = binary.LittleEndian
)

// pack joins values in a byte order.
func pack(order binary.ByteOrder, values ...any) (data []byte) {
	for _, value := range values {
		var err error
		if data, err = binary.Append(data, order, value); err != nil {
			panic(err)
		}
	}
	return data
}

func filled(value byte, n int) []byte { return bytes.Repeat([]byte{value}, n) }

func bareCell(header uint32, fill byte) []byte { return pack(big, header, filled(fill, 48)) }

// stamp is a DAG time so many 512ths of a second after the epoch, which is a whole number of nanoseconds.
func stamp(steps int) []byte { return pack(little, uint64(epoch<<32+steps<<23)) }

func stampTime(steps int) datapath.Tick { return epochNanos + datapath.Tick(steps)*1_953_125 }

func erf(steps int, kind, flags byte, lost, onWire uint16, body ...[]byte) []byte {
	joined := slices.Concat(body...)
	return pack(big, stamp(steps), kind, flags, uint16(16+len(joined)), lost, onWire, joined)
}

func erfCells(n int) (file []byte) {
	for i := range n {
		file = append(file, erf(i, 3, 1, 0, 53, bareCell(userHeader, byte(i)), filled(0, 12))...)
	}
	return file
}

func legacyCells(n int) (file []byte) {
	for i := range n {
		file = slices.Concat(file, stamp(i), filled(0, 4), bareCell(userHeader, byte(i)))
	}
	return file
}

// pcap has one packet a second, each at 500 units past it.
func pcap(order binary.ByteOrder, magic, link uint32, packets ...[]byte) []byte {
	file := pack(order, magic, uint16(2), uint16(4), uint64(0), uint32(65535), link)
	for i, p := range packets {
		file = pack(order, file, uint32(epoch+i), uint32(500), uint32(len(p)), uint32(len(p)), p)
	}
	return file
}

func plainPcap(link uint32, packets ...[]byte) []byte {
	return pcap(little, 0xa1b2c3d4, link, packets...)
}

func block(order binary.ByteOrder, kind uint32, values ...any) []byte {
	body := pack(order, values...)
	body = append(body, filled(0, -len(body)&3)...)
	return pack(order, kind, uint32(len(body)+12), body, uint32(len(body)+12))
}

func section(order binary.ByteOrder) []byte {
	return block(order, 0x0a0d0d0a, uint32(0x1a2b3c4d), uint16(1), uint16(0), int64(-1))
}

func ngInterface(order binary.ByteOrder, link uint16, resolution byte, offset int64) []byte {
	return block(order, 1, link, uint16(0), uint32(0), uint16(9), uint16(1), [4]byte{resolution},
		uint16(14), uint16(8), offset, uint32(0))
}

func ngPacket(order binary.ByteOrder, id uint32, units uint64, p []byte) []byte {
	return block(order, 6, id, uint32(units>>32), uint32(units), uint32(len(p)), uint32(len(p)), p)
}

func ethernet(kind uint16, body ...[]byte) []byte {
	return pack(big, filled(2, 12), kind, slices.Concat(body...))
}

func label(n uint32) []byte { return pack(big, n<<12|0x1ff) }

func udp(source, destination uint16, payload []byte) []byte {
	return pack(big, uint16(0x4500), uint16(28+len(payload)), uint32(0), uint16(0x4011), uint16(0),
		[]byte{10, 0, 0, 1, 10, 0, 0, 2}, source, destination, uint16(8+len(payload)), uint16(0), payload)
}

func udpFrame(source, destination uint16, payload []byte) []byte {
	return ethernet(0x0800, udp(source, destination, payload))
}

var llcIPv4 = []byte{0xaa, 0xaa, 3, 0, 0, 0, 8, 0}

func record(at datapath.Tick, on uint32, header cell.Header, fill byte) trace.Record {
	return trace.Record{Time: at, Interface: on, Cell: cell.Cell{Header: header, Payload: [48]byte(filled(fill, 48))}}
}

// options reads key=value pairs.
func options(t testing.TB, pairs string) (o trace.Options) {
	for pair := range strings.FieldsSeq(pairs) {
		key, value, _ := strings.Cut(pair, "=")
		if err := o.Set(key, value); err != nil {
			t.Fatal(err)
		}
	}
	return o
}

func drain(r *trace.Reader) (records []trace.Record, err error) {
	buffer := make([]trace.Record, 100)
	for err == nil {
		var n int
		n, err = r.Read(buffer)
		records = append(records, buffer[:n]...)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return records, errors.Join(err, r.Close())
}

func read(file []byte, o trace.Options) (records []trace.Record, warnings string, err error) {
	r, err := trace.NewReader(bytes.NewReader(file), "f", o)
	if err != nil {
		return nil, "", err
	}
	records, err = drain(r)
	return records, strings.Join(r.Warnings(), "\n"), err
}

func mustRead(t *testing.T, file []byte, pairs string) ([]trace.Record, string) {
	t.Helper()
	records, warnings, err := read(file, options(t, pairs))
	if err != nil {
		t.Fatal(err)
	}
	return records, warnings
}

func expect(t *testing.T, got, want []trace.Record) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("cell %d is\n%v, want\n%v", i+1, got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("%d cells, want %d", len(got), len(want))
	}
}

func expectText(t *testing.T, got string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(got, want) {
			t.Errorf("%q lacks %q", got, want)
		}
	}
}

func randomRecords(n int, interfaces uint32) []trace.Record {
	random := rand.New(rand.NewPCG(1, 2))
	records, at := make([]trace.Record, n), epochNanos
	for i := range records {
		at += datapath.Tick(random.Int64N(1e7))
		records[i] = record(at, random.Uint32N(interfaces), cell.Header(random.Uint32()), 0)
		for j := range records[i].Cell.Payload {
			records[i].Cell.Payload[j] = byte(random.Uint32())
		}
	}
	return records
}

func write(t testing.TB, o trace.WriteOptions, records []trace.Record) []byte {
	t.Helper()
	var file bytes.Buffer
	w, err := trace.NewWriter(&file, "f", o)
	if err == nil {
		err = errors.Join(w.Write(records), w.Commit())
	}
	if err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}
