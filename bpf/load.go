// Package bpf runs cellrig's mechanisms in the Linux kernel, as XDP programs.
//
// A [Policer], a [Server] and a [Scheduler] stand in for their Go twins. They are driven by kernel test runs, touch
// no interface, and give the same results. A [Datapath] puts the same code on a network interface.
//
// The programs are embedded, so a build needs no C compiler. Loading them needs Linux 6.1 and root; elsewhere every
// constructor returns an error that says so.
package bpf

import (
	"errors"
	"fmt"
	"maps"
	"math/bits"
	"os"
	"runtime"
	"slices"
	"sync"
	"unsafe"

	"github.com/cilium/ebpf"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
)

// ErrPrivilege is the error of a process that may not load or attach BPF programs.
var ErrPrivilege = errors.New("XDP needs root (CAP_BPF, CAP_NET_ADMIN and CAP_PERFMON): run it with sudo")

// object returns a parsed ELF file, which every load copies.
type object func() (*ebpf.CollectionSpec, error)

var (
	cellsObject  object = sync.OnceValues(kernel.LoadCells)
	serverObject object = sync.OnceValues(kernel.LoadServer)
	ponObject    object = sync.OnceValues(kernel.LoadPon)
)

// plan is what to load of an object, and how to fit it.
type plan struct {
	programs []string
	settings map[string]any    // the values of the C constants
	entries  map[string]uint32 // the lengths of maps
	blocks   map[string]uint32 // the sizes of single values, in bytes
}

func (o object) load(p plan) (*ebpf.Collection, error) {
	if err := checkSystem(); err != nil {
		return nil, err
	}
	spec, err := o()
	if err != nil {
		return nil, err
	}
	spec = spec.Copy()
	maps.DeleteFunc(spec.Programs, func(name string, _ *ebpf.ProgramSpec) bool {
		return !slices.Contains(p.programs, name)
	})
	if ordered := spec.Variables[kernel.CellsVarStoresInOrder]; ordered != nil { // of lock.h
		if err := ordered.Set(runtime.GOARCH == "amd64"); err != nil {
			return nil, err
		}
	}
	for name, value := range p.settings {
		if err := spec.Variables[name].Set(value); err != nil {
			return nil, err
		}
	}
	for name, entries := range p.entries {
		spec.Maps[name].MaxEntries = entries
	}
	for name, size := range p.blocks {
		spec.Maps[name].ValueSize = size
	}
	collection, err := ebpf.NewCollection(spec)
	if err == nil {
		return collection, nil
	}
	if !privileged() {
		return nil, ErrPrivilege
	}
	return nil, explainLoad(kernelRelease(), err)
}

// The least kernel is Debian 12's. An older one is still tried, since distributions add features to theirs.
const leastMajor, leastMinor = 6, 1

// explainLoad takes a release such as 5.15.0-91-generic.
func explainLoad(release string, err error) error {
	var major, minor int
	if n, _ := fmt.Sscanf(release, "%d.%d", &major, &minor); n == 2 &&
		(major < leastMajor || major == leastMajor && minor < leastMinor) {
		return fmt.Errorf("XDP needs Linux %d.%d or later, and this is %s: %w", leastMajor, leastMinor, release, err)
	}
	if _, rejected := errors.AsType[*ebpf.VerifierError](err); rejected || errors.Is(err, ebpf.ErrNotSupported) {
		return fmt.Errorf("this kernel, Linux %s, refuses cellrig's XDP programs; please report it: %w", release, err)
	}
	return failed("load the XDP programs", err)
}

// failed explains an error from the kernel.
func failed(action string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, os.ErrPermission) && !privileged():
		return ErrPrivilege
	}
	return fmt.Errorf("cannot %s: %w", action, err)
}

// The return codes of an XDP program.
const (
	xdpDrop = 1
	xdpPass = 2
)

const ethernetHeaderSize = 14

// call runs a program that works on maps and reads no frame.
func call(program *ebpf.Program) error {
	var frame [ethernetHeaderSize]byte
	code, err := program.Run(&ebpf.RunOptions{Data: frame[:]})
	if err == nil && code != xdpPass {
		err = fmt.Errorf("it returned %d", code)
	}
	return failed("run an XDP program", err)
}

// maskFor returns one less than the least power of two that is n or more.
func maskFor(n int) uint32 { return 1<<bits.Len(uint(n-1)) - 1 }

// bytesOf returns the memory of values that are laid out as in C.
func bytesOf[T any](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), uintptr(len(values))*unsafe.Sizeof(*new(T)))
}

// wordsOf returns the memory of a value that holds only 64-bit numbers.
func wordsOf[T any](value *T) []uint64 {
	return unsafe.Slice((*uint64)(unsafe.Pointer(value)), unsafe.Sizeof(*value)/8)
}

// lookupPrefix reads as much of a map's one value as both it and the target have.
func lookupPrefix[T any](m *ebpf.Map, target *T) error {
	bytes, err := m.LookupBytes(uint32(0))
	copy(bytesOf(unsafe.Slice(target, 1)), bytes)
	return err
}

func writeAt[T any](memory *ebpf.Memory, offset uintptr, values []T) error {
	if len(values) == 0 {
		return nil
	}
	_, err := memory.WriteAt(bytesOf(values), int64(offset))
	return err
}

func readAt[T any](memory *ebpf.Memory, offset uintptr, values []T) error {
	if len(values) == 0 {
		return nil
	}
	_, err := memory.ReadAt(bytesOf(values), int64(offset))
	return err
}
