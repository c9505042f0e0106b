package hdl_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/hdl/internal/regmap"
	"github.com/cellrig/cellrig/internal/testenv"
)

var updateFlag = flag.Bool("update", false, "redraw the outputs in the manual's timing diagrams")

// A diagram is a block opened with "text timing=NAME". Each row is a port, with one cell for each clock.
var diagramPattern = regexp.MustCompile("(?s)```text timing=(\\w+)\n(.*?)```")

const (
	nameWidth, cellWidth = 20, 3
	low, high            = "___", "‾‾‾"
)

// symbols stand for values too wide for a cell. Any other is hexadecimal.
var symbols = map[string]string{
	"H":  "10000000",         // VPI 0, VCI 1, as the first beat of a packet
	"H'": "11000000",         // with CLP=1
	"P":  "5a5a5a5a5a5a5a5a", // payload
	"I":  "00000001",         // an idle cell's header, whose HEC is 52
	"I'": "00000003",
	"K":  "30090000", // the key of path 9
	"G":  "8000e3",   // a permit for a cell of terminal 0
	"B":  "000055",   // for the request block that starts there
	"N":  "ffff71",   // for nobody
}

// set gives inputs their values, from pairs such as "clp_i=1".
func set(pairs string) string {
	return regexp.MustCompile(`(\w+)=(\S+)`).ReplaceAllString(pairs, "force dut.$1 = $2;") + " #1;\n"
}

func apbWrite(address, data int) string {
	return set(fmt.Sprintf("psel_i=1 pwrite_i=1 paddr_i=%d pwdata_i=%d", address, data)) + "tick;" + set("penable_i=1") +
		"while (!dut.pready_o) tick; tick;" + set("psel_i=0 penable_i=0")
}

func loadByAPB(conformance, interval int) (steps string) {
	for i, value := range []int{conformance, interval, 0, 0, 0, 1, 100, 0, 0, 0, 1} {
		steps += apbWrite(4*i, value)
	}
	return steps + apbWrite(regmap.VC, 1) + apbWrite(regmap.Apply, 1)
}

const (
	oneBucket = "conformance_i=0 peak_interval_fraction_i=0 peak_limit_i=0 peak_limit_fraction_i=0 peak_scale_i=1 " +
		"sustained_interval_i=0 sustained_interval_fraction_i=0 sustained_limit_i=0 sustained_limit_fraction_i=0 " +
		"sustained_scale_i=1 "
	streamAtRest = "s_axis_tvalid_i=0 s_axis_tuser_i=0 m_axis_tready_i=1 "
	onePON       = "terminals_i=1 block_size_i=1 lag_i=1 fifo_i=4 word_valid_i=0 word_i=0 "
)

// diagrams has each one's core, the inputs that are held from reset on, and what happens before the first column.
var diagrams = map[string]struct{ core, held, before string }{
	"hec":    {"hec_check", "valid_i=0", ""},
	"bucket": {"bucket", "splash_i=3 leak_i=1 limit_i=1 tick_i=0 cell_valid_i=0", ""},
	"police": {"police #(.CONNECTION_BITS(1))", oneBucket + "peak_interval_i=5 now_i=0 clp_i=0 cell_valid_i=0 load_valid_i=0",
		set("load_valid_i=1 load_connection_i=1") + "while (!dut.load_ready_o) tick; tick;" + set("load_valid_i=0") + "tick;"},
	"police_stream": {"police_stream #(.DATA_BITS(64), .VCI_BITS(1))", streamAtRest + "now_i=0 psel_i=0 penable_i=0", loadByAPB(3, 0)},
	"apb":           {"police_stream #(.DATA_BITS(64), .VCI_BITS(1))", streamAtRest + "now_i=0 psel_i=0 penable_i=0", loadByAPB(3, 9)},
	"axil": {"axil_apb", "s_axil_awvalid_i=0 s_axil_wvalid_i=0 s_axil_arvalid_i=0 s_axil_wstrb_i=15 s_axil_bready_i=1 " +
		"s_axil_rready_i=1 pslverr_i=0", ""},
	"lookup": {"lookup #(.ENTRY_BITS(3))", "valid_i=0 ready_i=1 key_write_i=0 user_i=0", ""},
	"lookup_axis": {"lookup_axis #(.DATA_BITS(64), .ENTRY_BITS(3))", streamAtRest + "pass_unknown_i=0 key_write_i=0",
		set("key_write_i=1 key_entry_i=5 key_i=30'h20000001") + "tick;" + set("key_write_i=0")},
	"pushout": {"pushout", "capacity_i=1 valid_i=0", ""},
	"pushout_axis": {"pushout_axis #(.DATA_BITS(64), .USER_BITS(4))",
		streamAtRest + "capacity_i=4 pushout_i=1 fill_i=0 send_valid_i=0", ""},
	"spacer":      {"spacer", oneBucket + "peak_interval_i=32 now_i=0 clp_i=0 cell_valid_i=0", "while (!dut.cell_ready_o) tick;"},
	"spacer_axis": {"spacer_axis #(.DATA_BITS(64))", oneBucket + "s_axis_tvalid_i=0 m_axis_tready_i=1 peak_interval_i=10 now_i=0", ""},
	"line_termination": {"line_termination #(.TERMINAL_BITS(1))",
		onePON + "block_period_i=0 visits_i=1 load_i=0 load_terminal_i=0 whole_i=1 numerator_i=0 denominator_i=1",
		set("load_i=1") + "tick;" + set("load_i=0") + "while (!dut.word_ready_o) tick;"},
	"line_polling": {"line_polling #(.TERMINAL_BITS(1))", onePON + "poll_period_i=2", "while (!dut.word_ready_o) tick;"},
	"terminal":     {"terminal", "address_i=0 block_size_i=1 capacity_i=4 pushout_i=0 clp_i=0 cell_valid_i=0 permit_valid_i=0", ""},
	"meter": {"meter #(.FLOW_BITS(1))", "algorithm_i=0 coupling_i=0 color_aware_i=0 stepped_i=0 scale_i=1 committed_rate_i=1 " +
		"committed_rate_fraction_i=0 committed_size_i=64 second_rate_i=0 second_rate_fraction_i=0 second_size_i=64 " +
		"flow_i=0 color_i=0 packet_valid_i=0", ""},
}

