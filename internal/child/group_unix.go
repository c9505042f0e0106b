//go:build unix

package child

import (
	"os"
	"os/exec"
	"sync"
	"syscall"
)

// Shell returns the command that runs a command line.
func Shell(line string) *exec.Cmd { return exec.Command("/bin/sh", "-c", line) }

// group is a process group whose leader waits on a pipe from this process, and kills the group when that closes. The
// kernel closes it however this process ends, SIGKILL included. A parent-death signal would miss grandchildren.
type group struct {
	kill func()
}

func startInGroup(cmd *exec.Cmd) (*group, error) {
	watched, lifeline, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	leader := Shell("read -r line; kill -s KILL 0")
	leader.Stdin, leader.SysProcAttr = watched, &syscall.SysProcAttr{Setpgid: true}
	err = leader.Start()
	if _ = watched.Close(); err != nil {
		_ = lifeline.Close()
		return nil, err
	}
	g := &group{kill: sync.OnceFunc(func() {
		_ = syscall.Kill(-leader.Process.Pid, syscall.SIGKILL)
		_, _ = lifeline.Close(), leader.Wait()
	})}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: leader.Process.Pid}
	if err := cmd.Start(); err != nil {
		g.kill()
		return nil, err
	}
	return g, nil
}
