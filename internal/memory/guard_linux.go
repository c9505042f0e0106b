package memory

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"regexp"
	"runtime/debug"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// relayVariable is set, to the limit in MiB, for the copy of the program that relays the runtime's messages.
const relayVariable = "CELLRIG_RELAY_MIB"

// heapShare of the address space that is free at the start is the collector's goal. Freed blocks stay mapped, and a
// larger one cannot use them, so the goal is well under the limit.
const heapShare = 0.7

// Guard is called first in main, and does nothing without a limit. With one, it makes the collector heed it, and turns
// the runtime's stack trace for a refused allocation into one line. The runtime then exits with status 2.
//
// That failure cannot be caught, and the runtime writes it straight to descriptor 2. So that descriptor becomes a pipe
// to a second copy of the program, and os.Stderr goes on to the real standard error.
func Guard() {
	if limit := os.Getenv(relayVariable); limit != "" {
		relay(os.Stderr, os.Stdin, limit)
		os.Exit(0)
	}
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_AS, &limit) != nil || limit.Cur > math.MaxInt64 {
		return
	}
	statm, _ := os.ReadFile("/proc/self/statm")
	var pages int64
	if _, err := fmt.Sscan(string(statm), &pages); err == nil {
		free := max(int64(limit.Cur)-pages*int64(os.Getpagesize()), 0)
		debug.SetMemoryLimit(min(debug.SetMemoryLimit(-1), int64(heapShare*float64(free))))
	}
	_ = startRelay(limit.Cur >> 20) // without it the program works as before
}

// firstStderr keeps descriptor 2 from being closed by the collector.
var firstStderr = os.Stderr

func startRelay(limitMiB uint64) error {
	from, to, err := os.Pipe()
	if err != nil {
		return err
	}
	defer func() { _, _ = from.Close(), to.Close() }()
	cmd := &exec.Cmd{
		Path: "/proc/self/exe", Args: os.Args[:1], Env: append(os.Environ(), fmt.Sprint(relayVariable, "=", limitMiB)),
		Stdin: from, Stderr: firstStderr, SysProcAttr: &syscall.SysProcAttr{Setsid: true}, // out of reach of Ctrl-C
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	moved, err := unix.FcntlInt(firstStderr.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return err
	}
	os.Stderr = os.NewFile(uintptr(moved), firstStderr.Name())
	return unix.Dup3(int(to.Fd()), syscall.Stderr, 0)
}

var outOfMemory = regexp.MustCompile(`^(?:fatal error|runtime): .*(?:out of memory|cannot allocate memory)`)

// relay copies everything but the report of a refused allocation.
func relay(to io.Writer, from io.Reader, limitMiB string) {
	for in := bufio.NewReader(from); ; {
		line, err := in.ReadString('\n')
		if outOfMemory.MatchString(strings.TrimSpace(line)) {
			fmt.Fprintf(to, "cellrig: out of memory: the job needs more than the %s MiB of ulimit -v; raise that, or "+
				"make the job smaller\n", limitMiB)
			_, _ = io.Copy(io.Discard, in)
			return
		}
		if _, _ = io.WriteString(to, line); err != nil {
			return
		}
	}
}
