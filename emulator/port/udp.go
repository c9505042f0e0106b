package port

import (
	"errors"
	"fmt"
	"net"
	"os"
)

// receiveBuffer is the socket memory asked for. The kernel charges some 800 bytes for the smallest frame.
const receiveBuffer = 64 << 20

func resolvePeer(a Address) (*net.UDPAddr, error) {
	to, err := net.ResolveUDPAddr("udp", a.Where)
	if err == nil && to.Port == 0 {
		err = errors.New("nothing can be sent to port 0: name the port that the other side listens on")
	}
	return to, err
}

func openUDPWriter(a Address) (frameWriter, error) {
	to, err := resolvePeer(a)
	if err != nil {
		return nil, err
	}
	var from *net.UDPAddr
	if a.From != "" {
		if from, err = net.ResolveUDPAddr("udp", a.From); err != nil {
			return nil, err
		}
		if from.IP.IsLoopback() && !to.IP.IsLoopback() {
			return nil, fmt.Errorf("%s cannot be reached from loopback: write from=0.0.0.0:%d", to.IP, from.Port)
		}
	}
	conn, err := net.DialUDP("udp", from, to)
	if err != nil {
		return nil, fmt.Errorf("cannot send there: %w; check the address", systemCause(err))
	}
	return newUDPWriter(conn, nil, a.GSO)
}

func listenUDP(a Address) (*net.UDPConn, error) {
	at, err := net.ResolveUDPAddr("udp", a.Where)
	if err != nil {
		return nil, err
	}
	conn, err := net.ListenUDP("udp", at)
	if err != nil {
		return nil, fmt.Errorf("cannot listen: %w; choose a free port on an address of this machine", systemCause(err))
	}
	return conn, nil
}

func openUDPReader(a Address) (_ frameReader, where string, err error) {
	conn, err := listenUDP(a)
	if err != nil {
		return nil, "", err
	}
	where = conn.LocalAddr().String()
	reader, err := newUDPReader(conn)
	return reader, where, err
}

// OpenPair opens a sender and a receiver. If the sender's From names the UDP port on which the receiver listens, the two
// share one socket, as a peer such as dynamips needs. The sender is then not told if nothing listens.
func OpenPair(tx, rx Address) (*Sender, *Receiver, error) {
	if tx.Kind == UDP && rx.Kind == UDP && sharesPort(tx.From, rx.Where) {
		return openSharedUDP(tx, rx)
	}
	s, err := OpenSender(tx)
	if err != nil {
		return nil, nil, err
	}
	r, err := OpenReceiver(rx)
	if err != nil {
		return nil, nil, errors.Join(err, s.Close())
	}
	return s, r, nil
}

// sharesPort reports whether two addresses could not both be bound.
func sharesPort(from, listening string) bool {
	a, errA := net.ResolveUDPAddr("udp", from)
	b, errB := net.ResolveUDPAddr("udp", listening)
	return errA == nil && errB == nil && a.Port != 0 && a.Port == b.Port &&
		(a.IP.Equal(b.IP) || a.IP.IsUnspecified() || b.IP.IsUnspecified())
}

func openSharedUDP(tx, rx Address) (*Sender, *Receiver, error) {
	peer, err := resolvePeer(tx)
	if err != nil {
		return nil, nil, tx.failed(err)
	}
	conn, err := listenUDP(rx)
	if err != nil {
		return nil, nil, rx.failed(err)
	}
	var second *net.UDPConn
	if local := conn.LocalAddr().(*net.UDPAddr); local.IP.IsLoopback() && !peer.IP.IsLoopback() {
		err = fmt.Errorf("%s cannot be reached from loopback: listen on udp:0.0.0.0:%d", peer.IP, local.Port)
	} else {
		second, err = shareUDP(conn)
	}
	if err != nil {
		return nil, nil, errors.Join(tx.failed(err), conn.Close())
	}
	s, err := openSender(tx, func(a Address) (frameWriter, error) { return newUDPWriter(second, peer, a.GSO) })
	if err != nil {
		return nil, nil, errors.Join(err, conn.Close())
	}
	r := newReceiver(rx)
	if r.socket, err = newUDPReader(conn); err != nil {
		return nil, nil, errors.Join(rx.failed(err), s.Close())
	}
	return s, r, nil
}

// systemCause leaves out the operation and addresses that package net puts before a cause.
func systemCause(err error) error {
	if system, ok := errors.AsType[*os.SyscallError](err); ok {
		return system.Err
	}
	return err
}
