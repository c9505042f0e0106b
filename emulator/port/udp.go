package port

import (
	"errors"
	"fmt"
	"net"
	"os"
)

// receiveBuffer is the socket memory asked for. The kernel charges some 800 bytes for the smallest frame.
const receiveBuffer = 64 << 20

func openUDPWriter(a Address) (frameWriter, error) {
	to, err := net.ResolveUDPAddr("udp", a.Where)
	if err != nil {
		return nil, err
	}
	if to.Port == 0 {
		return nil, errors.New("nothing can be sent to port 0: name the port that the other side listens on")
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
	return newUDPWriter(conn, a.GSO)
}

func openUDPReader(a Address) (_ frameReader, where string, err error) {
	at, err := net.ResolveUDPAddr("udp", a.Where)
	if err != nil {
		return nil, "", err
	}
	conn, err := net.ListenUDP("udp", at)
	if err != nil {
		return nil, "", fmt.Errorf("cannot listen: %w; choose a free port on an address of this machine", systemCause(err))
	}
	where = conn.LocalAddr().String()
	reader, err := newUDPReader(conn)
	return reader, where, err
}

// systemCause leaves out the operation and addresses that package net puts before a cause.
func systemCause(err error) error {
	if system, ok := errors.AsType[*os.SyscallError](err); ok {
		return system.Err
	}
	return err
}
