package sim_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/hdl/sim"
	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/internal/hdlsim"
)

// clockedGCRA is the instance that docs/hdl.md shows.
const clockedGCRA = `  /* verilator lint_off PINCONNECTEMPTY */
  clocked_gcra #(.CW(TIME_BITS)) policer (
    .clk(design_clk), .rst(rst_i), .inc(peak_interval), .lim(peak_limit),
    .in_en(in_valid), .in_soc(in_first), .in_data(in_data),
    .out_en(out_valid), .out_soc(out_first), .out_data(out_data), .drop_pulse()
  );
`

// TestClockedGCRA takes a design that was not written for cellrig. A short counter makes its wrap quick.
func TestClockedGCRA(t *testing.T) { testClockedGCRA(t, 18) }

func testClockedGCRA(t *testing.T, timeBits int) {
	t.Parallel()
	f := newFolder(t, sim.Verilator, vectors.Police, "interface=utopia", "connections=1", "conformances=cbr.1",
		"fixed-point=16.16", "tick=19.44MHz", fmt.Sprint("time-bits=", timeBits))
	plain := filepath.Join(t.TempDir(), "design") // Verilator's makefile refuses a space
	must(t, os.Rename(f.dir, plain))
	f.dir = plain
	design, err := os.ReadFile("testdata/clocked_gcra.v")
	must(t, err,
		os.WriteFile(filepath.Join(f.dir, "rtl", "clocked_gcra.v"), append([]byte("/* verilator lint_off WIDTH */\n"), design...), 0o600))
	f.replaceExample("police_dut.v", clockedGCRA)
	// The fault is chosen at run time, so that one build serves all.
	f.replace("rtl/clocked_gcra.v", "BUG = 0, CW", "CW")
	f.replace("rtl/clocked_gcra.v", "  reg [CW-1:0] now;", `integer BUG; initial if ($value$plusargs("bug=%d", BUG) == 0) BUG = 0;
  reg [CW-1:0] now;`)
	_, err = hdlsim.Verilator(f.dir, "police", timeBits > 20)
	must(t, err)
	for bug, want := range []string{"< for <=", "stale fraction", "lost carry", "no guard against the counter's wrap",
		"charging a dropped cell", "low fraction bits"} {
		output, err := hdlsim.Command(f.dir, "obj_dir/Vpolice_tb", fmt.Sprint("+bug=", bug+1))
		_, explanation, _ := strings.Cut(output, "this case catches")
		if explanation, _, _ = strings.Cut(explanation, "\n"); err == nil || !strings.Contains(explanation, want) {
			t.Errorf("the first failure of fault %d does not say %q:\n%s", bug+1, want, output)
		}
	}
	f.simulator = sim.Icarus
	f.requireNoMismatch(40, "{stage: police, pcr: 31.3Mbit/s, cdvt: 3us}")
}
