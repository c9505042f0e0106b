package main

import (
	"slices"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/btf"
)

const xdpAbortCode, xdpPassCode = 0, 2

var (
	passFrame  = asm.Instructions{asm.Mov.Imm(asm.R0, xdpPassCode), asm.Return()}
	abortFrame = asm.Instructions{asm.Mov.Imm(asm.R0, xdpAbortCode).WithSymbol("abort"), asm.Return()}
)

func (r *xdpRig) program(parts ...asm.Instructions) *ebpf.Program {
	if r.err != nil {
		return nil
	}
	p, err := ebpf.NewProgram(&ebpf.ProgramSpec{
		Type: ebpf.XDP, AttachType: ebpf.AttachXDP, Instructions: slices.Concat(parts...), License: "Dual MIT/GPL",
	})
	r.keep(p, err)
	return p
}

func (r *xdpRig) emptyProgram() *ebpf.Program { return r.program(passFrame) }

// oneEntry makes a map that holds one value, under the key 0, and returns its descriptor.
func (r *xdpRig) oneEntry(spec ebpf.MapSpec, value any) int {
	if r.err != nil {
		return 0
	}
	spec.KeySize, spec.MaxEntries, spec.Contents = 4, 1, []ebpf.MapKV{{Key: uint32(0), Value: value}}
	m, err := ebpf.NewMap(&spec)
	if r.keep(m, err); err != nil {
		return 0
	}
	return m.FD()
}

// lookUp leaves a pointer to the map's value in R7.
func lookUp(fd int) asm.Instructions {
	return asm.Instructions{
		asm.StoreImm(asm.RFP, -4, 0, asm.Word),
		asm.LoadMapPtr(asm.R1, fd), asm.Mov.Reg(asm.R2, asm.RFP), asm.Add.Imm(asm.R2, -4), asm.FnMapLookupElem.Call(),
		asm.JEq.Imm(asm.R0, 0, "abort"), asm.Mov.Reg(asm.R7, asm.R0),
	}
}

// minimalProgram stores the time in a map's value, under its lock. It reads no frame and judges nothing.
func (r *xdpRig) minimalProgram(kind ebpf.MapType) *ebpf.Program {
	word := &btf.Int{Name: "u32", Size: 4}
	lock := &btf.Struct{Name: "bpf_spin_lock", Size: 4, Members: []btf.Member{{Name: "val", Type: word}}}
	value := &btf.Struct{Name: "value", Size: 16, Members: []btf.Member{{Name: "lock", Type: lock}}}
	fd := r.oneEntry(ebpf.MapSpec{Type: kind, ValueSize: value.Size, Key: word, Value: value}, [2]uint64{})
	return r.program(lookUp(fd), asm.Instructions{
		asm.FnKtimeGetNs.Call(), asm.Mov.Reg(asm.R8, asm.R0),
		asm.Mov.Reg(asm.R1, asm.R7), asm.FnSpinLock.Call(),
		asm.StoreMem(asm.R7, 8, asm.R8, asm.DWord),
		asm.Mov.Reg(asm.R1, asm.R7), asm.FnSpinUnlock.Call(),
	}, passFrame, abortFrame)
}

// scatter gives the frame's cell one of side × side connections at random, and goes on to the next program.
// Repeated test runs would otherwise all meet the same connection.
func (r *xdpRig) scatter(next *ebpf.Program, side uint16) *ebpf.Program {
	const headerAt, multiplier = 22, 1664525
	seed := r.oneEntry(ebpf.MapSpec{Type: ebpf.Array, ValueSize: 4}, uint32(1))
	programs := r.oneEntry(ebpf.MapSpec{Type: ebpf.ProgramArray, ValueSize: 4}, next)
	field := func(register asm.Register, from, first, to int32) asm.Instructions {
		return asm.Instructions{
			asm.Mov.Reg(register, asm.R0), asm.RSh.Imm(register, from), asm.And.Imm(register, int32(side)-1),
			asm.Add.Imm(register, first), asm.LSh.Imm(register, to),
		}
	}
	return r.program(asm.Instructions{asm.Mov.Reg(asm.R6, asm.R1)}, lookUp(seed), asm.Instructions{
		asm.LoadMem(asm.R0, asm.R7, 0, asm.Word), asm.Mul.Imm32(asm.R0, multiplier), asm.Add.Imm32(asm.R0, 1),
		asm.StoreMem(asm.R7, 0, asm.R0, asm.Word),
	}, field(asm.R1, 24, xdpFirstVPI, 20), field(asm.R2, 16, xdpFirstVCI, 4), asm.Instructions{
		asm.Or.Reg(asm.R1, asm.R2), asm.HostTo(asm.BE, asm.R1, asm.Word),
		asm.LoadMem(asm.R2, asm.R6, 0, asm.Word), asm.LoadMem(asm.R3, asm.R6, 4, asm.Word),
		asm.Add.Imm(asm.R2, headerAt+4), asm.JGT.Reg(asm.R2, asm.R3, "abort"), asm.StoreMem(asm.R2, -4, asm.R1, asm.Word),
		asm.Mov.Reg(asm.R1, asm.R6), asm.LoadMapPtr(asm.R2, programs), asm.Mov.Imm(asm.R3, 0), asm.FnTailCall.Call(),
	}, abortFrame)
}
