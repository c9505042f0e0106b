package port_test

import (
	"errors"
	"io"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/internal/netns"
)

// cable is a veth pair in a namespace of its own.
type cable struct {
	*netns.Namespace
	near, far string
}

func newCable(t *testing.T) cable {
	c := cable{Namespace: netns.ForTest(t)}
	var err error
	if c.near, c.far, err = netns.Veth(c.Namespace, c.Namespace); err != nil {
		t.Fatal(err)
	}
	return c
}

func open[P io.Closer](t *testing.T, c cable, opener func(port.Address) (P, error), address string) (p P, err error) {
	address = strings.NewReplacer("NEAR", c.near, "FAR", c.far).Replace(address)
	err = c.Do(func() (err error) {
		p, err = opener(must(port.ParseAddress(address)))
		return err
	})
	if err == nil {
		t.Cleanup(func() { _ = p.Close() })
	}
	return p, err
}

func TestLinuxPortsDeliverAndAreNeverEarly(t *testing.T) {
	for _, pair := range [][2]string{
		{"udp:9000,gso=yes", "udp:9000"},
		{"packet:NEAR", "packet:FAR"},
		{"packet:NEAR,cells=28,vlan=5,dst=02:00:00:00:00:07", "afxdp:FAR"},
		{"afxdp:NEAR,cells=3,vlan=5,vlan=6,control-word=no", "packet:FAR,label=100"},
		{"afxdp:NEAR,vlan=5,vlan=6", "afxdp:FAR"},
	} {
		t.Run(pair[0]+" "+pair[1], func(t *testing.T) {
			c := newCable(t)
			r := must(open(t, c, port.OpenReceiver, pair[1]))
			checkPacedDelivery(t, must(open(t, c, port.OpenSender, pair[0])), r)
		})
	}
}

func TestWhatTheHostLosesIsCounted(t *testing.T) {
	for _, pair := range [][2]string{
		{"udp:9000", "udp:9000"}, {"packet:NEAR", "packet:FAR"}, {"afxdp:NEAR", "afxdp:FAR"},
	} {
		t.Run(pair[0], func(t *testing.T) {
			c := newCable(t)
			r, s := must(open(t, c, port.OpenReceiver, pair[1])), must(open(t, c, port.OpenSender, pair[0]))
			var offered uint64
			for cells := numbered(5000); r.Counts().LostFrames == 0; offered += uint64(len(cells)) {
				if err := s.Send(cells); err != nil || offered > 1e6 {
					t.Fatalf("nothing lost of %d cells that were not read: %v", offered, err)
				}
			}
			receiveUntil(t, r, func(c port.ReceiveCounts) bool { return c.Cells+c.LostFrames+s.Counts().LostCells == offered })
		})
	}
}

func TestOtherLabelsAreForeign(t *testing.T) {
	c := newCable(t)
	r := must(open(t, c, port.OpenReceiver, "FAR,label=17"))
	if err := must(open(t, c, port.OpenSender, "NEAR,label=18")).Send(numbered(3)); err != nil {
		t.Fatal(err)
	}
	if got := receiveUntil(t, r, func(c port.ReceiveCounts) bool { return c.Foreign == 3 }); len(got) != 0 {
		t.Errorf("received %v", got)
	}
}

func TestNoListenerIsNoticed(t *testing.T) {
	for _, burst := range []int{1, 64} {
		s := must(open(t, newCable(t), port.OpenSender, "udp:9000"))
		for !s.Counts().Refused {
			if err := s.Send(numbered(burst)); err != nil || s.Counts().Cells > 1e5 {
				t.Fatalf("%+v, %v", s.Counts(), err)
			}
		}
	}
}

func TestALinkGoingDownEndsBothPorts(t *testing.T) {
	for _, kind := range []string{"packet:", "afxdp:"} {
		for _, event := range []string{"set NEAR down", "set FAR down", "del NEAR"} {
			t.Run(kind+event, func(t *testing.T) {
				t.Parallel()
				c := newCable(t)
				r, s := must(open(t, c, port.OpenReceiver, kind+"FAR")), must(open(t, c, port.OpenSender, kind+"NEAR"))
				command := strings.NewReplacer("NEAR", c.near, "FAR", c.far).Replace("link " + event)
				if err := c.Run("ip", strings.Fields(command)...); err != nil {
					t.Fatal(err)
				}
				var sendErr, receiveErr error
				for deadline := time.Now().Add(time.Minute); (sendErr == nil || receiveErr == nil) && time.Now().Before(deadline); {
					if sendErr == nil {
						sendErr = s.Send(numbered(1))
					}
					_, receiveErr = r.Receive(nil, 10*time.Millisecond)
				}
				if !errors.Is(sendErr, port.ErrLinkDown) || !errors.Is(receiveErr, port.ErrLinkDown) {
					t.Errorf("sender: %v; receiver: %v", sendErr, receiveErr)
				}
			})
		}
	}
}

func TestOpeningSaysWhatIsWrong(t *testing.T) {
	c := newCable(t)
	expect := func(err error, want string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	_, err := open(t, c, port.OpenSender, "absent0")
	expect(err, `packet:absent0: there is no interface "absent0": choose from lo, `)

	must(open(t, c, port.OpenReceiver, "udp:9000"))
	_, err = open(t, c, port.OpenReceiver, "udp:9000")
	expect(err, "address already in use; choose a free port")

	for _, address := range []string{"packet:NEAR", "afxdp:NEAR"} {
		_, err = open(t, c, withoutPrivilege, address)
		expect(err, "without privilege: run as root, or use a udp port")
	}

	must(c.Output("ip", "link", "set", c.near, "mtu", "1000"))
	_, err = open(t, c, port.OpenSender, "NEAR,cells=28")
	expect(err, "do not fit the MTU of 1000: raise it, or write cells=19")

	must(c.Output("ip", "link", "set", c.near, "down"))
	_, err = open(t, c, port.OpenReceiver, "NEAR")
	expect(err, "the link is down: bring it up with")
}

// withoutPrivilege opens a sender while this thread has no capability in effect.
func withoutPrivilege(a port.Address) (*port.Sender, error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var held [2]unix.CapUserData
	if err := unix.Capget(&header, &held[0]); err != nil {
		return nil, err
	}
	none := held
	none[0].Effective, none[1].Effective = 0, 0
	if err := unix.Capset(&header, &none[0]); err != nil {
		return nil, err
	}
	s, err := port.OpenSender(a)
	return s, errors.Join(err, unix.Capset(&header, &held[0]))
}
