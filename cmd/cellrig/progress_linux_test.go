package main

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func openTerminal(t *testing.T) (screen, terminal *os.File) {
	descriptor, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	screen = os.NewFile(uintptr(descriptor), "screen")
	_ = unix.IoctlSetPointerInt(descriptor, unix.TIOCSPTLCK, 0) // if either fails, so does the open
	number, _ := unix.IoctlGetInt(descriptor, unix.TIOCGPTN)
	if terminal, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = screen.Close(), terminal.Close() })
	return screen, terminal
}

func TestLongJobsShowProgress(t *testing.T) {
	for name, c := range map[string]struct {
		args []string
		want string
	}{
		"far from 1%":        {[]string{"run", "pushout", "--set", "duration=1e15", "--threads", "1"}, `emulating +0%.*\[\w+:\w*[1-9]`},
		"waiting for a pipe": {[]string{"inspect", "-"}, `working`},
	} {
		screen, terminal := openTerminal(t)
		cmd := exec.CommandContext(t.Context(), "cellrig", c.args...)
		cmd.Stderr = terminal
		if _, err := cmd.StdinPipe(); err != nil || cmd.Start() != nil {
			t.Fatal(name, "did not start")
		}
		_ = screen.SetReadDeadline(time.Now().Add(time.Minute))
		for shown, buffer := "", make([]byte, 1024); !regexp.MustCompile(c.want).MatchString(shown); {
			n, err := screen.Read(buffer)
			if shown += string(buffer[:n]); err != nil {
				t.Errorf("%s: the terminal shows %q", name, shown)
				break
			}
		}
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	}
}
