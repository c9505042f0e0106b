package port

import (
	"fmt"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/wall"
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

func (b *batch) call(trap uintptr, fd, first, end int) (int, unix.Errno) {
	n, _, errno := unix.Syscall6(trap, uintptr(fd), uintptr(unsafe.Pointer(&b.messages[first])), uintptr(end-first),
		unix.MSG_DONTWAIT, 0, 0)
	return int(n), errno
}

// batchWriter sends on a UDP or AF_PACKET socket. It loses nothing: a frame that is turned away is offered again.
type batchWriter struct {
	socket
	batch
	wasRefused bool
}

func (w *batchWriter) write(frames [][]byte, _ []bool) error {
	for i, bytes := range frames {
		w.point(i, bytes)
	}
	var busy stall
	for sent := 0; sent < len(frames); {
		switch n, errno := w.call(unix.SYS_SENDMMSG, w.fd, sent, len(frames)); errno {
		case 0:
			sent, busy = sent+n, stall{}
			// sendmmsg hides the error that cuts a batch short, and over UDP that is nearly always a refusal.
			w.wasRefused = w.wasRefused || sent < len(frames) && w.link == nil && w.idle()
		case unix.ECONNREFUSED: // the answer to an earlier datagram
			w.wasRefused = true
		case unix.EAGAIN, unix.ENOBUFS, unix.EINTR:
			if err := busy.wait(w.link); err != nil {
				return err
			}
		default:
			return w.link.explain("cannot send", errno)
		}
	}
	return nil
}

// idle reports whether nothing waits to be sent, so that lack of room cannot have stopped a send.
func (w *batchWriter) idle() bool {
	queued, err := unix.IoctlGetInt(w.fd, unix.SIOCOUTQ)
	return err == nil && queued == 0
}

func (w *batchWriter) refused() bool { return w.wasRefused }

// batchReader receives on a UDP or AF_PACKET socket.
type batchReader struct {
	socket
	batch
	bytes    [batchFrames][jumboFrame]byte
	stamps   [batchFrames]timestamp
	received [batchFrames]frame
	offset   datapath.Tick // from the kernel's timestamps to Now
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
	r := &batchReader{socket: s, offset: wall.Offset(systemTime)}
	for i := range r.messages {
		r.point(i, r.bytes[i][:])
		r.messages[i].header.Control = (*byte)(unsafe.Pointer(&r.stamps[i]))
	}
	return r, nil
}

func systemTime() int64 { return time.Now().UnixNano() }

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
	n, errno := r.call(unix.SYS_RECVMMSG, r.fd, 0, batchFrames)
	if errno == unix.EAGAIN || errno == unix.EINTR {
		return nil, nil
	}
	if errno != 0 {
		return nil, r.link.explain("cannot receive", errno)
	}
	r.followSystemTime()
	for i := range n {
		r.received[i] = frame{
			at:        datapath.Tick(r.stamps[i].time.Nano()) + r.offset,
			bytes:     r.bytes[i][:r.messages[i].length],
			truncated: r.messages[i].header.Flags&unix.MSG_TRUNC != 0,
		}
	}
	return r.received[:n], nil
}

// followSystemTime notices when the system's time is set. A smaller change is the noise of reading two clocks.
func (r *batchReader) followSystemTime() {
	const step = datapath.Tick(time.Millisecond)
	if change := Now() - datapath.Tick(systemTime()) - r.offset; change > step || change < -step {
		r.offset = wall.Offset(systemTime)
	}
}

func (r *batchReader) lost() uint64 {
	var memory [unix.SK_MEMINFO_VARS]uint32
	_ = r.option(unix.SOL_SOCKET, unix.SO_MEMINFO, unsafe.Pointer(&memory), unsafe.Sizeof(memory)) // any socket has it
	return uint64(memory[unix.SK_MEMINFO_DROPS])
}
