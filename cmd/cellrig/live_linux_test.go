package main

import (
	"bufio"
	"bytes"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/internal/netns"
)

// TestLiveEndsWithItsResult waits for a line of progress, and then ends the run in each way that it can end early.
func TestLiveEndsWithItsResult(t *testing.T) {
	for name, c := range map[string]struct {
		status  int
		message string
	}{"interrupt": {0, ""}, "link down": {2, "the link is down"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := netns.ForTest(t)
			near, far, err := netns.Veth(n, n)
			if err != nil {
				t.Fatal(err)
			}
			var output bytes.Buffer
			cmd := exec.CommandContext(t.Context(), "cellrig", "live", "-", "--tx", near, "--progress")
			cmd.Stdin, cmd.Stdout = strings.NewReader(
				"{duration: 2min, sources: [{type: cbr, rate: 200}], path: [{stage: queue, capacity: 1}]}"), &output
			stderr, _ := cmd.StderrPipe()
			if err := n.Start(cmd); err != nil {
				t.Fatal(err)
			}
			for lines := bufio.NewScanner(stderr); lines.Scan() && !strings.Contains(lines.Text(), " late"); {
				continue
			}
			if c.status == 0 {
				err = cmd.Process.Signal(os.Interrupt)
			} else {
				err = n.Run("ip", "link", "set", far, "down")
			}
			messages, _ := io.ReadAll(stderr)
			if _ = cmd.Wait(); err != nil || cmd.ProcessState.ExitCode() != c.status ||
				!strings.Contains(string(messages), c.message) || !strings.Contains(output.String(), "Stopped after") {
				t.Errorf("%v, %s\n%s\n%s", err, cmd.ProcessState, messages, &output)
			}
		})
	}
}
