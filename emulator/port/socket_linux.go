package port

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/wall"
)

// socket is a descriptor outside Go's poller, which would otherwise wake a thread for every frame.
type socket struct {
	fd   int
	link *link // nil for UDP
}

func (s *socket) Close() error { return unix.Close(s.fd) }

func (s *socket) carrierLosses(exact bool) uint64 {
	if s.link == nil {
		return 0
	}
	return s.link.carrierLosses(exact)
}

// await returns when a frame has come or the time is up. An idle moment is also when the link is looked at.
func (s *socket) await(wait time.Duration) error {
	if s.link != nil {
		if err := s.link.watch(linkCheckInterval); err != nil {
			return err
		}
		wait = min(wait, linkCheckInterval)
	}
	if wait <= 0 {
		return nil
	}
	span := unix.NsecToTimespec(int64(wait))
	_, err := unix.Ppoll([]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}}, &span, nil)
	if errors.Is(err, unix.EINTR) {
		return nil
	}
	return err
}

// stall follows a sender's wait for a busy interface.
type stall struct {
	since datapath.Tick // zero while frames flow
}

func (s *stall) wait() error {
	const patience = 5 * time.Second
	if s.since == 0 {
		s.since = Now()
	}
	if time.Duration(Now()-s.since) > patience {
		return fmt.Errorf("the interface has taken no frame for %s: check the link and what is at its far end", patience)
	}
	wall.Nap(time.Microsecond)
	return nil
}

func (s *socket) option(level, name int, value unsafe.Pointer, size uintptr) error {
	length := uint32(size)
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(s.fd), uintptr(level), uintptr(name), uintptr(value),
		uintptr(unsafe.Pointer(&length)), 0)
	if errno != 0 {
		return errno
	}
	return nil
}

// detach takes the descriptor out of a connection, and closes the connection.
func detach(conn *net.UDPConn) (s socket, err error) {
	raw, err := conn.SyscallConn()
	if err == nil {
		controlErr := raw.Control(func(fd uintptr) { s.fd, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
		err = errors.Join(err, controlErr)
	}
	return s, errors.Join(err, conn.Close())
}

// newUDPWriter sends to peer, or where the socket is connected if that is nil.
func newUDPWriter(conn *net.UDPConn, peer *net.UDPAddr, gso bool) (frameWriter, error) {
	s, err := detach(conn)
	if err != nil {
		return nil, err
	}
	if gso {
		if err := unix.SetsockoptInt(s.fd, unix.SOL_UDP, unix.UDP_SEGMENT, cell.Size); err != nil {
			return nil, errors.Join(fmt.Errorf("this kernel has no UDP segmentation: %w; leave out gso", err), s.Close())
		}
	}
	w := &batchWriter{socket: s, stamps: newTransmitStamps(s.fd, unix.SOF_TIMESTAMPING_TX_SOFTWARE)}
	if peer != nil {
		w.peer = socketAddress(peer)
	}
	return w, nil
}

// socketAddress returns a struct sockaddr_in or sockaddr_in6. An IPv6 socket takes the former too.
func socketAddress(a *net.UDPAddr) []byte {
	start := func(family uint16) []byte {
		return binary.BigEndian.AppendUint16(binary.NativeEndian.AppendUint16(nil, family), uint16(a.Port))
	}
	if ip := a.IP.To4(); ip != nil {
		return slices.Concat(start(unix.AF_INET), ip, make([]byte, 8))
	}
	var scope uint32
	if zone, err := net.InterfaceByName(a.Zone); err == nil {
		scope = uint32(zone.Index)
	}
	return binary.NativeEndian.AppendUint32(slices.Concat(start(unix.AF_INET6), make([]byte, 4), a.IP), scope)
}

// shareUDP returns a second handle on a socket.
func shareUDP(conn *net.UDPConn) (*net.UDPConn, error) {
	file, err := conn.File()
	if err != nil {
		return nil, err
	}
	second, err := net.FilePacketConn(file)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	return second.(*net.UDPConn), nil
}

func newUDPReader(conn *net.UDPConn) (frameReader, error) {
	s, err := detach(conn)
	if err != nil {
		return nil, err
	}
	reader, err := newBatchReader(s)
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return reader, nil
}
