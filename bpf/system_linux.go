package bpf

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"
)

func checkSystem() error { return nil }

func privileged() bool {
	var sets [2]unix.CapUserData
	if unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]) != nil {
		return false
	}
	has := func(capability uint) bool { return sets[capability/32].Effective>>(capability%32)&1 != 0 }
	return has(unix.CAP_SYS_ADMIN) || has(unix.CAP_BPF) && has(unix.CAP_NET_ADMIN) && has(unix.CAP_PERFMON)
}

func attach(program *ebpf.Program, name string, index int, generic bool) (link.Link, error) {
	options := link.XDPOptions{Program: program, Interface: index}
	if generic {
		options.Flags = link.XDPGenericMode
	}
	l, err := link.AttachXDP(options)
	switch {
	case err == nil:
		return l, nil
	case errors.Is(err, unix.EBUSY), errors.Is(err, unix.EEXIST):
		return nil, fmt.Errorf("%[1]s already has an XDP program, which 'ip link show %[1]s' names: "+
			"remove it first, with 'cellrig xdp detach %[1]s' if it is cellrig's", name)
	case !generic && !errors.Is(err, os.ErrPermission):
		return nil, fmt.Errorf("the driver of %s refused the XDP program (%w): "+
			"lower its MTU to 1500, or attach in generic mode", name, err)
	}
	return nil, failed("attach to "+name, err)
}

func hasInterface(l link.Link) (bool, error) {
	info, err := l.Info()
	return err == nil && info.XDP() != nil && info.XDP().Ifindex != 0, err
}

func attachTracer(program *ebpf.Program) (link.Link, error) {
	return link.AttachTracing(link.TracingOptions{Program: program})
}

func kernelRelease() string {
	var name unix.Utsname
	_ = unix.Uname(&name) // it fails only for a bad pointer
	return unix.ByteSliceToString(name.Release[:])
}

func openPacketSocket(index int, etherType uint16) (*os.File, error) {
	socket, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, etherType))
	if err := unix.Bind(socket, &unix.SockaddrLinklayer{Protocol: protocol, Ifindex: index}); err != nil {
		return nil, errors.Join(err, unix.Close(socket))
	}
	return os.NewFile(uintptr(socket), "packet socket"), nil
}

func namespaceID() (uint64, error) {
	var stat unix.Stat_t
	err := unix.Stat("/proc/thread-self/ns/net", &stat)
	return stat.Ino, failed("identify the network namespace", err)
}

func isFileSystem(dir string) bool {
	var stat unix.Statfs_t
	return unix.Statfs(dir, &stat) == nil && uint32(stat.Type) == unix.BPF_FS_MAGIC
}

// checkVisible fails under `ip netns exec`, which mounts a /sys named after the namespace for one command only.
// Anything pinned below it would be lost when the command ends.
func checkVisible(dir string) error {
	if filepath.Clean(dir) != DefaultPinDir || isFileSystem(dir) {
		return nil
	}
	mounts, _ := os.ReadFile("/proc/self/mounts")
	for _, line := range slices.Backward(strings.Split(string(mounts), "\n")) {
		fields := strings.Fields(line)
		if len(fields) < 2 || fields[1] != "/sys" {
			continue
		}
		if _, err := os.Stat(filepath.Join("/run/netns", fields[0])); err == nil {
			return fmt.Errorf("'ip netns exec' hides %s, where the state is kept: "+
				"run the command outside it, with --netns %s", dir, fields[0])
		}
		break
	}
	return nil
}

func prepareFileSystem(dir string) error {
	if err := checkVisible(dir); err != nil {
		return err
	}
	if filepath.Clean(dir) != DefaultPinDir {
		if isFileSystem(dir) {
			return nil
		}
		return fmt.Errorf("%[1]s is not a folder on a BPF file system: mount one with 'mount -t bpf bpf %[1]s'", dir)
	}
	// Two processes that both mounted would hide the state of the first.
	lock, err := lockFolder(filepath.Dir(DefaultPinDir))
	if err != nil {
		return err
	}
	defer closeQuietly(lock)
	if isFileSystem(dir) {
		return nil
	}
	return failed("mount a BPF file system on "+dir, unix.Mount("bpf", dir, "bpf", 0, "mode=0700"))
}

// lockFolder waits for any other process to unlock the folder. Closing the result unlocks it.
func lockFolder(dir string) (io.Closer, error) { return flock(dir, unix.LOCK_EX) }

// claimFolder is lockFolder that fails instead of waiting.
func claimFolder(dir string) (io.Closer, error) { return flock(dir, unix.LOCK_EX|unix.LOCK_NB) }

func flock(dir string, how int) (io.Closer, error) {
	folder, err := os.Open(dir)
	if err == nil {
		if err = unix.Flock(int(folder.Fd()), how); err != nil {
			closeQuietly(folder)
		}
	}
	return folder, failed("lock "+dir, err)
}
