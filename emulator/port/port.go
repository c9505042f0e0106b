// Package port sends cells to a network and receives them from it.
//
// A UDP port carries one 53-byte cell a datagram, as dynamips and GNS3 do, and needs no privilege. AF_PACKET and AF_XDP
// ports carry the pseudowire frames of package wire, and need Linux and root. A port goes one way.
//
// Times are nanoseconds on the clock of [Now]. Cells that this host loses are counted, so that they need not be
// mistaken for cells that a device dropped.
package port

import (
	"errors"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/wall"
)

// ErrLinkDown is in the error of a port whose interface was removed, or is down or without carrier when it is
// opened or for three seconds. A shorter loss is ridden out and counted.
var ErrLinkDown = errors.New("the link is down")

// Now returns Unix nanoseconds on a clock that does not step when the system's time is set.
func Now() datapath.Tick { return wall.Now() }

// Timed is a cell with the time at which it is to leave, or at which it came.
type Timed struct {
	At datapath.Tick
	cell.Cell
}

const (
	batchFrames   = 64   // for each system call
	frameCapacity = 2048 // bytes
)

// frameWriter is the sending side of a kind of socket.
type frameWriter interface {
	// write sends at most batchFrames frames in order, and notes what became of each. With stamp it asks the kernel for
	// their times.
	write(frames [][]byte, outcomes []outcome, stamp bool) error
	carrierWatch
	// refused reports whether the far end has said that nothing listens.
	refused() bool
	Close() error
}

// frameReader is the receiving side of a kind of socket.
type frameReader interface {
	// read returns the frames that have come, or none after waiting. They last until the next call.
	read(wait time.Duration) ([]frame, error)
	// lost returns how many frames the host has had no room for.
	lost() uint64
	carrierWatch
	Close() error
}

type carrierWatch interface {
	// carrierLosses returns how often the link has gone down. Unless exact, it leaves out losses that went unnoticed.
	carrierLosses(exact bool) uint64
}

// outcome is what became of a frame that was to be sent.
type outcome struct {
	lost         bool // the host threw it away
	qdiscDropped bool
	stamp        datapath.Tick // or zero
}

type frame struct {
	at        datapath.Tick
	bytes     []byte
	truncated bool
}
