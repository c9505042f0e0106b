package child

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// A grandchild inherits a pipe, which therefore ends only once it has.
func TestNothingOutlivesAKilledParent(t *testing.T) {
	if os.Getenv("CHILD_TEST_PARENT") != "" {
		cmd := Shell("sleep 300 & echo started; wait")
		cmd.Stdout = os.Stdout
		if _, err := Start(cmd, 1); err == nil {
			time.Sleep(time.Minute)
		}
		return
	}
	parent := exec.Command(os.Args[0], "-test.run=^TestNothingOutlivesAKilledParent$")
	parent.Env = append(os.Environ(), "CHILD_TEST_PARENT=1")
	out, err := parent.StdoutPipe()
	if err == nil {
		err = parent.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = parent.Wait() }()
	line, _ := bufio.NewReader(out).ReadString('\n')
	if err := parent.Process.Kill(); err != nil || line != "started\n" {
		t.Fatalf("%q, %v", line, err)
	}
	_ = out.(*os.File).SetReadDeadline(time.Now().Add(30 * time.Second))
	if _, err := io.ReadAll(out); err != nil {
		t.Errorf("the grandchild is still running: %v", err)
	}
}

func TestRunEndsAtItsTimeout(t *testing.T) {
	if _, err := Run(t.Context(), Shell("sleep 300"), time.Millisecond); err == nil || !strings.Contains(err.Error(), "still running") {
		t.Errorf("got %v", err)
	}
}
