//go:build !linux

package nic

// Inspect knows nothing outside Linux.
func Inspect(name string) Interface { return Interface{Name: name} }

// LostFrames knows of none.
func LostFrames(string) uint64 { return 0 }
