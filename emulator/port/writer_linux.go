package port

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// batchWriter sends on a UDP or AF_PACKET socket. A frame that a busy interface turns away is offered again.
type batchWriter struct {
	socket
	batch
	stamps     *transmitStamps // or nil
	peer       []byte          // a socket address, if the socket is not connected
	qdisc      bool
	route      outages // of a UDP socket
	wasRefused bool
}

func (w *batchWriter) write(frames [][]byte, outcomes []outcome, stamp bool) error {
	stamp = stamp && w.stamps != nil
	for i, bytes := range frames {
		w.point(i, bytes)
		header := &w.messages[i].header
		if header.Control, header.Controllen = nil, 0; stamp {
			header.Control = &w.stamps.request[0]
			header.SetControllen(len(w.stamps.request))
		}
		if w.peer != nil {
			header.Name, header.Namelen = &w.peer[0], uint32(len(w.peer))
		}
	}
	var busy stall
	for sent := 0; sent < len(frames); {
		end := len(frames)
		if w.qdisc { // sendmmsg would hide a drop, and the frame would be offered again
			end = sent + 1
		}
		n, errno := w.call(unix.SYS_SENDMMSG, w.fd, sent, end, 0)
		if n = max(n, 0); stamp {
			w.stamps.collect(w.fd, outcomes[sent:sent+n])
			if sent+n < end {
				_ = w.stamps.restart(w.fd) // it worked when the port was opened
			}
		}
		if errno == 0 {
			sent, busy = sent+n, stall{}
			w.outages().up()
			// sendmmsg hides the error that cuts a batch short, and over UDP that is nearly always a refusal.
			w.wasRefused = w.wasRefused || sent < end && w.link == nil && w.peer == nil && w.idle()
			continue
		}
		skipped, err := w.recover(errno, &busy, outcomes[sent:len(frames)])
		if sent += skipped; err != nil {
			return err
		}
	}
	if w.qdisc { // which takes frames even while the link is down
		return w.link.watch(linkCheckInterval)
	}
	return nil
}

// recover deals with an error for the first of the unsent frames, and returns how many are not to be offered again.
func (w *batchWriter) recover(errno unix.Errno, busy *stall, unsent []outcome) (skipped int, err error) {
	switch errno {
	case unix.ECONNREFUSED: // the answer to an earlier datagram
		w.wasRefused = true
		return 0, nil
	case unix.EINTR:
		return 0, nil
	case unix.ENETUNREACH, unix.EHOSTUNREACH:
		return loseAll(unsent), w.route.down(fmt.Errorf("%w: cannot send: %w", ErrLinkDown, errno))
	case unix.EAGAIN, unix.ENOBUFS, unix.ENETDOWN:
	default:
		return 0, w.link.explain("cannot send", errno)
	}
	if w.link != nil {
		if err := w.link.watch(busyCheckInterval); err != nil || w.link.isDown() {
			return loseAll(unsent), err
		}
	}
	if w.qdisc && errno == unix.ENOBUFS {
		unsent[0].qdiscDropped = true
		return 1, nil
	}
	return 0, busy.wait()
}

func loseAll(unsent []outcome) int {
	for i := range unsent {
		unsent[i].lost = true
	}
	return len(unsent)
}

func (w *batchWriter) outages() *outages {
	if w.link != nil {
		return &w.link.outages
	}
	return &w.route
}

func (w *batchWriter) carrierLosses(exact bool) uint64 {
	return w.route.count + w.socket.carrierLosses(exact)
}

// idle reports whether nothing waits to be sent, so that lack of room cannot have stopped a send.
func (w *batchWriter) idle() bool {
	queued, err := unix.IoctlGetInt(w.fd, unix.SIOCOUTQ)
	return err == nil && queued == 0
}

func (w *batchWriter) refused() bool { return w.wasRefused }
