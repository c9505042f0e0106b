package port

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/datapath"
)

// How often a link is looked at: as a rule, and while it turns frames away.
const (
	linkCheckInterval = 100 * time.Millisecond
	busyCheckInterval = time.Millisecond
)

// link watches a network interface.
type link struct {
	net.Interface
	control int // a routing socket in the interface's namespace, to ask through from any thread
	checked datapath.Tick
	outages
	downsBefore uint32 // the kernel's count of carrier losses when the port was opened
	reply       []byte
}

func openLink(name string) (*link, error) {
	all, err := net.Interfaces()
	if err != nil {
		return nil, fmt.Errorf("cannot list the interfaces: %w", err)
	}
	var names []string
	for _, found := range all {
		if found.Name != name {
			names = append(names, found.Name)
			continue
		}
		if len(found.HardwareAddr) != 6 && found.Flags&net.FlagLoopback == 0 {
			return nil, fmt.Errorf("%s is not an Ethernet interface: use a udp port across it", name)
		}
		l := &link{Interface: found, reply: make([]byte, 1<<15)}
		if l.control, err = unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE); err != nil {
			return nil, err
		}
		state := l.ask()
		if err := l.trouble(state); err != nil {
			return nil, errors.Join(err, l.Close())
		}
		l.downsBefore = state.downs
		return l, nil
	}
	return nil, fmt.Errorf("there is no interface %q: choose from %s", name, strings.Join(names, ", "))
}

func (l *link) Close() error { return unix.Close(l.control) }

type linkState struct {
	exists, up, carrier bool
	downs               uint32
}

// ask reads the carrier itself. The flag IFF_RUNNING follows it up to a second late, and so misses a short loss.
func (l *link) ask() (s linkState) {
	request := struct {
		unix.NlMsghdr
		unix.IfInfomsg
	}{unix.NlMsghdr{Type: unix.RTM_GETLINK, Flags: unix.NLM_F_REQUEST}, unix.IfInfomsg{Index: int32(l.Index)}}
	request.Len = uint32(unsafe.Sizeof(request))
	if _, err := unix.Write(l.control, unsafe.Slice((*byte)(unsafe.Pointer(&request)), request.Len)); err != nil {
		return s
	}
	n, _ := unix.Read(l.control, l.reply) // the answer is queued before Write returns
	replies, _ := syscall.ParseNetlinkMessage(l.reply[:max(n, 0)])
	if len(replies) == 0 || replies[0].Header.Type != unix.RTM_NEWLINK {
		return s
	}
	flags := (*unix.IfInfomsg)(unsafe.Pointer(&replies[0].Data[0])).Flags
	s = linkState{exists: true, up: flags&unix.IFF_UP != 0, carrier: flags&unix.IFF_LOWER_UP != 0}
	attributes, _ := syscall.ParseNetlinkRouteAttr(&replies[0])
	for _, a := range attributes {
		if a.Attr.Type == unix.IFLA_CARRIER_DOWN_COUNT && len(a.Value) == 4 {
			s.downs = binary.NativeEndian.Uint32(a.Value)
		}
	}
	return s
}

func (l *link) trouble(s linkState) error {
	switch {
	case !s.exists:
		return fmt.Errorf("%w: %s was removed", ErrLinkDown, l.Name)
	case !s.up:
		return fmt.Errorf("%w: bring it up with 'ip link set %s up'", ErrLinkDown, l.Name)
	case !s.carrier:
		return fmt.Errorf("%w: %s has no carrier; check the cable and the far end", ErrLinkDown, l.Name)
	}
	return nil
}

// watch looks at the link unless it did so within the interval. It fails if the link is gone, or has been down too long.
func (l *link) watch(interval time.Duration) error {
	if time.Duration(Now()-l.checked) < interval {
		return nil
	}
	state := l.ask()
	l.checked = Now()
	err := l.trouble(state)
	switch {
	case !state.exists:
		return err
	case err == nil:
		l.up()
	default:
		err = l.down(err)
	}
	l.count = max(l.count, uint64(state.downs-l.downsBefore))
	return err
}

func (l *link) carrierLosses(exact bool) uint64 {
	if exact {
		_ = l.watch(0) // the next send or receive finds the same
	}
	return l.count
}

// explain turns a socket's error into its cause. The link may be nil.
func (l *link) explain(action string, err error) error {
	if l != nil {
		if down := l.trouble(l.ask()); down != nil {
			return down
		}
	}
	switch {
	case errors.Is(err, unix.ENETDOWN), errors.Is(err, unix.ENETUNREACH):
		return fmt.Errorf("%w, or was for a moment: %s: %w", ErrLinkDown, action, err)
	case l != nil && errors.Is(err, unix.EPERM):
		return fmt.Errorf("%s without privilege: run as root, or use a udp port, which needs none", action)
	}
	return fmt.Errorf("%s: %w", action, err)
}

// receiveQueues returns how many queues the interface spreads frames over.
func (l *link) receiveQueues() uint32 {
	channels := struct { // struct ethtool_channels
		command                            uint32
		_                                  [4]uint32
		receive, transmit, other, combined uint32
	}{command: unix.ETHTOOL_GCHANNELS}
	request := struct { // struct ifreq
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [16]byte
	}{data: unsafe.Pointer(&channels)}
	copy(request.name[:], l.Name)
	// A driver that does not answer has one queue.
	_, _, _ = unix.Syscall(unix.SYS_IOCTL, uintptr(l.control), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
	return max(channels.receive+channels.combined, 1)
}
