package main

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cellrig/cellrig/internal/netns"
	"github.com/cellrig/cellrig/tools/testbed"
)

func TestTestbedAccountsForEveryCell(t *testing.T) {
	netns.ForTest(t)
	bed, err := testbed.New("cellrig")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = bed.Close() }()
	capture, text := filepath.Join(t.TempDir(), "burst.csv"), "time_us,vpi,vci\n"
	for i := range 300 {
		text += fmt.Sprintf("%d,1,%d\n", 100*i, 32+i%2)
	}
	if err := os.WriteFile(capture, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	check := func(o *testbed.Outcome, err error) {
		t.Helper()
		if err == nil {
			err = o.Check()
		}
		if err != nil {
			t.Fatal(err)
		}
		if o.Sink.Received.Cells--; o.Check() == nil {
			t.Error("a missing cell was not noticed")
		}
	}
	check(bed.Replay(t.Context(), capture, 0))
	check(bed.LineRate(t.Context(), 50*time.Millisecond)) // which the sink's ring can hold unread
}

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
