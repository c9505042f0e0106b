package port

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/datapath"
)

const linkCheckInterval = 100 * time.Millisecond

// link watches a network interface.
type link struct {
	net.Interface
	control int // a socket in the interface's namespace, to ask through from any thread
	checked datapath.Tick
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
		l := &link{Interface: found}
		if l.control, err = unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err != nil {
			return nil, err
		}
		if err := l.check(); err != nil {
			return nil, errors.Join(err, l.Close())
		}
		return l, nil
	}
	return nil, fmt.Errorf("there is no interface %q: choose from %s", name, strings.Join(names, ", "))
}

func (l *link) Close() error { return unix.Close(l.control) }

func (l *link) check() error {
	l.checked = Now()
	request, err := unix.NewIfreq(l.Name)
	if err != nil {
		return err
	}
	switch err := unix.IoctlIfreq(l.control, unix.SIOCGIFFLAGS, request); {
	case err != nil:
		return fmt.Errorf("%w: %s was removed", ErrLinkDown, l.Name)
	case request.Uint16()&unix.IFF_UP == 0:
		return fmt.Errorf("%w: bring it up with 'ip link set %s up'", ErrLinkDown, l.Name)
	case request.Uint16()&unix.IFF_RUNNING == 0:
		return fmt.Errorf("%w: %s has no carrier; check the cable and the far end", ErrLinkDown, l.Name)
	}
	return nil
}

// checkNowAndThen is check, but costs next to nothing when called often.
func (l *link) checkNowAndThen() error {
	if time.Duration(Now()-l.checked) < linkCheckInterval {
		return nil
	}
	return l.check()
}

// explain turns a socket's error into its cause. The link may be nil.
func (l *link) explain(action string, err error) error {
	if l != nil {
		if down := l.check(); down != nil {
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
