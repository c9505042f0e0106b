package sim_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/cellrig/cellrig/hdl/sim"
	"github.com/cellrig/cellrig/hdl/vectors"
	"github.com/cellrig/cellrig/internal/hdlsim"
)

// replaceExample puts a design in the place of the one that comes with a wrapper.
func (f *folder) replaceExample(name, with string) {
	text, err := os.ReadFile(filepath.Join(f.dir, name))
	must(f.T, err)
	f.replace(name, string(regexp.MustCompile(`(?s)  example_\w+ #.*?\n  \);\n`).Find(text)), with)
}

// widen gives the wrapper's streams 64 bits, and cells without a HEC.
func (f *folder) widen(name string) {
	f.replace(name, ".DATA_BYTES(1), .CELL_BYTES(53)", ".DATA_BYTES(8), .CELL_BYTES(52)")
	f.replace(name, "wire [7:0] in_data", "wire [7:0] in_keep;\n  wire [63:0] in_data")
	f.replace(name, " in_keep, in_last", " in_last")
}

func TestSuppliedWrappersPass(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{"axis", "utopia"} {
		newFolder(t, sim.Icarus, vectors.Police, "interface="+kind, "connections=4", "tick=155.52MHz", "time-bits=20").
			requireNoMismatch(20, policed)
	}
	for _, block := range []vectors.Block{vectors.Pushout, vectors.FIFO} {
		f := newFolder(t, sim.Icarus, block, "interface=axis", "capacity=5")
		_, err := hdlsim.Icarus(f.dir, string(block))
		must(t, err)
		f.requireNoMismatch(50, stages[block][0])
	}
}

func TestTheStreamBufferBehindItsWrapper(t *testing.T) {
	t.Parallel()
	const name = "pushout_dut.v"
	f := newFolder(t, sim.Icarus, vectors.Pushout, "interface=axis", "capacity=8")
	must(t, os.CopyFS(filepath.Join(f.dir, "cores"), os.DirFS("../rtl")))
	f.widen(name)
	f.replace(name, ".LATENCY(4)", ".LATENCY(12)")
	f.replace(name, "wire       in_valid,", "wire       slot_ready, in_valid,")
	f.replace(name, ".slot_ready_i(1'b1)", ".slot_ready_i(slot_ready)")
	f.replaceExample(name, `  cellrig_pushout_axis #(.DATA_BITS(64), .CAPACITY(8)) buffer (
    .clk_i(clk_i), .rst_i(rst_i), .capacity_i({12'd0, capacity_i}), .pushout_i(1'b1), .fill_i(1'b0),
    .s_axis_tvalid_i(in_valid), .s_axis_tdata_i(in_data), .s_axis_tkeep_i(in_keep), .s_axis_tlast_i(in_last),
    .s_axis_tuser_i(1'b0), .send_valid_i(slot), .send_ready_o(slot_ready),
    .m_axis_tvalid_o(out_valid), .m_axis_tready_i(out_ready), .m_axis_tdata_o(out_data), .m_axis_tlast_o(out_last));
`)
	f.requireNoMismatch(300, pushout)
}

func TestAWidePolicerBehindItsWrapper(t *testing.T) {
	t.Parallel()
	f := newFolder(t, sim.Icarus, vectors.Police, "interface=axis", "connections=1", "conformances=cbr.1", "min-gap=7",
		"fixed-point=10.0", "time-bits=12")
	f.widen("police_dut.v")
	f.replaceExample("police_dut.v", `  reg [20:0] debt_q;
  reg        passing_q;
  wire       passing = in_first ? debt_q <= peak_limit : passing_q;
  assign {out_valid, out_last, out_data} = {in_valid && passing, in_last, in_data};
  always @(posedge design_clk) begin
    passing_q <= passing;
    debt_q <= rst_i ? 0 : out_valid && in_first ? debt_q + peak_interval - 1 : debt_q - (debt_q != 0);
  end
`)
	_, err := hdlsim.Icarus(f.dir, "police")
	must(t, err)
}

func TestWrappersSayWhatIsWrongWithACell(t *testing.T) {
	t.Parallel()
	for want, fault := range map[string][2]string{
		"wrong HEC":         {"40'h0000000107", "40'h0000000100"},
		"damaged payload":   {"<= {bytes, in_data_i}", "<= {bytes, in_data_i == 8'd20 ? 8'd0 : in_data_i}"},
		"not 53 bytes long": {"6'd52 :", "6'd51 :"},
	} {
		f := newFolder(t, sim.Icarus, vectors.Police, "interface=axis", "connections=4", "tick=155.52MHz", "time-bits=20")
		f.replace("rtl/example_policer.v", fault[0], fault[1])
		_, _, err := f.run(60, strings.Replace(policed, "mbs: 5", "mbs: 1", 1))
		requireError(t, err, want)
	}
}
