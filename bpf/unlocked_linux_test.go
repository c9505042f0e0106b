//go:build slow

package bpf

import (
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"

	"github.com/cellrig/cellrig/datapath/police"
)

// Every compare-and-swap is replaced by its answer for a free lock. This needs two processors that are not too busy.
func TestContentionShowsAMissingLock(t *testing.T) {
	spec, err := cellsObject()
	check(t, err)
	spec = spec.Copy()
	for _, program := range spec.Programs {
		for i, in := range program.Instructions {
			if in.OpCode.AtomicOp() == asm.CmpXchg {
				program.Instructions[i] = asm.Mov.Imm(asm.R0, 0).WithMetadata(in.Metadata)
			}
		}
	}
	defer func(sound object) { cellsObject = sound }(cellsObject)
	cellsObject = func() (*ebpf.CollectionSpec, error) { return spec, nil }
	for range 20 {
		d := load(t, Options{CarriedClock: true, Connections: 1})
		if err := contend(t, d, func(p *police.Profile) { check(t, d.SetDefault(Contract{Profile: p})) }); err != nil {
			t.Log("without the lock: ", err)
			return
		}
	}
	t.Error("no update was lost without the lock")
}
