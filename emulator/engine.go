// Package emulator drives a datapath with a scenario's traffic and measures it.
package emulator

import "github.com/cellrig/cellrig/emulator/internal/stage"

// Engine makes a policer, a buffer and a line termination for the stages to run on. The zero value runs everything in
// Go. [github.com/cellrig/cellrig/emulator/engine.Engine] has more mechanisms, and declares what it can do.
type Engine = stage.Engine
