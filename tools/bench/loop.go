package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/rig"
)

func init() { topics["loop"] = benchLoop }

// looped is a scenario of one stage, and the block whose supplied design runs it.
type looped struct{ block, sources, stage string }

var (
	loopedPolicer = looped{"police", poissonSources(8),
		"{stage: police, conformance: vbr.3, pcr: 100000, cdvt: 25us, scr: 40000, mbs: 16}"}
	loopedBuffer   = looped{"pushout", poissonSources(8), "{stage: queue, discipline: pushout, capacity: 40}"}
	loopedLine     = looped{"mac", "{type: poisson, count: 81, load: 8/810}", "{stage: pon, terminals: 81, round_trip: 134}"}
	loopedTerminal = looped{"terminal", loopedLine.sources, loopedLine.stage}
)

// command runs a program in the block's folder.
func (l looped) command(b *bench, program string, args ...string) ([]byte, error) {
	cmd := exec.Command(program, args...)
	cmd.Dir = filepath.Join(b.dir, l.block)
	u, err := runWatched(cmd)
	return u.output, err
}

// prepare writes the scenario and the design, with vectors of the scenario's cells for the bare loop.
func (l looped) prepare(b *bench) error {
	dir := filepath.Join(b.dir, l.block)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	text := fmt.Sprintf("duration: 1e6\nwarmup: 0\nreplications: 1\nsources: [%s]\npath: [%s]\n", l.sources, l.stage)
	if err := os.WriteFile(filepath.Join(dir, "loop.yaml"), []byte(text), 0o600); err != nil {
		return err
	}
	args := []string{"vectors", l.block, "--out", ".", "--formats", "hex"}
	if l == loopedPolicer || l == loopedBuffer {
		args = append(args, "--scenario", "loop.yaml", "--cells", "1e6")
	}
	_, err := l.command(b, b.cellrig, args...)
	return err
}

// speed is the cells, or for a PON the slots, in a second of the whole emulation, in thousands.
func (l looped) speed(b *bench, simulator string, slots float64) measure {
	run := func(slots float64) (float64, error) {
		output, err := l.command(b, b.cellrig, "run", "loop.yaml", "--json", "--engine", simulator+":.",
			fmt.Sprintf("--set=duration=%.0f", slots))
		if err != nil {
			return 0, err
		}
		var result rig.RunResult
		if err := json.Unmarshal(output, &result); err != nil {
			return 0, err
		}
		if l == loopedPolicer || l == loopedBuffer {
			slots = float64(result.Devices[0].Cells)
		}
		return slots / result.WallSeconds / 1e3, result.Devices.Check()
	}
	return func() (float64, error) {
		if _, err := run(100); err != nil { // builds the design
			return 0, err
		}
		return run(slots)
	}
}

// bare builds the design with a plain C++ loop, with the optimisation that cellrig gives it.
func (l looped) bare(b *bench, flags ...string) (measure, error) {
	const rounds = 5
	dir := filepath.Join(b.dir, l.block)
	text, err := peerSources.ReadFile("peers/bare_loop.cc")
	if err == nil {
		err = os.WriteFile(filepath.Join(dir, "bare_loop.cc"), text, 0o600)
	}
	if err == nil {
		_, err = l.command(b, "verilator", append(flags, "--cc", "--exe", "--build", "-j", "2", "-O3", "--prefix", "Vdut", "-y", "rtl",
			"-CFLAGS", "-std=c++17", "-MAKEFLAGS", "OPT_FAST=-O2 OPT_GLOBAL=-O2", l.block+"_dut.v", "bare_loop.cc")...)
	}
	return func() (float64, error) {
		vectors := filepath.Join(dir, l.block)
		numbers, err := numbersFrom(filepath.Join(dir, "obj_dir", "Vdut"), vectors+"_cases.hex", vectors+".hex", rounds)
		if err != nil {
			return 0, err
		}
		return numbers[0] / 1e3, nil
	}, err
}

func benchLoop(b *bench) error {
	const cells, slots = "k cells/s", "k slots/s"
	for _, l := range []looped{loopedPolicer, loopedBuffer, loopedLine, loopedTerminal} {
		if err := l.prepare(b); err != nil {
			return err
		}
	}
	for _, row := range []struct {
		name string
		looped
		flags []string
	}{
		{"The policer", loopedPolicer, []string{"-CFLAGS", "-DPOLICE"}},
		{"The pushout buffer", loopedBuffer, []string{"-GADDRESS_BITS=6"}},
	} {
		bare, err := row.bare(b, row.flags...)
		if err != nil {
			return err
		}
		for _, c := range []comparison{
			{peer: "a bare C++ loop", ours: row.speed(b, "verilator", 5e6), theirs: bare, target: target{atLeast: 0.5}},
			{peer: "an STM-1 link", ours: row.speed(b, "verilator", 1e6), target: target{atLeast: 1},
				theirs: func() (float64, error) { return datapath.STM1.Float() / 1e3, nil }},
		} {
			c.work, c.unit = row.name+" in the loop, under Verilator", cells
			if err := b.compare(c); err != nil {
				return err
			}
		}
	}
	for _, row := range []struct {
		work, unit string
		speed      measure
	}{
		{"The policer under Icarus", cells, loopedPolicer.speed(b, "icarus", 1e4)},
		{"The pushout buffer under Icarus", cells, loopedBuffer.speed(b, "icarus", 1e4)},
		{"The VHDL policer under GHDL", cells, loopedPolicer.speed(b, "ghdl", 1e4)},
		{"A PON of 81 terminals, the line termination under Verilator", slots, loopedLine.speed(b, "verilator", 3e5)},
		{"The same PON, one terminal under Verilator", slots, loopedTerminal.speed(b, "verilator", 1e6)},
	} {
		if err := b.figure(row.work, row.unit, 3, row.speed, target{}); err != nil {
			return err
		}
	}
	return nil
}
