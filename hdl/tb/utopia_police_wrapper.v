// axis_police_wrapper for a policer that takes 53-byte cells a byte at a time, with a start-of-cell
// mark, as on UTOPIA. The enables are active high here: invert them for TxEnb* and RxEnb*.

`timescale 1ns / 1ps
`default_nettype none

module utopia_police_wrapper #(
  parameter integer CONNECTION_BITS = 8,
  parameter integer MIN_GAP         = 53,
  parameter [7:0]   VPI             = 0,
  parameter [15:0]  FIRST_VCI       = 32
) (
  input  wire                       clk_i,
  input  wire                       rst_i,
  input  wire                       valid_i,
  output wire                       ready_o,
  input  wire [63:0]                time_i,
  input  wire [CONNECTION_BITS-1:0] connection_i,
  input  wire                       clp_i,
  output wire                       valid_o,
  output wire [1:0]                 verdict_o,

  output wire                       design_clk_o,
  input  wire                       configured_i,  // hold it low after reset while registers are written

  input  wire                       in_clav_i,  // the design has room for a whole cell
  output wire                       in_enable_o,
  output wire                       in_soc_o,
  output wire [7:0]                 in_data_o,

  input  wire                       out_enable_i,
  input  wire                       out_soc_i,
  input  wire [7:0]                 out_data_i
);

  wire       offered, first, unused_keep, unused_last;
  wire       room = in_clav_i || !first;
  reg  [5:0] offset_q;

  assign in_enable_o = offered && room;
  assign in_soc_o    = in_enable_o && first;

  always @(posedge design_clk_o) begin
    if (out_enable_i) offset_q <= out_soc_i ? 6'd1 : offset_q + 1'b1;
    if (rst_i) offset_q <= 6'd0;
  end

  axis_police_wrapper #(
    .CONNECTION_BITS(CONNECTION_BITS), .MIN_GAP(MIN_GAP), .VPI(VPI), .FIRST_VCI(FIRST_VCI)
  ) wrapper (
    .clk_i(clk_i), .rst_i(rst_i), .valid_i(valid_i), .ready_o(ready_o), .time_i(time_i),
    .connection_i(connection_i), .clp_i(clp_i), .valid_o(valid_o), .verdict_o(verdict_o),
    .design_clk_o(design_clk_o), .configured_i(configured_i),
    .in_tvalid_o(offered), .in_tready_i(room), .in_tdata_o(in_data_o), .in_tkeep_o(unused_keep),
    .in_tfirst_o(first), .in_tlast_o(unused_last),
    .out_tvalid_i(out_enable_i), .out_tdata_i(out_data_i), .out_tlast_i(!out_soc_i && offset_q == 6'd52)
  );

endmodule

`default_nettype wire
