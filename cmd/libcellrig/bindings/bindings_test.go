// Package bindings holds the C library's header, SystemVerilog package and Python module, and their tests.
package bindings

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/internal/testenv"
)

func TestLibrary(t *testing.T) {
	if runtime.GOOS != "linux" {
		testenv.Skip(t, "Linux", "run it there")
	}
	testenv.Tool(t, "gcc", "gcc")
	dir := t.TempDir()
	library := filepath.Join(dir, "libcellrig.so")
	run := func(program string, args ...string) (string, error) {
		cmd := exec.Command(program, args...)
		cmd.Env = append(os.Environ(), "CGO_ENABLED=1", "CELLRIG_LIBRARY="+library, "LD_LIBRARY_PATH="+dir,
			"PYTHONDONTWRITEBYTECODE=1")
		output, err := cmd.CombinedOutput()
		return string(output), err
	}
	mustRun := func(t *testing.T, program string, args ...string) string {
		t.Helper()
		output, err := run(program, args...)
		if err != nil {
			t.Fatalf("%s: %v\n%s", program, err, output)
		}
		return output
	}
	mustRun(t, "go", "build", "-trimpath", "-buildmode", "c-shared", "-o", library, "..")

	t.Run("Python", func(t *testing.T) { mustRun(t, testenv.Tool(t, "python3", "python3"), "bindings_test.py") })

	verilate := func(t *testing.T, top, file string) string {
		build := filepath.Join(dir, top)
		mustRun(t, testenv.Tool(t, "verilator", "verilator"), "--binary", "-j", "2", "--timescale", "1ns/1ps", "--Mdir", build,
			"-y", "../../../hdl/rtl", "--top-module", top, "cellrig_pkg.sv", file, "-MAKEFLAGS", "OPT_FAST=-O0 OPT_GLOBAL=-O0",
			"-LDFLAGS", "-L"+dir+" -lcellrig")
		return filepath.Join(build, "V"+top)
	}
	t.Run("Scoreboard", func(t *testing.T) {
		bench := verilate(t, "police_scoreboard", "../../../examples/scoreboard/police_scoreboard.sv")
		if output := mustRun(t, bench); !strings.Contains(output, "PASS: 5000 cells") {
			t.Errorf("the scoreboard printed:\n%s", output)
		}
		if output, err := run(bench, "+limit=120"); err == nil || !strings.Contains(output, "the design says 2") {
			t.Errorf("a design with too low a limit gave %v:\n%s", err, output)
		}
	})
	t.Run("SystemVerilog", func(t *testing.T) {
		if output := mustRun(t, verilate(t, "pon_tb", "testdata/pon_tb.sv")); !strings.Contains(output, "PASS") {
			t.Errorf("the bench printed:\n%s", output)
		}
	})
}
