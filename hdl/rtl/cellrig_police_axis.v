// Polices an AXI4-Stream of cells, with an APB port for contracts and counters. This is
// cellrig_police_stream at 32 bits, with no side signals and no look-up.
//
// A cell is one packet of 13 beats: the header without its HEC, then the payload. The first byte
// is in bits 7:0. A connection's entry in the table is the low bits of its VPI and VCI. A cell with
// any higher bit set, or whose connection has no contract, is unknown.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_police_axis #(
  parameter integer TIME_BITS     = 32,  // at most 32; see cellrig_police_core for the rules on now_i
  parameter integer FRACTION_BITS = 24,  // at most 32
  parameter integer VPI_BITS      = 1,   // 1 to 8, or to 12 at an NNI
  parameter integer VCI_BITS      = 7,   // 1 to 16
  parameter [0:0]   NNI           = 1'b0 // the top four bits of a header are VPI, not flow control
) (
  input  wire                 clk_i,
  input  wire                 rst_i,
  input  wire [TIME_BITS-1:0] now_i,

  input  wire                 s_axis_tvalid_i,
  output wire                 s_axis_tready_o,
  input  wire [31:0]          s_axis_tdata_i,
  input  wire                 s_axis_tlast_i,

  output wire                 m_axis_tvalid_o,
  input  wire                 m_axis_tready_i,
  output wire [31:0]          m_axis_tdata_o,
  output wire                 m_axis_tlast_o,

  input  wire                 psel_i,
  input  wire                 penable_i,
  input  wire                 pwrite_i,
  input  wire [7:0]           paddr_i,
  input  wire [31:0]          pwdata_i,
  output wire                 pready_o,
  output wire [31:0]          prdata_o,
  output wire                 pslverr_o
);

  wire [VPI_BITS+VCI_BITS-1:0] unused_dest;
  wire [3:0]                   unused_keep;
  wire [1:0]                   unused_verdict;
  wire                         unused_user, unused_verdict_valid;

  cellrig_police_stream #(
    .DATA_BITS(32), .TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS),
    .VPI_BITS(VPI_BITS), .VCI_BITS(VCI_BITS), .NNI(NNI)
  ) police (
    .clk_i(clk_i), .rst_i(rst_i), .now_i(now_i),
    .s_axis_tvalid_i(s_axis_tvalid_i), .s_axis_tready_o(s_axis_tready_o), .s_axis_tdata_i(s_axis_tdata_i),
    .s_axis_tkeep_i(4'hf), .s_axis_tlast_i(s_axis_tlast_i), .s_axis_tuser_i(1'b0),
    .m_axis_tvalid_o(m_axis_tvalid_o), .m_axis_tready_i(m_axis_tready_i), .m_axis_tdata_o(m_axis_tdata_o),
    .m_axis_tkeep_o(unused_keep), .m_axis_tlast_o(m_axis_tlast_o), .m_axis_tuser_o(unused_user),
    .m_axis_tdest_o(unused_dest), .verdict_valid_o(unused_verdict_valid), .verdict_o(unused_verdict),
    .psel_i(psel_i), .penable_i(penable_i), .pwrite_i(pwrite_i), .paddr_i(paddr_i), .pwdata_i(pwdata_i),
    .pready_o(pready_o), .prdata_o(prdata_o), .pslverr_o(pslverr_o)
  );

endmodule

`default_nettype wire
