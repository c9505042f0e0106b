// Package live runs cells in real time: through a scenario's path, out of a port, or in from one.
//
// [Run] emulates a scenario against a slot clock, and with ports is a traffic generator or a bump in the wire. [Replay]
// sends a capture with its own timing. [Sink] measures what a port receives, and [Measure] a device between two ports.
//
// The sources, the stages with their meters, and the line each have a goroutine, joined by lock-free rings. The line
// keeps one processor busy while a cell is near. When it falls behind it catches up and skips nothing, so lateness
// changes when cells leave, but no verdict and no measured delay.
//
// Ending the context is no error: the rings are drained and the result covers the time so far. If a port fails, that
// result comes with the error.
package live

import (
	"context"
	"sync"
	"time"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/emulator"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/internal/stage"
	"github.com/cellrig/cellrig/emulator/internal/wall"
	"github.com/cellrig/cellrig/emulator/meter"
	"github.com/cellrig/cellrig/emulator/port"
	"github.com/cellrig/cellrig/emulator/scenario"
)

// The defaults of [Options].
const (
	DefaultLatency  = time.Millisecond
	DefaultPackWait = 100 * time.Microsecond
)

// Options say how a live run meets the world. The caller opens and closes the ports.
type Options struct {
	In     *port.Receiver
	Out    *port.Sender
	Engine emulator.Engine
	// RunOn takes the place of Engine, unless it is the Go engine.
	RunOn engine.Engine

	// Unpaced lets cells out as fast as they can be made. Test cells still carry the times of their slots.
	Unpaced bool
	// PackWait is the longest that a cell waits for others to fill its frame. Zero means DefaultPackWait.
	PackWait time.Duration
	// Latency is how far Out runs behind In, to leave time for the path. Zero means DefaultLatency.
	Latency time.Duration
	// FirstVC is the channel of the first connection that sends test cells; the others count up. Zero means 1/32.
	FirstVC cell.VC
	// UntilIdle, unless zero, ends the run when cells have come to In and then none has for this long.
	UntilIdle time.Duration
	// Realtime gives the sender real-time priority and one processor, where that is permitted.
	Realtime bool
	// Details is as in [emulator.Options].
	Details bool
	// Monitor, if set, follows the run.
	Monitor *Monitor
}

// Result is what a live run did. A part that the run did not have is nil.
type Result struct {
	Interrupted bool             `json:"interrupted"` // it was ended before its time
	Pace        *Pace            `json:"pace,omitempty"`
	Lateness    *Lateness        `json:"lateness,omitempty"`
	Sent        *port.SendCounts `json:"sent,omitempty"`
	Received    *Received        `json:"received,omitempty"`
	DUT         *DUT             `json:"dut,omitempty"`

	// Scenario is the scenario as it was run, and Measured what its path measured.
	Scenario *scenario.Scenario `json:"-"`
	Measured *meter.Result      `json:"-"`
	Wall     time.Duration      `json:"-"`
	Warnings []string           `json:"-"`
}

// Pace sets the time that the line took beside the time that it should have taken.
type Pace struct {
	Cells          uint64  `json:"cells"` // let out, those of warm-up included
	PlannedSeconds float64 `json:"planned_seconds"`
	Seconds        float64 `json:"seconds"`
	// Speed is planned over taken: 1 for a line that kept pace, and for an unpaced one a multiple of the link's rate.
	Speed float64 `json:"speed"`
}

// Received is what came to the port.
type Received struct {
	port.ReceiveCounts
	Idle      uint64 `json:"idle_cells"`      // of no connection
	Untracked uint64 `json:"untracked_cells"` // of more connections than can be told apart; they are not in Connections
	// These three are about the cells offered to a path.
	Late     uint64 `json:"late_cells"`      // read after their slot had run, and so offered in a later one
	NoRoom   uint64 `json:"no_room_cells"`   // not offered: the port source had no connection left
	AfterEnd uint64 `json:"after_end_cells"` // not offered: their slot was past the duration

	Connections []Connection `json:"connections"`
}

const (
	// lookahead is how far cells are made before their time, which is the longest pause of the sources and stages that
	// the line does not feel.
	lookahead = datapath.Tick(50 * time.Millisecond)
	// headStart lets the first cells reach the line before they are due.
	headStart = datapath.Tick(20 * time.Millisecond)
)

// session is what the goroutines of one run share.
type session struct {
	Options
	ctx     context.Context
	stop    context.CancelFunc
	started datapath.Tick

	failOnce sync.Once
	failure  error
	refusal  string // why Realtime was not granted in full; set by the sender
}

func newSession(ctx context.Context, options Options) *session {
	s := &session{Options: options, started: port.Now()}
	s.ctx, s.stop = context.WithCancel(ctx)
	s.RunOn = stage.Choose(s.RunOn, s.Engine).Checked(context.WithoutCancel(ctx)) // a run that is stopped still drains its path
	if s.PackWait <= 0 {
		s.PackWait = DefaultPackWait
	}
	if s.Latency <= 0 {
		s.Latency = DefaultLatency
	}
	if s.FirstVC == (cell.VC{}) {
		s.FirstVC = cell.VC{VPI: 1, VCI: firstUserVCI}
	}
	if s.Monitor == nil {
		s.Monitor = new(Monitor)
	}
	return s
}

// fail ends the run as an interrupt would, and keeps the first reason.
func (s *session) fail(err error) {
	s.failOnce.Do(func() { s.failure = err })
	s.stop()
}

func (s *session) stopping() bool { return s.ctx.Err() != nil }

// takeRealtime is called by the goroutine that sends.
func (s *session) takeRealtime() (release func()) {
	if !s.Realtime {
		return func() {}
	}
	release, s.refusal = port.Realtime()
	return release
}

// holdBack sleeps while cells of this time would be made too early. It sleeps long and seldom.
func (s *session) holdBack(at datapath.Tick) {
	const slack = lookahead / 5
	if !s.Unpaced && at-lookahead > port.Now() {
		_ = wall.SleepUntil(s.ctx, at-lookahead+slack) // the caller looks at the context
	}
}

// finish completes a result once all the goroutines have ended.
func (s *session) finish(r *Result) (*Result, error) {
	r.Wall = time.Duration(port.Now() - s.started)
	if s.Out != nil {
		r.Sent = new(s.Out.FinalCounts())
	}
	r.Warnings = append(r.Warnings, s.warnings(r)...)
	return r, s.failure
}
