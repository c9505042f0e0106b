package port

import (
	"errors"
	"fmt"
	"runtime"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/emulator/internal/wall"
)

// realtimePriority is below the 50 of the kernel's interrupt threads, which deliver the frames.
const realtimePriority = 10

// Realtime gives the calling goroutine a thread of its own, with real-time priority and on one processor, until it
// calls release. A sender is then on time on a busy host, and keeps to one transmit queue. The warning is empty if all
// of that was granted.
func Realtime() (release func(), warning string) {
	var allowed unix.CPUSet
	runtime.LockOSThread()
	before, err := unix.SchedGetAttr(0, 0)
	if err = errors.Join(err, unix.SchedGetaffinity(0, &allowed)); err != nil {
		return runtime.UnlockOSThread, fmt.Sprintf("--realtime was not granted: %v", err)
	}
	if allowed.Count() < 2 {
		return runtime.UnlockOSThread, "--realtime was left out: with one processor the sender would starve the receiver"
	}
	if err := unix.SchedSetAttr(0, &unix.SchedAttr{
		Policy: unix.SCHED_FIFO, Priority: realtimePriority, Flags: unix.SCHED_FLAG_RESET_ON_FORK,
	}, 0); err != nil {
		warning = fmt.Sprintf("real-time priority was refused (%v), so the sender is only pinned: run as root or with "+
			"CAP_SYS_NICE, or raise 'ulimit -r' to %d", err, realtimePriority)
	}
	// The kernel wakes a real-time thread on a processor that runs no other, so two senders do not share one.
	wall.Nap(time.Microsecond)
	var (
		here uint32
		one  unix.CPUSet
	)
	_, _, _ = unix.RawSyscall(unix.SYS_GETCPU, uintptr(unsafe.Pointer(&here)), 0, 0) // it fails only for a bad pointer
	one.Set(int(here))
	if err := unix.SchedSetaffinity(0, &one); err != nil && warning == "" {
		warning = fmt.Sprintf("the sender could not be pinned to a processor: %v", err)
	}
	return func() {
		// A thread that cannot be put back stays locked, and so ends with its goroutine.
		if errors.Join(unix.SchedSetAttr(0, before, 0), unix.SchedSetaffinity(0, &allowed)) == nil {
			runtime.UnlockOSThread()
		}
	}, warning
}
