package live

import (
	"context"
	"errors"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/wall"
	"github.com/cellrig/cellrig/emulator/port"
)

// Sink measures the cells that come to Options.In, until the context ends or the port has been idle for long enough.
func Sink(ctx context.Context, options Options) (*Result, error) {
	if options.In == nil || options.Out != nil {
		return nil, errors.New("a sink needs a port to receive on, and sends nothing")
	}
	s := newSession(ctx, options)
	defer s.stop()
	in := s.newReceiver()
	for !in.ended {
		// Cells are left to gather, since the sender's processor would pay for waking this one at every frame.
		if cells, _ := in.read(20 * time.Millisecond); len(cells) > 0 && len(cells) < batchFrames {
			wall.Nap(100 * time.Microsecond)
		}
	}
	interrupted := s.failure != nil || errors.Is(ctx.Err(), context.Canceled) // a deadline is the planned end
	return s.finish(&Result{Interrupted: interrupted, Received: in.received()})
}

// receiver reads the port and measures what comes.
type receiver struct {
	*session
	sink      sink
	cells     []port.Timed
	lastCell  datapath.Tick // zero before the first
	stoppedAt datapath.Tick
	showAt    datapath.Tick
	// ended says that the run is stopping and that all which came before has been read.
	ended bool
}

func (s *session) newReceiver() *receiver {
	return &receiver{session: s, sink: sink{channels: map[cell.VC]*channel{}}}
}

// read returns the next cells, valid until the next call, and a time up to which the port has now been read.
func (in *receiver) read(wait time.Duration) (cells []port.Timed, upTo datapath.Tick) {
	upTo = port.Now()
	if in.stopping() {
		if wait = 0; in.stoppedAt == 0 {
			in.stoppedAt = upTo
		}
	}
	in.showCounts(upTo)
	var err error
	if in.cells, err = in.In.Receive(in.cells[:0], wait); err != nil {
		in.fail(err)
	}
	in.sink.measure(in.cells)
	if len(in.cells) > 0 {
		upTo = in.cells[len(in.cells)-1].At
		in.lastCell = upTo
	}
	idle := in.UntilIdle > 0 && in.lastCell != 0 && time.Duration(upTo-in.lastCell) >= in.UntilIdle
	in.ended = idle || in.stoppedAt != 0 && upTo >= in.stoppedAt
	return in.cells, upTo
}

func (in *receiver) showCounts(now datapath.Tick) {
	if now >= in.showAt {
		in.showAt = now + showInterval
		counts := in.In.Counts()
		in.Monitor.update(func(s *status) { s.received = counts })
	}
}

func (in *receiver) received() *Received {
	return &Received{
		ReceiveCounts: in.In.FinalCounts(), Idle: in.sink.idle, Untracked: in.sink.untracked, Connections: in.sink.connections(),
	}
}
