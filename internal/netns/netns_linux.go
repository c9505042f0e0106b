package netns

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/internal/testenv"
)

const threadNamespace = "/proc/thread-self/ns/net"

// Namespace is a network namespace with its loopback up and IPv6 off, so that its links carry only what is sent.
type Namespace struct {
	file *os.File
}

// New makes a namespace.
func New() (*Namespace, error) {
	n := new(Namespace)
	err := visit(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() (err error) {
		err = os.WriteFile("/proc/sys/net/ipv6/conf/default/disable_ipv6", []byte("1"), 0)
		if err == nil || errors.Is(err, os.ErrNotExist) {
			n.file, err = os.Open(threadNamespace)
		}
		return err
	})
	if errors.Is(err, os.ErrPermission) {
		return nil, errors.New("making a network namespace needs root: run it with sudo")
	}
	if err != nil {
		return nil, fmt.Errorf("cannot make a network namespace: %w", err)
	}
	if err := n.Run("ip", "link", "set", "lo", "up"); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

// ForTest makes a namespace that lasts as long as the test, or skips the test.
func ForTest(t testing.TB) *Namespace {
	t.Helper()
	testenv.Root(t)
	testenv.Tool(t, "ip", "iproute2")
	n, err := New()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = n.Close() })
	return n
}

// Close lets go of the namespace. It goes when its last socket and process have gone.
func (n *Namespace) Close() error { return n.file.Close() }

// Path returns a file name for the namespace, as nsenter --net= and ip take.
func (n *Namespace) Path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), n.file.Fd()) }

// Do runs f on a thread inside the namespace. Sockets that f opens stay there, wherever they are used later.
// Goroutines that f starts are outside, and f must not call t.Fatal.
func (n *Namespace) Do(f func() error) error {
	return visit(func() error { return unix.Setns(int(n.file.Fd()), unix.CLONE_NEWNET) }, f)
}

// visit has a goroutine of its own so that a thread which cannot come home ends with it.
func visit(enter, f func() error) error {
	done := make(chan error, 1)
	go func() {
		runtime.LockOSThread()
		home, err := os.Open(threadNamespace)
		if err != nil {
			runtime.UnlockOSThread()
			done <- err
			return
		}
		defer func() {
			if unix.Setns(int(home.Fd()), unix.CLONE_NEWNET) == nil {
				runtime.UnlockOSThread()
			}
			done <- errors.Join(err, home.Close())
		}()
		if err = enter(); err == nil {
			err = f()
		}
	}()
	return <-done
}

// Start starts a command inside the namespace. It is killed if this process dies.
func (n *Namespace) Start(cmd *exec.Cmd) error {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = new(syscall.SysProcAttr)
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	return n.Do(cmd.Start)
}

// Output runs a program inside the namespace and returns its standard output. An error holds its standard error.
func (n *Namespace) Output(program string, args ...string) ([]byte, error) {
	var stdout, stderr bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := n.Start(cmd)
	if err == nil {
		err = cmd.Wait()
	}
	if err != nil {
		err = fmt.Errorf("%s: %w: %s", cmd, err, strings.TrimSpace(stderr.String()))
	}
	return stdout.Bytes(), err
}

// Run is Output without the output.
func (n *Namespace) Run(program string, args ...string) error {
	_, err := n.Output(program, args...)
	return err
}

var pairs atomic.Uint32

// Veth joins two namespaces, or one to itself, and returns the interface in each once both are up.
// No other process's interfaces have these names.
func Veth(a, b *Namespace) (inA, inB string, err error) {
	stem := fmt.Sprintf("cr%x-%x", os.Getpid(), pairs.Add(1))
	inA, inB = stem+"a", stem+"b"
	if err := a.Run("ip", "link", "add", inA, "up", "type", "veth", "peer", "name", inB, "netns", b.Path()); err != nil {
		return "", "", err
	}
	if err := b.Run("ip", "link", "set", inB, "up"); err != nil {
		return "", "", err
	}
	return inA, inB, errors.Join(a.awaitCarrier(inA), b.awaitCarrier(inB))
}

// awaitCarrier waits because the kernel starts a link's queue some time after the link is set up.
func (n *Namespace) awaitCarrier(name string) error {
	return n.Do(func() error {
		for range 2000 {
			link, err := net.InterfaceByName(name)
			if err != nil || link.Flags&net.FlagRunning != 0 {
				return err
			}
			time.Sleep(5 * time.Millisecond)
		}
		return fmt.Errorf("%s did not come up", name)
	})
}
