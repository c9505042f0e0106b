package stage

import (
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
)

// Engine makes the mechanisms that stages run on. A nil field means the Go one.
type Engine struct {
	// NewPolicer returns a policer for connections 0 to capacity-1, which gives any other the verdict unknown.
	NewPolicer func(capacity int, unknown police.Verdict) (police.Policer, error)
	// NewServer returns a buffer in front of a slotted link.
	NewServer func(buffer.Config) (buffer.Server, error)
	// NewScheduler returns a PON line termination.
	NewScheduler func(mac.Config) (mac.Scheduler, error)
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
