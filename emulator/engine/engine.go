// Package engine says where a mechanism runs, what it can do there, and checks its answers.
//
// A device under test may be wrong in any way. [Engine.Checked] turns an impossible answer, a panic or silence into an
// error. A possible answer that is wrong goes through, since measuring it is the job.
package engine

import (
	"cmp"
	"time"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/marker"
	"github.com/cellrig/cellrig/datapath/police"
)

// Engine makes the mechanisms that stages run on. A nil constructor means the Go one, so the zero value runs everything
// in Go.
type Engine struct {
	// NewPolicer returns a policer for connections 0 to capacity-1, which gives any other the verdict unknown.
	NewPolicer func(capacity int, unknown police.Verdict) (police.Policer, error)
	// NewServer returns a buffer in front of a slotted link.
	NewServer func(buffer.Config) (buffer.Server, error)
	// NewScheduler returns a PON line termination.
	NewScheduler func(mac.Config) (mac.Scheduler, error)
	// NewMeter returns a packet meter whose flows all follow one profile.
	NewMeter func(*marker.Profile) (marker.Meter, error)
	// NewSpacer returns a spacer for connections 0 to capacity-1.
	NewSpacer func(capacity int) (Spacer, error)
	// NewTerminals gives some addresses of a PON a terminal of their own.
	NewTerminals map[mac.Address]NewTerminal

	// Name stands in messages, as in "xdp" or "verilator:mine".
	Name         string
	Capabilities Capabilities
	// Deadline is the longest that one call may take. Zero means [DefaultDeadline].
	Deadline time.Duration
	// Stages gives the stages of these names engines of their own.
	Stages map[string]Engine

	checked bool
}

// DefaultDeadline is far above what a block of cells takes in the slowest simulator.
const DefaultDeadline = time.Minute

// Capabilities is what an engine can do. Zero is no limit.
type Capabilities struct {
	// Instances is how many of one mechanism can exist at once. A run uses no more threads than that.
	Instances int
	// Threads is how many threads may use the engine, where that is fewer.
	Threads int
	// Connections, Capacity and Terminals are the sizes of the largest policer, buffer and PON.
	Connections, Capacity, Terminals int
	// TimeBits is the width of the policer's time, and FractionBits that of an interval's denominator.
	TimeBits, FractionBits int
	// MonotonicTime means that the policer's time cannot step back.
	MonotonicTime bool
	// OwnDeadlines means that every call returns in time by itself, so that it needs no watchdog.
	OwnDeadlines bool
	// OwnChecks means that the buffer keeps its deadlines and gives only possible answers, so that it needs no guard.
	OwnChecks bool
	// BlockCells is how many cells a call should carry to be worth its fixed cost.
	BlockCells int
}

// For returns the engine of one stage.
func (e Engine) For(stage string) Engine {
	if own, ok := e.Stages[stage]; ok {
		return own
	}
	e.Stages = nil
	return e
}

// IsGo reports whether every mechanism of every stage is the Go one.
func (e Engine) IsGo() bool {
	for _, own := range e.Stages {
		if !own.IsGo() {
			return false
		}
	}
	return e.NewPolicer == nil && e.NewServer == nil && e.NewScheduler == nil && e.NewSpacer == nil &&
		e.NewMeter == nil && len(e.NewTerminals) == 0
}

// Threads returns how many of the wanted threads the engine can serve.
func (e Engine) Threads(wanted int) int {
	for _, own := range e.Stages {
		wanted = own.Threads(wanted)
	}
	return min(wanted, cmp.Or(e.Capabilities.Instances, wanted), cmp.Or(e.Capabilities.Threads, wanted))
}

// Policer returns the engine's policer.
func (e Engine) Policer(capacity int, unknown police.Verdict) (police.Policer, error) {
	if e.NewPolicer != nil {
		return e.NewPolicer(capacity, unknown)
	}
	return police.NewTable(capacity, unknown)
}

// Server returns the engine's buffer and link.
func (e Engine) Server(config buffer.Config) (buffer.Server, error) {
	if e.NewServer != nil {
		return e.NewServer(config)
	}
	return buffer.NewLink(config)
}

// Scheduler returns the engine's PON line termination.
func (e Engine) Scheduler(config mac.Config) (mac.Scheduler, error) {
	if e.NewScheduler != nil {
		return e.NewScheduler(config)
	}
	return mac.NewLineTermination(config)
}
