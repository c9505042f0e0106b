package main

import (
	"errors"
	"fmt"
	"io"
	"runtime"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/emulator/port/wire"
)

func init() { topics["xdp"] = benchXDP }

// The large table is 256 paths of 256 channels, from 1/32 on.
const xdpSide, xdpFirstVPI, xdpFirstVCI = 256, 1, 32

// STM-64 has 9,584.64 Mbit/s of payload (ITU-T G.707), and a cell 424 bits.
const stm64CellsPerSecond = 9584.64e6 / 424

// xdpRig holds what is loaded, and the first error of loading.
type xdpRig struct {
	loaded []io.Closer
	err    error
}

func (r *xdpRig) keep(c io.Closer, err error) {
	if err == nil {
		r.loaded = append(r.loaded, c)
	} else if r.err == nil {
		r.err = err
	}
}

func (r *xdpRig) close() (err error) {
	for _, c := range r.loaded {
		err = errors.Join(err, c.Close())
	}
	return err
}

// policer returns the program that `xdp attach` loads, with a two-bucket contract on each of side × side connections.
// Every cell conforms, which is the longest path and leaves the frame as it was for the next repetition.
func (r *xdpRig) policer(side uint16) *ebpf.Program {
	d, err := bpf.Load(bpf.Options{Unknown: police.Drop})
	if r.keep(d, err); err != nil {
		return nil
	}
	contract, err := police.ContractText{Conformance: "vbr.1", PCR: "3e9", CDVT: "1s", SCR: "7e8", MBS: "64"}.Parse()
	profile, invalid := contract.Profile(datapath.Nanoseconds(datapath.STM1))
	contracts := map[cell.VC]bpf.Contract{}
	for vpi := range side {
		for vci := range side {
			contracts[cell.VC{VPI: xdpFirstVPI + vpi, VCI: xdpFirstVCI + vci}] = bpf.Contract{Profile: profile}
		}
	}
	r.err = errors.Join(r.err, err, invalid, d.Set(contracts))
	return d.Program()
}

// xdpCost measures nanoseconds a cell in kernel test runs.
func xdpCost(program *ebpf.Program, cells int) measure { return xdpCostOver(program, cells, 1) }

// xdpCostOver gives the frame's cells so many connections in turn.
func xdpCostOver(program *ebpf.Program, cells, connections int) measure {
	return func() (float64, error) {
		encoder, err := wire.NewEncoder(wire.Pseudowire{ControlWord: true})
		if err != nil {
			return 0, err
		}
		packed := make([]cell.Cell, cells)
		for i := range packed {
			packed[i].Header = xdpFirstVPI<<20 | cell.Header(xdpFirstVCI+i%connections)<<4
		}
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		frames, start := 1<<21/cells, xdpThreadTime()
		restarted := func() { start = xdpThreadTime() }
		code, _, err := program.Benchmark(encoder.Append(nil, packed), frames, restarted)
		if err == nil && code != xdpPassCode {
			err = fmt.Errorf("the program returned %d and did not pass the frame", code)
		}
		return float64(xdpThreadTime()-start) / float64(frames*cells), err
	}
}

// xdpThreadTime replaces the kernel's figure, which is in whole nanoseconds and includes other processes' turns.
func xdpThreadTime() int64 {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now) // cannot fail for this clock
	return now.Nano()
}

// scatteredCost is xdpCost with a random connection in each frame, less what it takes to choose one.
func (r *xdpRig) scatteredCost(side uint16) measure {
	empty := r.emptyProgram()
	parts := []measure{
		xdpCost(r.scatter(r.policer(side), side), 1), xdpCost(r.scatter(empty, side), 1), xdpCost(empty, 1),
	}
	return func() (cost float64, _ error) {
		for i, sign := range []float64{1, -1, 1} {
			part, err := parts[i]()
			if err != nil {
				return 0, err
			}
			cost += sign * part
		}
		return cost, nil
	}
}

func benchXDP(b *bench) (err error) {
	r := new(xdpRig)
	defer func() { err = errors.Join(err, r.close()) }()
	policer := r.policer(1)
	if r.err != nil {
		return r.err
	}
	single, minimal := xdpCost(policer, 1), xdpCost(r.minimalProgram(ebpf.Hash), 1)
	packed := xdpCostOver(r.policer(wire.MaxCells), wire.MaxCells, wire.MaxCells)
	rows := []comparison{{
		work: "XDP test run, one cell a frame", ours: single,
		peer: "hash lookup + lock + clock", theirs: minimal, target: target{atMost: 0.75},
	}, {
		work: "XDP test run, one cell a frame", ours: single,
		peer: "array lookup + lock + clock", theirs: xdpCost(r.minimalProgram(ebpf.Array), 1),
	}, {
		work: "XDP test run, 65,536 connections in random order", ours: r.scatteredCost(xdpSide),
		peer: "one connection", theirs: r.scatteredCost(1), target: target{atMost: 2},
	}, {
		work: "XDP test run, 28 cells a frame of one connection", ours: xdpCost(policer, wire.MaxCells),
		peer: "hash lookup + lock + clock", theirs: minimal, target: target{atMost: 0.1666},
	}, {
		work: "XDP test run, 28 cells a frame of 28 connections", ours: packed,
		peer: "hash lookup + lock + clock", theirs: minimal, target: target{atMost: 0.1666},
	}}
	for _, row := range rows {
		if row.unit = "ns a cell"; r.err == nil {
			r.err = b.compare(row)
		}
	}
	if r.err != nil {
		return r.err
	}
	return figuresOf(b, 3, packed, figureOf[float64]{
		"XDP test run, 28 cells a frame of 28 connections, on one processor", "times STM-64",
		func(nanoseconds float64) float64 { return 1e9 / nanoseconds / stm64CellsPerSecond }, target{},
	})
}
