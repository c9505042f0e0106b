// Attaches a spacer to spacer_tb. Put yours in the place of cellrig_spacer.

`timescale 1ns / 1ps
`default_nettype none

module spacer_dut #(
  parameter integer TIME_BITS     = 32,
  parameter integer FRACTION_BITS = 24
) (
  input  wire                     clk_i,
  input  wire                     rst_i,  // high before each case

  input  wire [2:0]               conformance_i,
  input  wire [TIME_BITS-2:0]     peak_interval_i,
  input  wire [FRACTION_BITS-1:0] peak_interval_fraction_i,
  input  wire [TIME_BITS-2:0]     peak_limit_i,
  input  wire [FRACTION_BITS-1:0] peak_limit_fraction_i,
  input  wire [FRACTION_BITS-1:0] peak_scale_i,
  input  wire [TIME_BITS-2:0]     sustained_interval_i,
  input  wire [FRACTION_BITS-1:0] sustained_interval_fraction_i,
  input  wire [TIME_BITS-2:0]     sustained_limit_i,
  input  wire [FRACTION_BITS-1:0] sustained_limit_fraction_i,
  input  wire [FRACTION_BITS-1:0] sustained_scale_i,

  input  wire                     valid_i,
  output wire                     ready_o,
  input  wire [63:0]              time_i,
  input  wire                     clp_i,

  output wire                     valid_o,
  output reg  [63:0]              release_o
);

  reg  [63:0]          arrival_q;
  wire                 arrived, ready;
  wire [TIME_BITS-1:0] now, wrapped;

  assign ready_o = ready && arrived;

  // The spacer's answer has wrapped with its counter; the delay has not.
  always @(posedge clk_i) if (ready_o) arrival_q <= time_i;
  always @* begin
    release_o                = 0;
    release_o[TIME_BITS-1:0] = wrapped - arrival_q[TIME_BITS-1:0];
    release_o                = release_o + arrival_q;
  end

  time_walker #(.TIME_BITS(TIME_BITS), .CLOCKS(16)) walker (
    .clk_i(clk_i), .rst_i(rst_i), .valid_i(valid_i), .time_i(time_i),
    .arrived_o(arrived), .now_o(now)
  );

  cellrig_spacer #(.TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS)) spacer (
    .clk_i(clk_i), .rst_i(rst_i), .now_i(now),
    .conformance_i(conformance_i),
    .peak_interval_i(peak_interval_i),
    .peak_interval_fraction_i(peak_interval_fraction_i),
    .peak_limit_i(peak_limit_i),
    .peak_limit_fraction_i(peak_limit_fraction_i),
    .peak_scale_i(peak_scale_i),
    .sustained_interval_i(sustained_interval_i),
    .sustained_interval_fraction_i(sustained_interval_fraction_i),
    .sustained_limit_i(sustained_limit_i),
    .sustained_limit_fraction_i(sustained_limit_fraction_i),
    .sustained_scale_i(sustained_scale_i),
    .cell_valid_i(arrived), .cell_ready_o(ready), .clp_i(clp_i),
    .release_valid_o(valid_o), .release_o(wrapped)
  );

endmodule

`default_nettype wire
