package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/internal/hdlsim"
)

// cores are synthesised at their default sizes. Each must carry so many times the cell rate of STM-4.
var cores = []struct {
	name   string
	target float64
	clocks func(scratch string) (float64, error)
}{
	{"hec_check", 1, hecClocks},
	{"police", 16, policeClocks},
	{"police_axis", 1, fixedClocks(13)},
	{"lookup_axis", 1, fixedClocks(13)},
	{"bucket", 1, bucketClocks},
	{"pushout", 1, pushoutClocks},
	{"pushout_axis", 1, fixedClocks(13)},
	{"spacer", 1, spacerClocks},
	{"spacer_axis", 1, fixedClocks(13)},
	{lt, 1, macClocks},
	{"line_polling", 1, fixedClocks(18 + 3*9)},
	{"terminal", 1, terminalClocks},
}

// netlist is the part of Yosys's JSON that is read here.
type netlist struct {
	Modules map[string]struct {
		Ports map[string]struct {
			Direction string
			Bits      []any
		}
		Cells map[string]struct{ Type string }
	}
}

type fit struct {
	luts, flipFlops, rams int
	megahertz             float64
}

func synth(w io.Writer, scratch string, only filter) (failures error) {
	fmt.Fprintln(w, "iCE40 HX8K (CT256), seed 1. These are the tools' estimates: nothing ran on a board.")
	fmt.Fprintf(w, "%-18s %6s %10s %5s %9s %12s %10s %8s %7s\n",
		"core", "LUTs", "flip-flops", "RAMs", "Fmax MHz", "clocks/cell", "Mcells/s", "x stm-4", "target")
	checked := 0
	for _, core := range cores {
		if !only.has(core.name) {
			continue
		}
		checked++
		f, err := placeAndRoute(scratch, "cellrig_"+core.name)
		if err != nil {
			return err
		}
		clocks, err := core.clocks(scratch)
		if err != nil {
			return err
		}
		rate := f.megahertz / clocks
		times := rate * 1e6 / datapath.STM4.Float()
		fmt.Fprintf(w, "%-18s %6d %10d %5d %9.1f %12.2f %10.2f %8.2f %7.0f\n",
			core.name, f.luts, f.flipFlops, f.rams, f.megahertz, clocks, rate, times, core.target)
		if times < core.target {
			failures = errors.Join(failures, fmt.Errorf("%s misses its target", core.name))
		}
	}
	return errors.Join(failures, only.require(checked))
}

func readJSON(dir, name string, into any) error {
	text, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		return err
	}
	return json.Unmarshal(text, into)
}

func placeAndRoute(scratch, module string) (f fit, err error) {
	dir, err := freshSources(scratch)
	if err != nil {
		return f, err
	}
	var core netlist
	if _, err := hdlsim.Command(dir, "yosys", "-q", "-p", fmt.Sprintf("read_verilog rtl/%[1]s.v; "+
		"hierarchy -libdir rtl -top %[1]s; synth_ice40 -top %[1]s -json core.json; write_rtlil core.il",
		module)); err != nil {
		return f, err
	}
	if err := readJSON(dir, "core.json", &core); err != nil {
		return f, err
	}
	for _, c := range core.Modules[module].Cells {
		switch {
		case c.Type == "SB_LUT4":
			f.luts++
		case strings.HasPrefix(c.Type, "SB_DFF"):
			f.flipFlops++
		case strings.HasPrefix(c.Type, "SB_RAM"):
			f.rams++
		}
	}
	if err := os.WriteFile(filepath.Join(dir, "pins.v"), []byte(pins(core, module)), 0o666); err != nil {
		return f, err
	}
	if _, err := hdlsim.Command(dir, "yosys", "-q", "-p", "read_rtlil core.il; read_verilog pins.v; "+
		"hierarchy -top pins; proc; synth_ice40 -top pins -run flatten: -json pins.json"); err != nil {
		return f, err
	}
	if _, err := hdlsim.Command(dir, "nextpnr-ice40", "--hx8k", "--package", "ct256", "--seed", "1", "--quiet",
		"--json", "pins.json", "--top", "pins", "--report", "report.json"); err != nil {
		return f, err
	}
	var report struct {
		Fmax map[string]struct{ Achieved float64 }
	}
	err = readJSON(dir, "report.json", &report)
	for _, clock := range report.Fmax {
		f.megahertz = clock.Achieved
	}
	return f, err
}

// pins returns a top level that puts a register on every port of a core, and reaches them all through two pins.
// A core has more ports than the package has pins, and only paths between registers count towards Fmax.
func pins(core netlist, module string) string {
	ports := core.Modules[module].Ports
	width := map[string]int{}
	connections := ".clk_i(clk)"
	for _, name := range slices.Sorted(maps.Keys(ports)) {
		if p := ports[name]; name != "clk_i" {
			connections += fmt.Sprintf(", .%s(%ss[%d+:%d])", name, p.Direction, width[p.Direction], len(p.Bits))
			width[p.Direction] += len(p.Bits)
		}
	}
	return fmt.Sprintf(`module pins (input clk, input in, output out);
  reg  [%d-1:0] inputs;
  wire [%[2]d-1:0] outputs;
  reg  [%[2]d-1:0] folded;
  always @(posedge clk) inputs <= inputs << 1 | in;
  always @(posedge clk) folded <= folded << 1 ^ outputs;
  assign out = folded[%[2]d-1];
  %s core (%s);
endmodule
`, width["input"], width["output"], module, connections)
}
