package bpf

import (
	"errors"
	"os"
	"path/filepath"
	"sync"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"

	"github.com/cellrig/cellrig/bpf/internal/kernel"
)

var (
	egressObject   object = sync.OnceValues(kernel.LoadEgress)
	egressPrograms        = []string{
		kernel.EgressProgRedirectRefused, kernel.EgressProgRedirectDropped,
		kernel.EgressProgTransmitRefused, kernel.EgressProgTransmitDropped,
	}
)

// egressCounter counts the reflected and redirected frames that the kernel throws away. A nil one counts nothing.
type egressCounter struct {
	lost  *ebpf.Map
	links []link.Link // none in a process that opened the pins
}

// newEgressCounter returns nil if the kernel has no BTF or does not allow tracing.
func newEgressCounter(program *ebpf.Program, index int) *egressCounter {
	info, err := program.Info()
	if err != nil {
		return nil
	}
	id, _ := info.ID()
	namespace, err := namespaceID()
	if err != nil {
		return nil
	}
	objects, err := egressObject.load(plan{programs: egressPrograms, settings: map[string]any{
		kernel.EgressVarProgramId: uint32(id), kernel.EgressVarInterfaceIndex: uint32(index),
		kernel.EgressVarNamespaceInode: uint32(namespace),
	}})
	if err != nil {
		return nil
	}
	defer objects.Close()
	e := &egressCounter{lost: objects.DetachMap(kernel.EgressMapLost)}
	for _, name := range egressPrograms {
		l, err := attachTracer(objects.Programs[name])
		if err != nil {
			e.close()
			return nil
		}
		e.links = append(e.links, l)
	}
	return e
}

func openEgressCounter(folder string) (*egressCounter, error) {
	lost, err := ebpf.LoadPinnedMap(filepath.Join(folder, kernel.EgressMapLost), nil)
	if errors.Is(err, os.ErrNotExist) {
		return nil, nil
	}
	return &egressCounter{lost: lost}, err
}

func (e *egressCounter) pin(folder string) error {
	if e == nil {
		return nil
	}
	for i, l := range e.links {
		if err := l.Pin(filepath.Join(folder, egressPrograms[i])); err != nil {
			return err
		}
	}
	return e.lost.Pin(filepath.Join(folder, kernel.EgressMapLost))
}

func (e *egressCounter) read() (*uint64, error) {
	if e == nil {
		return nil, nil
	}
	lost := new(uint64)
	return lost, failed("read the frames lost on the way out", e.lost.Lookup(uint32(0), lost))
}

func (e *egressCounter) close() {
	if e == nil {
		return
	}
	for _, l := range e.links {
		closeQuietly(l)
	}
	closeQuietly(e.lost)
}
