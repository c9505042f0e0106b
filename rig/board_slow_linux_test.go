//go:build slow

package rig_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/internal/testenv"
)

func TestBoardBitstream(t *testing.T) {
	dir := filepath.Join(boardFolder(t, vectors.Pushout), "board")
	t.Log(runTool(t, dir, "make"))
	if info, err := os.Stat(filepath.Join(dir, "pushout.bin")); err != nil || info.Size() < 100_000 {
		t.Fatalf("there is no bitstream: %v", err)
	}
	yosys := testenv.Tool(t, "yosys", "yosys")
	cells := filepath.Join(filepath.Dir(yosys), "../share/yosys/ice40/cells_sim.v")
	bench, err := filepath.Abs("testdata/board_tb.v")
	noError(t, err)
	objects := t.TempDir() // Verilator's makefile refuses a path with a space
	netlist := filepath.Join(objects, "netlist.v")
	runTool(t, dir, yosys, "-q", "-p", "read_json pushout.json; hierarchy -top pushout_board; splitnets; write_verilog -noattr "+netlist)
	runTool(t, objects, "verilator", "--binary", "-Wno-fatal", "-Wno-lint", "--timescale", "1ns/1ps", "-MAKEFLAGS", "OPT_FAST=-O0 OPT_GLOBAL=-O0",
		"-DNO_ICE40_DEFAULT_ASSIGNMENTS", boardMacros, "-DBOARD=pushout_board", "--top-module", "board_tb", bench, netlist, cells)
	testNoisyLine(t, []string{filepath.Join(objects, "obj_dir", "Vboard_tb")}, 200)
}
