package port_test

import (
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/internal/testenv"
)

func timed(cells []cell.Cell) (all []port.Timed) {
	for _, c := range cells {
		all = append(all, port.Timed{Cell: c})
	}
	return all
}

// The cells of one system call would otherwise share their bounds.
func TestEachFrameHasTheKernelsTime(t *testing.T) {
	for _, pair := range [][2]string{{"udp:9000", "udp:9000"}, {"NEAR", "FAR"}, {"NEAR,qdisc=yes", "FAR"}} {
		c := newCable(t)
		r, s := must(open(t, c, port.OpenReceiver, pair[1])), must(open(t, c, port.OpenSender, pair[0]))
		if err := s.Send(numbered(3)); err != nil { // which takes no stamp, and must not shift the others
			t.Fatal(err)
		}
		left := must(s.SendAt(t.Context(), timed(numbered(150)), nil))
		for i, d := range left {
			if !d.Stamped || i > 0 && (d.Earliest <= left[i-1].Earliest || d.Earliest < left[i-1].Latest) {
				t.Fatalf("%s: cell %d left %+v", pair[0], i, left[max(i-1, 0):i+1])
			}
		}
		receiveUntil(t, r, func(c port.ReceiveCounts) bool { return c.Cells == 153 })
	}
}

// The peer connects its socket, as dynamips does, so it hears only the port to which it sends.
func TestAPairSendsFromThePortOnWhichItListens(t *testing.T) {
	for _, listen := range []string{"udp:9001", "udp:0.0.0.0:9001"} {
		var (
			peer *net.UDPConn
			s    *port.Sender
			r    *port.Receiver
		)
		if err := newCable(t).Do(func() (err error) {
			loopback := net.IPv4(127, 0, 0, 1)
			if peer, err = net.DialUDP("udp", &net.UDPAddr{IP: loopback, Port: 9000}, &net.UDPAddr{IP: loopback, Port: 9001}); err == nil {
				s, r, err = port.OpenPair(must(port.ParseAddress("udp:9000,from=9001")), must(port.ParseAddress(listen+",layout=uni")))
			}
			return err
		}); err != nil {
			t.Fatal(err)
		}
		must(s.SendAt(t.Context(), timed([]cell.Cell{{Header: 0x50a00670}}), nil))
		datagram := make([]byte, 100)
		must(0, peer.SetDeadline(time.Now().Add(time.Minute)))
		must(peer.Write(datagram[:must(peer.Read(datagram))]))
		got := receiveUntil(t, r, func(c port.ReceiveCounts) bool { return c.Cells == 1 })
		if err := errors.Join(s.Close(), r.Close(), peer.Close()); err != nil || got[0].Header != 0x00a00670 || got[0].At == 0 {
			t.Errorf("received %v, which should have lost its flow control: %v", got, err)
		}
	}
}

func TestAQdiscIsNamedOrUsed(t *testing.T) {
	c := newCable(t)
	// The bucket lets 10 frames of 74 bytes through, and the queue holds 5 more for hours.
	must(c.Output(testenv.Tool(t, "tc", "iproute2"), strings.Fields("qdisc add dev "+c.near+" root tbf rate 8bit burst 750 limit 400")...))
	r := must(open(t, c, port.OpenReceiver, "FAR"))
	if warnings := must(open(t, c, port.OpenSender, "NEAR")).Check(); len(warnings) != 1 || !strings.Contains(warnings[0], "tbf") {
		t.Errorf("the warnings are %q", warnings)
	}
	s := must(open(t, c, port.OpenSender, "NEAR,qdisc=yes"))
	must(0, s.Send(numbered(100)))
	receiveUntil(t, r, func(c port.ReceiveCounts) bool { return c.Cells >= 1 })
	if counts := s.Counts(); counts.Cells != 100 || counts.QdiscDropped < 85 || counts.LostCells != 0 || len(s.Check()) != 0 {
		t.Errorf("counted %+v, with the warnings %q", counts, s.Check())
	}
}

func TestAShortLossOfCarrierIsRiddenOut(t *testing.T) {
	for _, kind := range []string{"packet:", "afxdp:"} {
		c := newCable(t)
		r, s := must(open(t, c, port.OpenReceiver, kind+"FAR")), must(open(t, c, port.OpenSender, kind+"NEAR"))
		for _, state := range []string{"down", "up"} {
			must(c.Output("ip", "link", "set", c.far, state))
			time.Sleep(2 * time.Millisecond)
			must(0, s.Send(numbered(10)))
			must(r.Receive(nil, 0))
		}
		receiveUntil(t, r, func(c port.ReceiveCounts) bool { return c.Cells == 10 })
		if sent := s.FinalCounts(); sent.LostCells != 10 || sent.CarrierLosses != 1 || r.FinalCounts().CarrierLosses != 1 {
			t.Errorf("%s sent %+v, received %+v", kind, sent, r.FinalCounts())
		}
	}
}

func TestFramesForARouter(t *testing.T) {
	c := newCable(t)
	r := must(open(t, c, port.OpenReceiver, "FAR,label=17"))
	s := must(open(t, c, port.OpenSender, "NEAR,label=17,transport=99,control-word=unnumbered,slots=yes"))
	cells := numbered(4)
	must(s.SendFrames([][]cell.Cell{cells[:3], cells[3:]}, nil, false))
	var frames []port.Frame
	for deadline := time.Now().Add(time.Minute); len(frames) < 2 && time.Now().Before(deadline); {
		must(r.Receive(nil, time.Second))
		frames = append(frames, r.Frames()...)
	}
	if len(frames) != 2 || frames[0] != (port.Frame{Cells: 3}) || !strings.Contains(strings.Join(s.Check(), ""), "dst=MAC") {
		t.Errorf("received %v, with the warnings %q", frames, s.Check())
	}
}

func TestRealtimeIsTakenAndGivenBack(t *testing.T) {
	testenv.Root(t)
	release, warning := port.Realtime()
	thread := unix.Gettid()
	var pinned unix.CPUSet
	during := must(unix.SchedGetAttr(thread, 0))
	must(0, unix.SchedGetaffinity(thread, &pinned))
	release()
	if warning != "" {
		t.Skip(warning)
	}
	if after := must(unix.SchedGetAttr(thread, 0)); during.Policy != unix.SCHED_FIFO || pinned.Count() != 1 ||
		after.Policy == unix.SCHED_FIFO {
		t.Errorf("the policy was %d on %d processors, and then %d", during.Policy, pinned.Count(), after.Policy)
	}
}
