package bpf

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"time"

	"github.com/cellrig/cellrig/datapath/mac"
)

// The slot frames of pon.c; docs/reference/xdp.md has their layout.
const (
	lineEtherType  = 0x88b5
	lineMagic      = "CRPN\x01"
	lineHeaderSize = 16
	slotsPerFrame  = 26
	grantSize      = 12
	leastFrameSize = 60

	kindUpstream, kindDownstream, kindRestart = 1, 2, 3
)

// fingerprint lets the terminals see that the line termination has the settings that they expect.
func fingerprint(config mac.Config) uint32 {
	c := config.WithDefaults()
	polling := 0
	if c.Polling {
		polling = 1
	}
	var words []byte
	for _, n := range []int{c.Terminals, c.BlockSize, c.Lag, polling, c.BlockPeriod, c.FIFO, c.Visits} {
		words = binary.BigEndian.AppendUint32(words, uint32(n))
	}
	for _, s := range c.Spacings {
		for _, n := range []uint32{s.Whole, s.Numerator, s.Denominator} {
			words = binary.BigEndian.AppendUint32(words, n)
		}
	}
	return crc32.ChecksumIEEE(words)
}

// RemoteLine is a [mac.Scheduler] at the other end of an Ethernet link, such as a [Datapath] with Options.Line. It
// sends slot frames and waits for the permits of each, so a lost frame is an error and never a different result. It is
// not safe for concurrent use.
type RemoteLine struct {
	name        string
	socket      *os.File
	addresses   [12]byte
	fingerprint uint32
	step        uint32
	out, in     []byte
}

// DialLine restarts the line termination that answers on an interface, and checks that it has the same config.
func DialLine(name string, config mac.Config) (*RemoteLine, error) {
	if err := cmp.Or(config.Validate(), checkSystem()); err != nil {
		return nil, err
	}
	found, err := findEthernet(name)
	if err != nil {
		return nil, err
	}
	socket, err := openPacketSocket(found.Index, lineEtherType)
	if err != nil {
		return nil, failed("open a raw socket on "+name, err)
	}
	r := &RemoteLine{name: name, socket: socket, fingerprint: fingerprint(config), in: make([]byte, 2048)}
	copy(r.addresses[:], "\xff\xff\xff\xff\xff\xff")
	copy(r.addresses[6:], found.HardwareAddr)
	if err := r.Reset(); err != nil {
		closeQuietly(r)
		return nil, err
	}
	return r, nil
}

// Schedule implements [mac.Scheduler].
func (r *RemoteLine) Schedule(slots []mac.Slot, grants []mac.Grant) error {
	return inBatches(slots, grants, slotsPerFrame, func(slots []mac.Slot, grants []mac.Grant) error {
		return r.exchange(kindUpstream, slots, grants)
	})
}

// Reset implements [mac.Scheduler].
func (r *RemoteLine) Reset() error {
	r.step = 0
	return r.exchange(kindRestart, nil, nil)
}

// Close closes the socket.
func (r *RemoteLine) Close() error { return r.socket.Close() }

func appendSlotFrame(dst []byte, kind byte, step uint32, slots []mac.Slot) []byte {
	dst = binary.BigEndian.AppendUint16(dst, lineEtherType)
	dst = append(append(dst, lineMagic...), kind)
	dst = binary.BigEndian.AppendUint16(dst, uint16(len(slots)))
	dst = append(binary.BigEndian.AppendUint32(dst, step), 0, 0, 0, 0)
	dst = append(dst, bytesOf(slots)...)
	return append(dst, make([]byte, max(0, leastFrameSize-len(dst)))...)
}

func (r *RemoteLine) exchange(kind byte, slots []mac.Slot, grants []mac.Grant) error {
	r.out = appendSlotFrame(append(r.out[:0], r.addresses[:]...), kind, r.step, slots)
	reply, err := r.roundTrip()
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return fmt.Errorf("no line termination answered on %s: attach one at the other end of the link "+
			"(in generic mode on a veth), and check that the link is up", r.name)
	}
	if err != nil {
		return fmt.Errorf("cannot reach the line termination on %s: %w", r.name, errors.Unwrap(err))
	}
	count, step := int(binary.BigEndian.Uint16(reply[6:])), binary.BigEndian.Uint32(reply[8:])
	body := reply[lineHeaderSize:]
	switch {
	case binary.BigEndian.Uint32(reply[12:]) != r.fingerprint:
		return fmt.Errorf("the line termination on %s has other settings: attach it with the same scenario", r.name)
	case step != r.step || count != len(slots) || len(body) < count*grantSize:
		return fmt.Errorf("the line termination on %s answered for %d slots from step %d, not %d from %d: "+
			"it can serve only one set of terminals at a time", r.name, count, step, len(slots), r.step)
	}
	for i := range grants {
		word := func(n int) uint32 { return binary.BigEndian.Uint32(body[i*grantSize+4*n:]) }
		grants[i] = mac.Grant{Permit: mac.Permit(word(0)), Waiting: word(1), Refused: word(2)}
	}
	r.step += uint32(count)
	return nil
}

// roundTrip sends the frame and returns the next downstream one, without its Ethernet header.
func (r *RemoteLine) roundTrip() ([]byte, error) {
	const patience = 3 * time.Second
	if err := r.socket.SetDeadline(time.Now().Add(patience)); err != nil {
		return nil, err
	}
	if _, err := r.socket.Write(r.out); err != nil {
		return nil, err
	}
	for {
		n, err := r.socket.Read(r.in)
		if err != nil {
			return nil, err
		}
		reply := r.in[ethernetHeaderSize:max(n, ethernetHeaderSize)]
		if len(reply) >= lineHeaderSize && string(reply[:len(lineMagic)]) == lineMagic &&
			reply[len(lineMagic)] == kindDownstream {
			return reply, nil
		}
	}
}
