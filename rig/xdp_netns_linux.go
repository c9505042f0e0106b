package rig

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/bpf"
)

// inNamespace runs f in a network namespace, or in the process's own if the name is empty.
func inNamespace(name string, f func() error) error {
	if name == "" {
		return f()
	}
	done := make(chan error, 1)
	go func() {
		runtime.LockOSThread() // for good, so that the thread ends here and no other goroutine finds itself inside
		err := enterNamespace(name)
		if err == nil {
			err = f()
		}
		done <- err
	}()
	return <-done
}

func enterNamespace(name string) error {
	path := name
	if !strings.Contains(name, "/") {
		path = filepath.Join("/run/netns", name)
	}
	namespace, err := unix.Open(path, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err == nil {
		err = errors.Join(unix.Setns(namespace, unix.CLONE_NEWNET), unix.Close(namespace))
	}
	switch {
	case errors.Is(err, os.ErrPermission):
		return bpf.ErrPrivilege
	case err != nil:
		return fmt.Errorf("%w %q: 'ip netns list' shows their names", errNoNamespace, name)
	}
	return nil
}
