package port

import (
	"errors"
	"fmt"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/datapath/marker"
	testframe "github.com/cellrig/cellrig/internal/frame"
)

func (p *PacketPair) openWriter(longest int) (err error) {
	if p.tx.Kind == UDP {
		if p.writer, err = openUDPWriter(p.tx); err == nil {
			fd := p.writer.(*batchWriter).fd
			p.setTOS = func(tos uint8) error {
				_ = unix.SetsockoptInt(fd, unix.SOL_IPV6, unix.IPV6_TCLASS, int(tos)) // an IPv4 socket refuses it
				return unix.SetsockoptInt(fd, unix.SOL_IP, unix.IP_TOS, int(tos))
			}
		}
		return err
	}
	raw, err := openRawPort(p.tx)
	if err != nil {
		return err
	}
	// The kernel lets one tag exceed the MTU.
	needed := longest - marker.EthernetHeader - 4*min(len(p.frames.VLANs), 1)
	var writer frameWriter
	if needed > raw.link.MTU {
		err = fmt.Errorf("the longest frames need an MTU of %d, and it is %d: raise that, or lower --max-frame", needed, raw.link.MTU)
	} else {
		writer, err = raw.packetWriter(p.tx.Qdisc)
	}
	if err != nil {
		return errors.Join(err, raw.Close())
	}
	p.writer = rawWriter{writer, raw}
	return nil
}

// headerReader reads one packet at a time, with what the kernel has taken off it: the IP header or a VLAN tag.
type headerReader struct {
	*batchReader
	close          func() error
	start, control [256]byte
}

func openPacketReader(a Address) (packetReader, error) {
	open, options := openRawReader, [][2]int{{unix.SOL_PACKET, unix.PACKET_AUXDATA}}
	if a.Kind == UDP {
		options = [][2]int{{unix.SOL_IPV6, unix.IPV6_RECVTCLASS}, {unix.SOL_IP, unix.IP_RECVTOS}}
		open = func(a Address) (frameReader, error) {
			reader, _, err := openUDPReader(a)
			return reader, err
		}
	}
	reader, err := open(a)
	if err != nil {
		return nil, err
	}
	r := &headerReader{close: reader.Close}
	if raw, ok := reader.(rawReader); ok {
		reader = raw.frameReader
	}
	r.batchReader = reader.(*batchReader)
	for _, option := range options { // only the last must work: an IPv4 socket refuses the other
		err = unix.SetsockoptInt(r.fd, option[0], option[1], 1)
	}
	if err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func (r *headerReader) Close() error { return r.close() }

func (r *headerReader) next(wait time.Duration) (p receivedPacket, _ bool, _ error) {
	n, controls, _, _, err := unix.Recvmsg(r.fd, r.start[:], r.control[:], unix.MSG_DONTWAIT|unix.MSG_TRUNC)
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) || errors.Is(err, unix.ENETDOWN) { // await looks at the link
		if err := r.await(wait); err != nil || wait <= 0 {
			return p, false, err
		}
		return r.next(0)
	} else if err != nil {
		return p, false, r.link.explain("cannot receive", err)
	}
	r.clock.follow()
	p.bytes = testframe.Bytes{Data: r.start[:min(n, len(r.start))], Length: n}
	for control := r.control[:controls]; len(control) > 0; {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			return p, false, fmt.Errorf("cannot receive: %w", err)
		}
		if control = rest; len(data) == 0 {
			continue
		}
		switch value := unsafe.Pointer(&data[0]); [2]int32{header.Level, header.Type} {
		case [2]int32{unix.SOL_SOCKET, unix.SO_TIMESTAMPNS}:
			p.at = r.clock.tick(*(*unix.Timespec)(value))
		case [2]int32{unix.SOL_IP, unix.IP_TOS}:
			p.tos = data[0]
		case [2]int32{unix.SOL_IPV6, unix.IPV6_TCLASS}:
			p.tos = uint8(*(*int32)(value))
		case [2]int32{unix.SOL_PACKET, unix.PACKET_AUXDATA}:
			const deiBit = 0x1000
			extra := (*unix.TpacketAuxdata)(value)
			p.tagged, p.dei = extra.Status&unix.TP_STATUS_VLAN_VALID != 0, extra.Vlan_tci&deiBit != 0
		}
	}
	return p, true, nil
}
