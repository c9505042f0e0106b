package port_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/port/wire"
)

func Example() {
	address, _ := port.ParseAddress("udp:0") // any free port on loopback
	receiver, _ := port.OpenReceiver(address)
	sender, _ := port.OpenSender(receiver.Address())

	header, _ := cell.NewHeader(cell.NNI, cell.VC{VPI: 1, VCI: 100}, 0, 0)
	due := port.Now() + datapath.Tick(time.Millisecond)
	left, _ := sender.SendAt(context.Background(), []port.Timed{{At: due, Cell: cell.Cell{Header: header}}}, nil)

	var got []port.Timed
	for len(got) == 0 {
		got, _ = receiver.Receive(got, time.Second)
	}
	fmt.Println(got[0].Header.VC(cell.NNI), left[0].Earliest >= due, sender.Close(), receiver.Close())
	// Output: 1/100 true <nil> <nil>
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func numbered(n int) []cell.Cell {
	cells := make([]cell.Cell, n)
	for i := range cells {
		cells[i].Header = must(cell.NewHeader(cell.NNI, cell.VC{VPI: 300, VCI: uint16(i)}, 0, cell.CLP(i&1)))
		cells[i].SetStamp(cell.Stamp{Sequence: uint64(i)})
	}
	return cells
}

// receiveUntil gives up only after far longer than a loaded machine needs.
func receiveUntil(t *testing.T, r *port.Receiver, done func(port.ReceiveCounts) bool) (got []port.Timed) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(r.Counts()); {
		if got = must(r.Receive(got, 10*time.Millisecond)); time.Now().After(deadline) {
			t.Fatalf("stuck at %+v", r.Counts())
		}
	}
	return got
}

func udpPair(t *testing.T) (*port.Sender, *port.Receiver) {
	r := must(port.OpenReceiver(must(port.ParseAddress("udp:0"))))
	s := must(port.OpenSender(r.Address()))
	t.Cleanup(func() { _, _ = s.Close(), r.Close() })
	return s, r
}

// checkPacedDelivery sends bursts of 40 cells, 1 ms apart.
func checkPacedDelivery(t *testing.T, s *port.Sender, r *port.Receiver) {
	t.Helper()
	var plan []port.Timed
	start := port.Now()
	for i, c := range numbered(200) {
		plan = append(plan, port.Timed{At: start + datapath.Tick(i/40)*1e6, Cell: c})
	}
	left := must(s.SendAt(t.Context(), plan, nil))
	got := receiveUntil(t, r, func(c port.ReceiveCounts) bool { return c.Cells == s.Counts().Cells })
	if len(left) != len(plan) || len(got) != len(plan) || r.Counts().Frames != s.Counts().Frames {
		t.Fatalf("%d departures; sent %+v, received %+v", len(left), s.Counts(), r.Counts())
	}
	const clockError = 50_000
	end := port.Now()
	for _, arrival := range got { // a sender that moves between processors can overtake itself
		i := arrival.Header.VC(cell.NNI).VCI
		if arrival.Cell != plan[i].Cell || left[i].Earliest < plan[i].At || left[i].Latest < left[i].Earliest ||
			arrival.At < left[i].Earliest-clockError || arrival.At > end+clockError {
			t.Fatalf("cell %d was due at %d, left %+v and came as %+v", i, plan[i].At, left[i], arrival)
		}
		plan[i].Cell = cell.Cell{}
	}
}

func TestUDPDeliversAndIsNeverEarly(t *testing.T) {
	s, r := udpPair(t)
	checkPacedDelivery(t, s, r)
}

func TestUDPIsOneWholeCellADatagram(t *testing.T) {
	peer := must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	defer func() { _ = peer.Close() }()
	s := must(port.OpenSender(must(port.ParseAddress("udp:" + peer.LocalAddr().String()))))
	if err := errors.Join(s.Send([]cell.Cell{{Header: 0x00a00670}, {}}), s.Close()); err != nil {
		t.Fatal(err)
	}
	datagram := make([]byte, 200)
	datagram = datagram[:must(peer.Read(datagram))]
	if want := append([]byte{0, 0xa0, 6, 0x70, 0x34}, make([]byte, 48)...); !slices.Equal(datagram, want) {
		t.Fatalf("sent % x", datagram)
	}

	_, r := udpPair(t)
	twoWrong := slices.Clone(datagram)
	twoWrong[3] ^= 3
	datagram[3] ^= 1
	for _, bytes := range [][]byte{{}, datagram[:52], datagram[:54], twoWrong, datagram} {
		must(peer.WriteTo(bytes, must(net.ResolveUDPAddr("udp", r.Address().Where))))
	}
	got := receiveUntil(t, r, func(c port.ReceiveCounts) bool { return c.Cells+c.Malformed == 4 })
	if r.Counts() != (port.ReceiveCounts{Cells: 1, Frames: 1, Malformed: 3, BadHEC: 2, Corrected: 1}) ||
		got[0].Header != 0x00a00670 {
		t.Errorf("received %v with %+v", got, r.Counts())
	}
}

func TestSendAtStopsWhenCancelled(t *testing.T) {
	s, _ := udpPair(t)
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	left, err := s.SendAt(ctx, []port.Timed{{At: port.Now() + datapath.Tick(time.Hour)}}, nil)
	if len(left) != 0 || !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v, %v", left, err)
	}
}

func TestParseAddress(t *testing.T) {
	for text, want := range map[string]port.Address{
		"udp:9000":             {Kind: port.UDP, Where: "127.0.0.1:9000"},
		"UDP://[::1]:9,from=8": {Kind: port.UDP, Where: "[::1]:9", From: "127.0.0.1:8"},
		"eth1":                 {Kind: port.Packet, Where: "eth1", Pseudowire: wire.Pseudowire{ControlWord: true}},
		"afxdp:eth1, cells=28,label=16,vlan=1,vlan=2,control-word=no,dst=02:00:00:00:00:09": {
			Kind: port.AFXDP, Where: "eth1", CellsPerFrame: 28,
			Pseudowire: wire.Pseudowire{Label: 16, VLANs: []uint16{1, 2}, Destination: [6]byte{0: 2, 5: 9}},
		},
	} {
		if got, err := port.ParseAddress(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %#v, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"": "write udp:PORT", "tcp:1": "write udp:PORT", "9000": "write udp:9000", "udp:70000": "up to 65535",
		"udp:1,cells=2": "one bare cell", "a,cell=2": "did you mean cells", "a,cells=29": "1..28", "a,label=3": "16..",
		"a,vlan=1,vlan=2,vlan=3": "at most 2", "a,dst=x": "Ethernet address", "a,control-word": "yes nor no",
	} {
		if _, err := port.ParseAddress(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
