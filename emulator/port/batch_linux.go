package port

import (
	"fmt"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// message is struct mmsghdr.
type message struct {
	header unix.Msghdr
	length uint32
}

// batch is the argument of sendmmsg and recvmmsg.
type batch struct {
	messages [batchFrames]message
	vectors  [batchFrames]unix.Iovec
}

func (b *batch) point(i int, bytes []byte) {
	b.vectors[i].Base = &bytes[0]
	b.vectors[i].SetLen(len(bytes))
	b.messages[i].header.Iov, b.messages[i].header.Iovlen = &b.vectors[i], 1
}

func (b *batch) call(trap uintptr, fd, first, end int, flags uintptr) (int, unix.Errno) {
	n, _, errno := unix.Syscall6(trap, uintptr(fd), uintptr(unsafe.Pointer(&b.messages[first])), uintptr(end-first),
		unix.MSG_DONTWAIT|flags, 0, 0)
	return int(n), errno
}

// batchReader receives on a UDP or AF_PACKET socket.
type batchReader struct {
	socket
	batch
	bytes    [batchFrames][jumboFrame]byte
	stamps   [batchFrames]timestamp
	received [batchFrames]frame
	clock    systemClock
}

const jumboFrame = 9216

// timestamp is the control message that SO_TIMESTAMPNS adds.
type timestamp struct {
	header unix.Cmsghdr
	time   unix.Timespec
}

func newBatchReader(s socket) (*batchReader, error) {
	if unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, receiveBuffer) != nil {
		// Without privilege the kernel grants up to net.core.rmem_max.
		if err := unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer); err != nil {
			return nil, fmt.Errorf("cannot size the socket: %w", err)
		}
	}
	if err := unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1); err != nil {
		return nil, fmt.Errorf("cannot have timestamps: %w", err)
	}
	r := &batchReader{socket: s, clock: newSystemClock()}
	for i := range r.messages {
		r.point(i, r.bytes[i][:])
		r.messages[i].header.Control = (*byte)(unsafe.Pointer(&r.stamps[i]))
	}
	return r, nil
}

func (r *batchReader) read(wait time.Duration) ([]frame, error) {
	frames, err := r.take()
	if len(frames) > 0 || err != nil {
		return frames, err
	}
	if err := r.await(wait); err != nil || wait <= 0 {
		return nil, err
	}
	return r.take()
}

func (r *batchReader) take() ([]frame, error) {
	for i := range r.messages {
		r.messages[i].header.SetControllen(int(unsafe.Sizeof(timestamp{})))
	}
	n, errno := r.call(unix.SYS_RECVMMSG, r.fd, 0, batchFrames, 0)
	if errno == unix.EAGAIN || errno == unix.EINTR || errno == unix.ENETDOWN { // await looks at the link
		return nil, nil
	}
	if errno != 0 {
		return nil, r.link.explain("cannot receive", errno)
	}
	r.clock.follow()
	for i := range n {
		r.received[i] = frame{
			at:        r.clock.tick(r.stamps[i].time),
			bytes:     r.bytes[i][:r.messages[i].length],
			truncated: r.messages[i].header.Flags&unix.MSG_TRUNC != 0,
		}
	}
	return r.received[:n], nil
}

func (r *batchReader) lost() uint64 {
	var memory [unix.SK_MEMINFO_VARS]uint32
	_ = r.option(unix.SOL_SOCKET, unix.SO_MEMINFO, unsafe.Pointer(&memory), unsafe.Sizeof(memory)) // any socket has it
	return uint64(memory[unix.SK_MEMINFO_DROPS])
}
