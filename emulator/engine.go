// Package emulator drives a datapath with a scenario's traffic and measures it.
package emulator

import "github.com/cellrig/cellrig/emulator/engine"

// Engine makes the mechanisms that stages run on. The zero value runs everything in Go.
type Engine = engine.Engine
