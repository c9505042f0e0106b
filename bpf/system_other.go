//go:build !linux

package bpf

import (
	"errors"
	"io"
	"os"
	"runtime"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
)

var errNotLinux = errors.New("XDP is part of Linux and does not run on " + runtime.GOOS)

func checkSystem() error                                         { return errNotLinux }
func privileged() bool                                           { return false }
func attach(*ebpf.Program, string, int, bool) (link.Link, error) { return nil, errNotLinux }
func hasInterface(link.Link) (bool, error)                       { return false, errNotLinux }
func attachTracer(*ebpf.Program) (link.Link, error)              { return nil, errNotLinux }
func kernelRelease() string                                      { return "" }
func openPacketSocket(int, uint16) (*os.File, error)             { return nil, errNotLinux }
func namespaceID() (uint64, error)                               { return 0, errNotLinux }
func isFileSystem(string) bool                                   { return false }
func checkVisible(string) error                                  { return errNotLinux }
func prepareFileSystem(string) error                             { return errNotLinux }
func lockFolder(string) (io.Closer, error)                       { return nil, errNotLinux }
func claimFolder(string) (io.Closer, error)                      { return nil, errNotLinux }
