package wire_test

import (
	"bytes"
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
	"github.com/cellrig/cellrig/internal/pwframes"
	"github.com/cellrig/cellrig/internal/testenv"
)

func rulesFor(oneToOne bool) wire.Rules {
	rules := wire.Rules{Label: pwframes.Label, VC: cell.VC{VPI: pwframes.VPI, VCI: pwframes.VCI}}
	if oneToOne {
		rules.Mode = wire.OneToOne
	}
	return rules
}

func TestTheSharedFrames(t *testing.T) {
	for _, c := range pwframes.All() {
		f, err := rulesFor(c.OneToOne).Parse(c.Frame)
		got := pwframes.Cells
		switch {
		case errors.Is(err, wire.ErrControlChannel):
			got = pwframes.Control
		case errors.Is(err, wire.ErrNotPseudowire):
			got = pwframes.Foreign
		case err != nil:
			got = pwframes.Malformed
		}
		if got != c.Reading || !slices.Equal(f.AppendCells(nil), c.Cells) || f.Sequence != c.Sequence {
			t.Errorf("%s: reading %d (%v) with %d cells, number %d", c.Name, got, err, f.Len(), f.Sequence)
		}
	}
}

func TestTsharkReadsTheOneToOneFramesAlike(t *testing.T) {
	var file bytes.Buffer
	var want strings.Builder
	capture := pcapgo.NewWriter(&file)
	_ = capture.WriteFileHeader(65535, layers.LinkTypeEthernet)
	for _, c := range pwframes.All() {
		if c.OneToOne && c.Reading == pwframes.Cells {
			_ = capture.WritePacket(gopacket.CaptureInfo{CaptureLength: len(c.Frame), Length: len(c.Frame)}, c.Frame)
			var ptis, clps []string
			for _, one := range c.Cells {
				ptis, clps = append(ptis, fmt.Sprint(one.Header.PTI())), append(clps, fmt.Sprint(one.Header.CLP()))
			}
			fmt.Fprintf(&want, "%d\t%s\t%s\n", c.Sequence, strings.Join(ptis, ","), strings.Join(clps, ","))
		}
	}
	tshark := exec.Command(testenv.Tool(t, "tshark", "tshark"), "-r", "-", "-d", "mpls.label==100,mplspwatm11_or_aal5pdu",
		"-T", "fields", "-e", "pw.cw.seqno", "-e", "atm.pti", "-e", "atm.clp")
	tshark.Stdin = &file
	if got, err := tshark.Output(); err != nil || string(got) != want.String() {
		t.Errorf("tshark: %v\n%s\nwant\n%s", err, got, &want)
	}
}

// FuzzRules holds the walk over tags and labels equal to gopacket's, and requires that the cells fill the frame.
func FuzzRules(f *testing.F) {
	for _, c := range pwframes.All() {
		f.Add(c.Frame, c.OneToOne)
	}
	f.Fuzz(func(t *testing.T, data []byte, oneToOne bool) {
		frame, err := rulesFor(oneToOne).Parse(data)
		if err != nil {
			return
		}
		cells := frame.AppendCells(nil)
		if !bytes.HasSuffix(data, cells[len(cells)-1].Payload[:]) {
			t.Fatal("the last cell does not end the frame")
		}
		known := slices.Clone(data)
		for at := 12; known[at] != 0x88 || known[at+1] != 0x47; at += 4 {
			known[at], known[at+1] = 0x81, 0 // gopacket lacks 0x9100
		}
		var labels []uint32
		for _, layer := range gopacket.NewPacket(known, layers.LayerTypeEthernet, gopacket.Default).Layers() {
			entry, ok := layer.(*layers.MPLS)
			if !ok {
				continue
			}
			if labels = append(labels, entry.Label); entry.StackBottom {
				if word := len(entry.Payload) - len(cells)*frame.CellSize(); word < 0 || word > 4 ||
					word > 0 != frame.ControlWord || !slices.Contains(labels, frame.Label) {
					t.Fatalf("gopacket has the labels %v and %d bytes; got %+v", labels, len(entry.Payload), frame)
				}
				return
			}
		}
		t.Fatal("gopacket finds no bottom label")
	})
}
