package live

import (
	"context"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator/internal/wall"
	"github.com/cellrig/cellrig/emulator/port"
)

const (
	pacerCells  = 1 << 17 // holds the lookahead at stm-4
	batchFrames = 64      // the most that share one reading of the clock
)

// pacer lets cells out when their time has come, to the port if there is one.
type pacer struct {
	*session
	cells    *pipe[port.Timed] // in order of time
	origin   datapath.Tick
	perFrame int
	end      datapath.Tick // set before cells is closed
	done     chan struct{}

	buffer   [2048]port.Timed
	pending  []port.Timed
	frames   []cell.Cell
	released uint64
	lateness latenessTally
	showAt   datapath.Tick
	finished datapath.Tick
}

func (s *session) startPacer(origin datapath.Tick) *pacer {
	l := &pacer{session: s, cells: newPipe[port.Timed](pacerCells), origin: origin, perFrame: 1, done: make(chan struct{})}
	if s.Out != nil {
		l.perFrame = max(s.Out.Address().CellsPerFrame, 1)
	}
	go func() {
		defer close(l.done)
		defer s.takeRealtime()()
		run := l.run
		if s.Out != nil && s.Out.Address().Slots {
			run = l.runSlots
		}
		if err := run(); err != nil {
			l.fail(err)
			l.cells.discard()
		} else {
			l.waitUntil(l.end)
		}
		l.finished = port.Now()
		l.show()
	}()
	return l
}

// finish waits for the last cell and for the time at which the line is to end, and adds the line's figures to a result.
func (l *pacer) finish(end datapath.Tick, r *Result) {
	l.end = end
	l.cells.end()
	<-l.done
	r.Lateness = l.lateness.summary()
	if planned, taken := seconds(end-l.origin), seconds(l.finished-l.origin); planned > 0 && taken > 0 {
		r.Pace = &Pace{Cells: l.released, PlannedSeconds: planned, Seconds: taken, Speed: planned / taken}
	}
}

func (l *pacer) run() error {
	for l.topUp(); len(l.pending) > 0; l.topUp() {
		due, settled := l.frameDue()
		now := never
		if !l.Unpaced {
			if now = port.Now(); now < due && !settled {
				l.waitUntil(l.pending[0].At) // and from then on keep looking for more
				continue
			}
			now = max(now, due)
			l.waitUntil(due)
		}
		if err := l.release(l.countDue(now)); err != nil {
			return err
		}
	}
	return nil
}

// waitUntil goes on when the run is stopping, because cells in the ring still leave on time.
func (l *pacer) waitUntil(at datapath.Tick) {
	if !l.Unpaced {
		_ = wall.SpinUntil(context.Background(), at)
	}
}

// topUp leaves nothing pending only at the end.
func (l *pacer) topUp() {
	if len(l.pending) >= l.perFrame {
		return
	}
	held := copy(l.buffer[:], l.pending)
	n := l.cells.poll(l.buffer[held:])
	if n == 0 && (held == 0 || l.Unpaced) {
		l.show()
		n = l.cells.take(l.buffer[held:])
	}
	l.pending = l.buffer[:held+n]
}

// frameDue returns when the next frame leaves, and whether no cell still to come could change that.
func (l *pacer) frameDue() (due datapath.Tick, settled bool) {
	frame := l.pending[:min(len(l.pending), l.perFrame)]
	closes := frame[0].At + datapath.Tick(l.PackWait)
	for i := range frame {
		if frame[i].At > closes {
			return due, true
		}
		due = frame[i].At
	}
	if len(frame) == l.perFrame || l.cells.Drained() {
		return due, true
	}
	return closes, false
}

// countDue returns how many cells to let out now: whole frames, if that many are due.
func (l *pacer) countDue(now datapath.Tick) (n int) {
	for most := min(len(l.pending), batchFrames*l.perFrame); n < most && l.pending[n].At <= now; {
		n++
	}
	if n > l.perFrame {
		n -= n % l.perFrame
	}
	return n
}

func (l *pacer) release(n int) error {
	cells := l.pending[:n]
	if l.Out != nil {
		l.frames = l.frames[:0]
		for i := range cells {
			l.frames = append(l.frames, cells[i].Cell)
		}
		if err := l.Out.Send(l.frames); err != nil {
			return err
		}
	}
	l.noteReleased(n)
	return nil
}

func (l *pacer) noteReleased(n int) {
	cells, now := l.pending[:n], port.Now()
	if !l.Unpaced {
		for i := range cells {
			l.lateness.add(now - cells[i].At)
		}
	}
	l.pending, l.released = l.pending[n:], l.released+uint64(n)
	if now >= l.showAt {
		l.showAt = now + showInterval
		l.show()
	}
}

func (l *pacer) show() {
	l.Monitor.update(func(s *status) {
		s.released, s.lateness = l.released, l.lateness
		if l.Out != nil {
			s.sent = l.Out.Counts()
		}
	})
}
