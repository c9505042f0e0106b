//go:build !linux

package memory

// Guard does nothing on this system.
func Guard() {}
