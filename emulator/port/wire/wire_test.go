package wire_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port/wire"
	"github.com/cellrig/cellrig/internal/testenv"
)

func Example() {
	encoder, _ := wire.NewEncoder(wire.Pseudowire{Label: 200, ControlWord: true})
	header, _ := cell.NewHeader(cell.NNI, cell.VC{VPI: 10, VCI: 103}, 0, 0)
	bytes := encoder.Append(nil, []cell.Cell{{Header: header}})

	frame, _ := wire.Parse(bytes)
	fmt.Println(len(bytes), frame.Label, frame.Sequence, frame.AppendCells(nil)[0].Header.VC(cell.NNI))
	// Output: 74 200 1 10/103
}

func someCells(n int) []cell.Cell {
	cells := make([]cell.Cell, n)
	for i := range cells {
		cells[i].Header, _ = cell.NewHeader(cell.NNI, cell.VC{VPI: uint16(i * 151), VCI: uint16(32 + i)}, 0, cell.CLP(i&1))
		cells[i].SetStamp(cell.Stamp{Sequence: uint64(i)})
	}
	return cells
}

func encoder(t *testing.T, p wire.Pseudowire) *wire.Encoder {
	t.Helper()
	e, err := wire.NewEncoder(p)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestEveryShapeReadsBackHereAndInTshark(t *testing.T) {
	var file bytes.Buffer
	var want strings.Builder
	capture := pcapgo.NewWriter(&file)
	_ = capture.WriteFileHeader(65535, layers.LinkTypeEthernet)
	for _, p := range []wire.Pseudowire{
		{Label: 16}, {Label: 16, VLANs: []uint16{7}}, {Label: 16, VLANs: []uint16{4094, 7}},
		{Label: wire.MaxLabel, ControlWord: true}, {Label: wire.MaxLabel, ControlWord: true, VLANs: []uint16{7}},
	} {
		e := encoder(t, p)
		for n := 1; n <= wire.MaxCells; n++ {
			cells := someCells(n)
			data := e.Append(nil, cells)
			f, err := wire.Parse(data)
			if err != nil || f.Label != p.Label || f.ControlWord != p.ControlWord || len(data) != e.FrameSize(n) ||
				(f.VLAN == 7) != (p.VLANs != nil) || !slices.Equal(f.AppendCells(nil), cells) {
				t.Fatalf("%+v with %d cells came back as %+v, %v", p, n, f, err)
			}
			_ = capture.WritePacket(gopacket.CaptureInfo{CaptureLength: len(data), Length: len(data)}, data)
			var vpis, clps []string
			for i := range n {
				vpis, clps = append(vpis, fmt.Sprint(i*151)), append(clps, fmt.Sprint(i&1))
			}
			fmt.Fprintf(&want, "%s\t%s\t\n", strings.Join(vpis, ","), strings.Join(clps, ","))
		}
	}
	tshark := exec.Command(testenv.Tool(t, "tshark", "tshark"), "-r", "-",
		"-d", "mpls.label==16,mplspwatmn1nocw", "-d", "mpls.label==1048575,mplspwatmn1cw",
		"-T", "fields", "-e", "atm.vpi", "-e", "atm.clp", "-e", "_ws.expert")
	tshark.Stdin = &file
	if got, err := tshark.Output(); err != nil || string(got) != want.String() {
		t.Errorf("tshark: %v\n%s\nwant\n%s", err, got, &want)
	}
}

func TestSequenceSkipsZero(t *testing.T) {
	e, cells := encoder(t, wire.Pseudowire{ControlWord: true}), someCells(1)
	var data []byte
	for i := range 65537 {
		data = e.Append(data[:0], cells)
		if f, _ := wire.Parse(data); int(f.Sequence) != i%65535+1 {
			t.Fatalf("frame %d has the number %d", i, f.Sequence)
		}
	}
}

func TestParseTellsForeignFromMalformed(t *testing.T) {
	oneCell := strings.Repeat("00", wire.CellSize)
	for name, c := range map[string]struct {
		afterAddresses string
		want           error
	}{
		"IPv4":               {"0800" + oneCell, wire.ErrNotPseudowire},
		"cut in a tag":       {"810000", wire.ErrNotPseudowire},
		"explicit null":      {"8847000001ff" + oneCell, wire.ErrNotPseudowire},
		"associated channel": {"8847000641ff10000007" + oneCell, wire.ErrNotPseudowire},
		"no bottom label":    {"8847000640ff", wire.ErrMalformed},
		"no cell":            {"8847000641ff00000001", wire.ErrMalformed},
		"53 bytes":           {"8847000641ff00" + oneCell, wire.ErrMalformed},
		"IPv4 of 56 bytes":   {"8847000641ff45000038" + oneCell, wire.ErrMalformed},
		"two labels":         {"8847000110ff000641ff" + oneCell, nil},
	} {
		data, _ := hex.DecodeString(strings.Repeat("02", 12) + c.afterAddresses)
		if _, err := wire.Parse(data); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
		for cut := range data {
			if f, err := wire.Parse(data[:cut]); err == nil && f.Len() != 1 {
				t.Errorf("%s cut to %d bytes has %d cells", name, cut, f.Len())
			}
		}
	}
}

func TestBadPseudowiresAreRefused(t *testing.T) {
	for _, p := range []wire.Pseudowire{
		{Label: 15}, {Label: 1 << 20}, {VLANs: []uint16{4095}}, {VLANs: []uint16{1, 2, 3}},
	} {
		if _, err := wire.NewEncoder(p); err == nil {
			t.Errorf("%+v was accepted", p)
		}
	}
}

func TestNothingIsAllocated(t *testing.T) {
	e, cells, data := encoder(t, wire.Pseudowire{ControlWord: true}), someCells(wire.MaxCells), make([]byte, 1600)
	if n := testing.AllocsPerRun(10, func() {
		f, _ := wire.Parse(e.Append(data[:0], cells))
		cells = f.AppendCells(cells[:0])
	}); n != 0 {
		t.Errorf("%v allocations a frame", n)
	}
}
