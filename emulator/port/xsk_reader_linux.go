package port

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	bpflink "github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/internal/wall"
)

// xdpReader receives through AF_XDP.
type xdpReader struct {
	*xsk
	offset   datapath.Tick // from the kernel's clock to Now
	lent     uint32        // frames of the last read, which the kernel must not fill yet
	received [batchFrames]frame
}

func (p *rawPort) xdpReader() (frameReader, error) {
	const frames = 16384
	if queues := p.link.receiveQueues(); queues > 1 {
		return nil, fmt.Errorf("the interface has %d receive queues and an afxdp port reads one: "+
			"run 'ethtool -L %s combined 1', or use packet:%[2]s", queues, p.link.Name)
	}
	x, err := p.openXSK(frames, false)
	if err != nil {
		return nil, err
	}
	for i := range uint32(frames) {
		*x.addresses.at(i) = uint64(i) * frameCapacity
	}
	x.addresses.producer.Store(frames)
	return &xdpReader{xsk: x, offset: wall.Offset(kernelTime)}, p.steerTo(x)
}

func kernelTime() int64 {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // every Linux has this clock
	return now.Nano()
}

// steerTo attaches the program that feeds the socket. It is not pinned, so it goes when the process does.
func (p *rawPort) steerTo(x *xsk) error {
	sockets, err := ebpf.NewMap(&ebpf.MapSpec{Type: ebpf.XSKMap, KeySize: 4, ValueSize: 4, MaxEntries: 1})
	if err != nil {
		return p.link.explain("cannot make a BPF map", err)
	}
	p.add(sockets)
	if err := sockets.Put(uint32(0), uint32(x.fd)); err != nil {
		return err
	}
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{
		Name: "cellrig_port", Type: ebpf.XDP, License: "Dual MIT/GPL", Instructions: steeringProgram(sockets),
	})
	if err != nil {
		return p.link.explain("cannot load an XDP program", err)
	}
	p.add(program)
	attached, err := bpflink.AttachXDP(bpflink.XDPOptions{Program: program, Interface: p.link.Index})
	if errors.Is(err, unix.EBUSY) || errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("the interface already has an XDP program: detach it, or use packet:%s", p.link.Name)
	}
	if err != nil {
		return p.link.explain("cannot attach an XDP program", err)
	}
	p.add(attached)
	return nil
}

// steeringProgram sends MPLS frames to the socket and passes the rest. AF_XDP has no timestamps, so the program writes
// the time over the frame's Ethernet addresses, which no reader needs.
func steeringProgram(sockets *ebpf.Map) asm.Instructions {
	const (
		pass           = 2 // XDP_PASS
		firstType      = 12
		lastType       = firstType + 2*4 // after two VLAN tags
		data, dataEnd  = 0, 4            // in struct xdp_md
		start, scratch = asm.R6, asm.R2
	)
	program := asm.Instructions{
		asm.LoadMem(start, asm.R1, data, asm.Word),
		asm.LoadMem(asm.R3, asm.R1, dataEnd, asm.Word),
		asm.Mov.Reg(scratch, start),
		asm.Add.Imm(scratch, lastType+2),
		asm.JGT.Reg(scratch, asm.R3, "pass"),
	}
	for at := int16(firstType); at <= lastType; at += 4 {
		next := fmt.Sprint("after", at)
		program = append(program,
			asm.LoadMem(scratch, start, at, asm.Half),
			asm.HostTo(asm.BE, scratch, asm.Half),
			asm.JEq.Imm(scratch, unix.ETH_P_MPLS_UC, "steer"),
			asm.JEq.Imm(scratch, unix.ETH_P_8021Q, next),
			asm.JNE.Imm(scratch, unix.ETH_P_8021AD, "pass"),
			asm.Mov.Imm(scratch, 0).WithSymbol(next))
	}
	return append(program,
		asm.Mov.Imm(asm.R0, pass).WithSymbol("pass"),
		asm.Return(),
		asm.FnKtimeGetNs.Call().WithSymbol("steer"),
		asm.StoreMem(start, 0, asm.R0, asm.DWord),
		asm.LoadMapPtr(asm.R1, sockets.FD()),
		asm.Mov.Imm(asm.R2, 0),
		asm.Mov.Imm(asm.R3, 0),
		asm.FnRedirectMap.Call(),
		asm.Return())
}

func (r *xdpReader) read(wait time.Duration) ([]frame, error) {
	next, filled := r.descriptors.consumer.Load(), r.addresses.producer.Load()
	for i := range r.lent {
		*r.addresses.at(filled + i) = r.descriptors.at(next+i).Addr &^ (frameCapacity - 1)
	}
	next += r.lent
	r.descriptors.consumer.Store(next)
	r.addresses.producer.Store(filled + r.lent)
	r.lent = 0
	if r.descriptors.producer.Load() == next {
		if err := r.await(wait); err != nil {
			return nil, err
		}
	}
	r.lent = min(r.descriptors.producer.Load()-next, batchFrames)
	for i := range r.lent {
		descriptor := r.descriptors.at(next + i)
		bytes := r.memory[descriptor.Addr:][:descriptor.Len]
		r.received[i] = frame{at: datapath.Tick(binary.NativeEndian.Uint64(bytes)) + r.offset, bytes: bytes}
	}
	return r.received[:r.lent], nil
}

func (r *xdpReader) lost() uint64 {
	var counts unix.XDPStatistics
	_ = r.option(unix.SOL_XDP, unix.XDP_STATISTICS, unsafe.Pointer(&counts), unsafe.Sizeof(counts)) // any socket has it
	return counts.Rx_dropped + counts.Rx_ring_full
}
