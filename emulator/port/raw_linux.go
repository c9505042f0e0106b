package port

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/emulator/port/wire"
)

// resources are closed together, the latest first.
type resources []io.Closer

func (r *resources) add(c io.Closer) { *r = append(*r, c) }

func (r *resources) Close() (err error) {
	for _, c := range slices.Backward(*r) {
		err = errors.Join(err, c.Close())
	}
	*r = nil
	return err
}

// rawPort is an interface and all that a port on it holds.
type rawPort struct {
	link *link
	resources
}

type rawWriter struct {
	frameWriter
	port *rawPort
}

func (w rawWriter) Close() error { return w.port.Close() }

type rawReader struct {
	frameReader
	port *rawPort
}

func (r rawReader) Close() error { return r.port.Close() }

func openRawPort(a Address) (*rawPort, error) {
	if a.Kind != Packet && a.Kind != AFXDP {
		return nil, errors.New(addressForms)
	}
	l, err := openLink(a.Where)
	if err != nil {
		return nil, err
	}
	return &rawPort{l, resources{l}}, nil
}

func openRawWriter(a Address, frameSize int) (frameWriter, error) {
	const ethernetHeader, vlanTag = 14, 4
	p, err := openRawPort(a)
	if err != nil {
		return nil, err
	}
	var writer frameWriter
	// The kernel lets one tag exceed the MTU.
	switch excess := frameSize - ethernetHeader - vlanTag*min(len(a.Pseudowire.VLANs), 1) - p.link.MTU; {
	case excess > 0:
		err = fmt.Errorf("frames of %d cells do not fit the MTU of %d: raise it, or write cells=%d",
			a.CellsPerFrame, p.link.MTU, a.CellsPerFrame-(excess+wire.CellSize-1)/wire.CellSize)
	case a.Kind == Packet:
		writer, err = p.packetWriter(a.Qdisc)
	default:
		writer, err = p.xdpWriter()
	}
	if err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return rawWriter{writer, p}, nil
}

func openRawReader(a Address) (frameReader, error) {
	p, err := openRawPort(a)
	if err != nil {
		return nil, err
	}
	open := p.packetReader
	if a.Kind == AFXDP {
		open = p.xdpReader
	}
	reader, err := open()
	if err == nil {
		err = p.listenToAll()
	}
	if err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return rawReader{reader, p}, nil
}

// socket opens a raw socket that receives nothing until it is bound.
func (p *rawPort) socket(family int) (*socket, error) {
	fd, err := unix.Socket(family, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, p.link.explain("cannot open a raw socket", err)
	}
	s := &socket{fd, p.link}
	p.add(s)
	return s, nil
}

// listenToAll makes the interface promiscuous until the port is closed.
func (p *rawPort) listenToAll() error {
	s, err := p.socket(unix.AF_PACKET)
	if err != nil {
		return err
	}
	return unix.SetsockoptPacketMreq(s.fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP,
		&unix.PacketMreq{Ifindex: int32(p.link.Index), Type: unix.PACKET_MR_PROMISC})
}

func (p *rawPort) packetWriter(qdisc bool) (frameWriter, error) {
	s, err := p.socket(unix.AF_PACKET)
	if err != nil {
		return nil, err
	}
	w := &batchWriter{socket: *s, qdisc: qdisc}
	if !qdisc { // which would hold cells past their reported departure, and drop them unseen
		w.stamps = newTransmitStamps(s.fd, unix.SOF_TIMESTAMPING_TX_SOFTWARE)
		return w, p.bindPacket(s, unix.PACKET_QDISC_BYPASS, 0)
	}
	// The qdisc is then part of what is tested, so a cell leaves as it enters it. What it holds is charged to the socket,
	// which must not be the smaller buffer of the two.
	w.stamps = newTransmitStamps(s.fd, unix.SOF_TIMESTAMPING_TX_SCHED)
	if unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, receiveBuffer) != nil {
		_ = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_SNDBUF, receiveBuffer) // up to net.core.wmem_max
	}
	return w, p.bindPacket(s, unix.PACKET_IGNORE_OUTGOING, 0)
}

func (p *rawPort) packetReader() (frameReader, error) {
	s, err := p.socket(unix.AF_PACKET)
	if err != nil {
		return nil, err
	}
	reader, err := newBatchReader(*s)
	if err != nil {
		return nil, err
	}
	return reader, p.bindPacket(s, unix.PACKET_IGNORE_OUTGOING, unix.ETH_P_ALL)
}

// bindPacket switches an option on and binds the socket to a protocol of the interface.
func (p *rawPort) bindPacket(s *socket, option int, protocol uint16) error {
	err := unix.SetsockoptInt(s.fd, unix.SOL_PACKET, option, 1)
	if err == nil {
		inNetworkOrder := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, protocol))
		err = unix.Bind(s.fd, &unix.SockaddrLinklayer{Ifindex: p.link.Index, Protocol: inNetworkOrder})
	}
	if err != nil {
		return p.link.explain("cannot bind", err)
	}
	return nil
}
