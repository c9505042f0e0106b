//go:build !linux

package port

import (
	"errors"
	"net"
	"os"
	"syscall"
	"time"
)

var errNeedsLinux = errors.New("packet and afxdp ports need Linux: use a udp port")

func openRawWriter(Address, int) (frameWriter, error) { return nil, errNeedsLinux }

func openRawReader(Address) (frameReader, error) { return nil, errNeedsLinux }

// datagramSocket makes one system call for each datagram.
type datagramSocket struct {
	*net.UDPConn
	peer       *net.UDPAddr // nil if the socket is connected
	wasRefused bool
	bytes      [1 << 16]byte // Windows reports a datagram that does not fit as an error
	received   [1]frame
}

func newUDPWriter(conn *net.UDPConn, peer *net.UDPAddr, gso bool) (frameWriter, error) {
	if gso {
		return nil, errors.Join(errors.New("gso needs Linux: leave it out"), conn.Close())
	}
	return &datagramSocket{UDPConn: conn, peer: peer}, nil
}

func shareUDP(conn *net.UDPConn) (*net.UDPConn, error) { return conn, nil }

// Close allows for a socket that a sender and a receiver share.
func (s *datagramSocket) Close() error {
	if err := s.UDPConn.Close(); !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}

func (s *datagramSocket) send(datagram []byte) (int, error) {
	if s.peer != nil {
		return s.WriteToUDP(datagram, s.peer)
	}
	return s.Write(datagram)
}

func (s *datagramSocket) carrierLosses(bool) uint64 { return 0 }

func newUDPReader(conn *net.UDPConn) (frameReader, error) {
	for size := receiveBuffer; size > 0 && conn.SetReadBuffer(size) != nil; size /= 2 {
		continue
	}
	return &datagramSocket{UDPConn: conn}, nil
}

func (s *datagramSocket) write(frames [][]byte, outcomes []outcome, _ bool) error {
	for i := 0; i < len(frames); i++ {
		switch _, err := s.send(frames[i]); {
		case errors.Is(err, syscall.ECONNREFUSED): // the answer to an earlier datagram; this one was not sent
			s.wasRefused = true
			i--
		case errors.Is(err, syscall.ENOBUFS):
			outcomes[i].lost = true
		case err != nil:
			return systemCause(err)
		}
	}
	return nil
}

func (s *datagramSocket) refused() bool { return s.wasRefused }

func (s *datagramSocket) read(wait time.Duration) ([]frame, error) {
	// A deadline that has passed would fail the read even with a datagram waiting.
	if err := s.SetReadDeadline(time.Now().Add(max(wait, time.Millisecond))); err != nil {
		return nil, err
	}
	n, err := s.Read(s.bytes[:])
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, nil
	}
	if err != nil {
		return nil, systemCause(err)
	}
	s.received[0] = frame{at: Now(), bytes: s.bytes[:n]}
	return s.received[:], nil
}

func (s *datagramSocket) lost() uint64 { return 0 }
