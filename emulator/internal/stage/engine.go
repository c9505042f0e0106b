package stage

import (
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/engine"
)

// Engine is emulator.Engine. It stays here with these three fields, because that is its released identity. A nil field
// means the Go mechanism.
type Engine struct {
	// NewPolicer returns a policer for connections 0 to capacity-1, which gives any other the verdict unknown.
	NewPolicer func(capacity int, unknown police.Verdict) (police.Policer, error)
	// NewServer returns a buffer in front of a slotted link.
	NewServer func(buffer.Config) (buffer.Server, error)
	// NewScheduler returns a PON line termination.
	NewScheduler func(mac.Config) (mac.Scheduler, error)
}

// Choose returns on, unless that is the Go engine: then it returns e as an engine.
func Choose(on engine.Engine, e Engine) engine.Engine {
	if on.IsGo() {
		on.NewPolicer, on.NewServer, on.NewScheduler = e.NewPolicer, e.NewServer, e.NewScheduler
	}
	return on
}

// Policer returns the engine's policer.
func (e Engine) Policer(capacity int, unknown police.Verdict) (police.Policer, error) {
	return Choose(engine.Engine{}, e).Policer(capacity, unknown)
}

// Server returns the engine's buffer and link.
func (e Engine) Server(config buffer.Config) (buffer.Server, error) {
	return Choose(engine.Engine{}, e).Server(config)
}

// Scheduler returns the engine's PON line termination.
func (e Engine) Scheduler(config mac.Config) (mac.Scheduler, error) {
	return Choose(engine.Engine{}, e).Scheduler(config)
}
