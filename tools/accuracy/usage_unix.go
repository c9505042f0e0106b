//go:build unix

package main

import (
	"syscall"
	"time"
)

// cpuTime is the processor time used so far, which other work on the machine does not stretch.
func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it fails only for a bad argument
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
