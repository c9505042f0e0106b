package port

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/wall"
)

// systemClock turns the kernel's timestamps, which are in the system's time, into that of Now.
type systemClock struct {
	offset datapath.Tick
}

func systemTime() int64 { return time.Now().UnixNano() }

// follow notices when the system's time is set. A smaller change is the noise of reading two clocks.
func (c *systemClock) follow() {
	const step = datapath.Tick(time.Millisecond)
	if change := Now() - datapath.Tick(systemTime()) - c.offset; change > step || change < -step {
		c.offset = wall.Offset(systemTime)
	}
}

func newSystemClock() systemClock { return systemClock{wall.Offset(systemTime)} }

func (c *systemClock) tick(stamp unix.Timespec) datapath.Tick {
	return datapath.Tick(stamp.Nano()) + c.offset
}

// transmitStamps asks the kernel when frames left, as Documentation/networking/timestamping.rst describes. Each frame
// that asks gets the next key, and its time comes back with that key on the socket's error queue.
type transmitStamps struct {
	request []byte // the control message that asks
	nextKey uint32
	clock   systemClock
	batch
	replies [batchFrames][256]byte
}

const stampOptions = unix.SOF_TIMESTAMPING_SOFTWARE | unix.SOF_TIMESTAMPING_OPT_ID | unix.SOF_TIMESTAMPING_OPT_TSONLY

// newTransmitStamps returns nil if the socket has none. The point says where the kernel reads its clock.
func newTransmitStamps(fd int, point uint32) *transmitStamps {
	t := &transmitStamps{request: make([]byte, unix.CmsgSpace(4)), clock: newSystemClock()}
	header := (*unix.Cmsghdr)(unsafe.Pointer(&t.request[0]))
	header.Level, header.Type = unix.SOL_SOCKET, unix.SO_TIMESTAMPING
	header.SetLen(unix.CmsgLen(4))
	*(*uint32)(unsafe.Pointer(&t.request[unix.CmsgLen(0)])) = point
	if t.restart(fd) != nil {
		return nil
	}
	return t
}

// restart counts keys from zero again. A send that fails may or may not have used one.
func (t *transmitStamps) restart(fd int) error {
	t.nextKey = 0
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPING, 0); err != nil {
		return err
	}
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPING, stampOptions)
}

// collect gives the frames that were just sent their times, where those have come. A frame that crosses several virtual
// links is stamped on each, and the first counts.
func (t *transmitStamps) collect(fd int, sent []outcome) {
	first := t.nextKey
	t.nextKey += uint32(len(sent))
	t.clock.follow()
	for n := batchFrames; n == batchFrames; {
		for i := range t.messages {
			t.messages[i].header.Control = &t.replies[i][0]
			t.messages[i].header.SetControllen(len(t.replies[i]))
		}
		var errno unix.Errno
		if n, errno = t.call(unix.SYS_RECVMMSG, fd, 0, batchFrames, unix.MSG_ERRQUEUE); errno != 0 {
			return
		}
		for i := range n {
			key, stamp, found := parseStamp(t.replies[i][:t.messages[i].header.Controllen])
			if place := key - first; found && place < uint32(len(sent)) && sent[place].stamp == 0 {
				sent[place].stamp = t.clock.tick(stamp)
			}
		}
	}
}

func parseStamp(control []byte) (key uint32, stamp unix.Timespec, found bool) {
	for len(control) > 0 {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			break
		}
		switch control = rest; {
		case header.Level == unix.SOL_SOCKET && header.Type == unix.SO_TIMESTAMPING:
			stamp = *(*unix.Timespec)(unsafe.Pointer(&data[0]))
		case header.Level != unix.SOL_SOCKET && len(data) >= int(unsafe.Sizeof(unix.SockExtendedErr{})):
			report := (*unix.SockExtendedErr)(unsafe.Pointer(&data[0]))
			key, found = report.Data, report.Origin == unix.SO_EE_ORIGIN_TIMESTAMPING
		}
	}
	return key, stamp, found && stamp.Nano() != 0
}