type diagramRow struct {
	port  string
	cells []string
}

func parseDiagram(text string) (rows []diagramRow, clocks int) {
	for line := range strings.Lines(text) {
		runes := []rune(strings.TrimRight(line, "\n"))
		row := diagramRow{port: strings.Fields(line)[0]}
		for cell := range slices.Chunk(runes[min(nameWidth, len(runes)):], cellWidth) {
			row.cells = append(row.cells, strings.TrimSpace(string(cell)))
		}
		rows, clocks = append(rows, row), max(clocks, len(row.cells))
	}
	return rows, clocks
}

// timingBench drives the input rows, and prints the width and value of each output row in each clock.
func timingBench(name string, rows []diagramRow, clocks int) string {
	d := diagrams[name]
	var b strings.Builder
	fmt.Fprintf(&b, "`timescale 1ns / 1ps\nmodule timing;\nreg clk = 0;\ncellrig_%s dut (.clk_i(clk));\n"+
		"task tick; begin #1 clk = 1; #1 clk = 0; if ($time > 100000) $fatal; end endtask\n"+
		"initial begin\n%s repeat (4) tick; %s repeat (4) tick; %s\n", d.core, set("rst_i=1 "+d.held), set("rst_i=0"), d.before)
	for clock := range clocks {
		for _, row := range rows {
			if !strings.HasSuffix(row.port, "_i") || clock >= len(row.cells) {
				continue
			}
			value := strings.NewReplacer(low, "0", high, "1", ".", "0").Replace(row.cells[clock])
			if symbols[value] != "" {
				value = symbols[value]
			}
			b.WriteString(set(row.port + "='h" + value))
			if row.port == "s_axis_tlast_i" {
				b.WriteString(set("s_axis_tkeep_i=" + map[string]string{"0": "255", "1": "15"}[value]))
			}
		}
		for _, row := range rows {
			if strings.HasSuffix(row.port, "_o") {
				fmt.Fprintf(&b, "$display(\"%%0d %%0h\", $bits(dut.%[1]s), dut.%[1]s);\n", row.port)
			}
		}
		b.WriteString("tick;\n")
	}
	return b.String() + "end\nendmodule\n"
}

// redraw simulates a diagram. An output means something only while the valid output above it is high.
func redraw(t *testing.T, name, text string) string {
	rows, clocks := parseDiagram(text)
	dir := t.TempDir()
	must(dir, os.WriteFile(filepath.Join(dir, "timing.v"), []byte(timingBench(name, rows, clocks)), 0o666))(t)
	execute(t, dir, "iverilog", "-g2012", "-y", must(filepath.Abs("rtl"))(t), "-o", "timing.vvp", "timing.v")
	printed := strings.Fields(execute(t, dir, "vvp", "-n", "timing.vvp"))
	drawn := make([][]string, len(rows))
	for range clocks {
		valid := true
		for i, row := range rows {
			if !strings.HasSuffix(row.port, "_o") {
				continue
			}
			bits, value := printed[0], printed[1]
			printed = printed[2:]
			isValid := strings.Contains(row.port, "valid") || row.port == "pready_o"
			switch {
			case bits == "1" && (valid || isValid || strings.Contains(row.port, "ready")):
				if isValid {
					valid = value == "1"
				}
				value = strings.NewReplacer("0", low, "1", high).Replace(value)
			case !valid:
				value = "."
			}
			for symbol, wide := range symbols {
				if value == strings.TrimLeft(wide, "0") && (len(value) > cellWidth || row.port == "header_o" || row.port == "permit_o") {
					value = symbol
				}
			}
			drawn[i] = append(drawn[i], value)
		}
	}
	var b strings.Builder
	for i, row := range rows {
		line := fmt.Sprintf("%-*s", nameWidth, row.port)
		if drawn[i] == nil {
			drawn[i] = row.cells
		}
		for _, cell := range drawn[i] {
			line += fmt.Sprintf("%-*s", cellWidth, cell)
		}
		b.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	return b.String()
}

func TestTimingDiagrams(t *testing.T) {
	testenv.Tool(t, "iverilog", "iverilog")
	seen := 0
	for _, path := range must(filepath.Glob("../docs/reference/core-*.md"))(t) {
		page := string(must(os.ReadFile(path))(t))
		for _, match := range diagramPattern.FindAllStringSubmatch(page, -1) {
			seen++
			if drawn := redraw(t, match[1], match[2]); *updateFlag {
				page = strings.Replace(page, match[2], drawn, 1)
				must(path, os.WriteFile(path, []byte(page), 0o666))(t)
			} else if drawn != match[2] {
				t.Errorf("%s: the core does not follow the diagram %s; -update draws\n%s", path, match[1], drawn)
			}
		}
	}
	if seen != len(diagrams) {
		t.Errorf("the manual has %d diagrams, want %d", seen, len(diagrams))
	}
}
