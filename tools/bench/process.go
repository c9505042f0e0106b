package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"time"
)

// usage is what a process printed and what it took.
type usage struct {
	output             []byte
	seconds, megabytes float64
}

// runWatched reads the peak memory from /proc as the process runs. The figure from wait(2) would include our own.
func runWatched(cmd *exec.Cmd) (u usage, err error) {
	var output, messages bytes.Buffer
	cmd.Stdout, cmd.Stderr = &output, &messages
	start := time.Now()
	if err := cmd.Start(); err != nil {
		return u, err
	}
	done := make(chan error)
	go func() { done <- cmd.Wait() }()
	for {
		select {
		case err := <-done:
			if u.output, u.seconds = output.Bytes(), time.Since(start).Seconds(); err != nil {
				return u, fmt.Errorf("%s: %w: %s", cmd.Path, err, &messages)
			}
			return u, nil
		case <-time.After(10 * time.Millisecond):
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
			_, peak, _ := bytes.Cut(status, []byte("VmHWM:"))
			var kilobytes float64
			if _, err := fmt.Sscan(string(peak), &kilobytes); err == nil {
				u.megabytes = max(u.megabytes, kilobytes/1024)
			}
		}
	}
}
