// The example design in a police stage of the loop: cells go in as packets, and its verdicts come back.

`timescale 1ns / 1ps
`default_nettype none

module police_dut #(
  parameter integer TIME_BITS       = 32,
  parameter integer FRACTION_BITS   = 24,
  parameter integer CONNECTION_BITS = 5
) (
  input  wire                       clk_i,
  input  wire                       rst_i,  // high before each case

  // The case's contract, for each of connections 0 to last_connection_i.
  input  wire [CONNECTION_BITS-1:0] last_connection_i,
  input  wire [2:0]                 conformance_i,
  input  wire [TIME_BITS-2:0]       peak_interval_i,
  input  wire [FRACTION_BITS-1:0]   peak_interval_fraction_i,
  input  wire [TIME_BITS-2:0]       peak_limit_i,
  input  wire [FRACTION_BITS-1:0]   peak_limit_fraction_i,
  input  wire [FRACTION_BITS-1:0]   peak_scale_i,
  input  wire [TIME_BITS-2:0]       sustained_interval_i,
  input  wire [FRACTION_BITS-1:0]   sustained_interval_fraction_i,
  input  wire [TIME_BITS-2:0]       sustained_limit_i,
  input  wire [FRACTION_BITS-1:0]   sustained_limit_fraction_i,
  input  wire [FRACTION_BITS-1:0]   sustained_scale_i,

  input  wire                       valid_i,
  output wire                       ready_o,
  input  wire [63:0]                time_i,
  input  wire [CONNECTION_BITS-1:0] connection_i,
  input  wire                       clp_i,

  output wire                       valid_o,
  output wire [1:0]                 verdict_o  // 0 pass, 1 tag, 2 drop
);

  localparam [32-TIME_BITS:0]     ABOVE_TIME     = 0;
  localparam [31-FRACTION_BITS:0] ABOVE_FRACTION = 0;

  wire [TIME_BITS-1:0] now;
  wire [37:0]          unused;
  wire                 configured, arrived, ready;

  assign ready_o = ready && arrived;

  // The sweep needs six clocks for each entry.
  time_walker #(.TIME_BITS(TIME_BITS), .CLOCKS(32 + (8 << CONNECTION_BITS))) walker (
    .clk_i(clk_i), .rst_i(rst_i || !configured), .valid_i(valid_i), .time_i(time_i), .arrived_o(arrived), .now_o(now)
  );

  ingress_driver #(.TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS), .ENTRY_BITS(CONNECTION_BITS)) driver (
    .clk_i(clk_i), .rst_i(rst_i), .now_i(now), .capacity_i(16'd60),
    .contract_i({
      ABOVE_FRACTION, sustained_scale_i, ABOVE_FRACTION, sustained_limit_fraction_i, ABOVE_TIME, sustained_limit_i,
      ABOVE_FRACTION, sustained_interval_fraction_i, ABOVE_TIME, sustained_interval_i,
      ABOVE_FRACTION, peak_scale_i, ABOVE_FRACTION, peak_limit_fraction_i, ABOVE_TIME, peak_limit_i,
      ABOVE_FRACTION, peak_interval_fraction_i, ABOVE_TIME, peak_interval_i, 29'd0, conformance_i
    }),
    .last_connection_i(last_connection_i), .configured_o(configured),
    .cell_valid_i(arrived), .cell_ready_o(ready), .connection_i(connection_i), .clp_i(clp_i), .id_i(16'd0),
    .send_valid_i(1'b1), .send_ready_o(unused[0]), .verdict_valid_o(valid_o), .verdict_o(verdict_o),
    .outcome_valid_o(unused[1]), .outcome_o(unused[4:2]), .outcome_id_o(unused[20:5]),
    .left_o(unused[21]), .left_id_o(unused[37:22])
  );

endmodule

`default_nettype wire
