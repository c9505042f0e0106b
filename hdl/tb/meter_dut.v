// Attaches a packet meter to meter_tb. Put yours in the place of cellrig_meter.
//
// A rate is RATE + RATE_FRACTION / SCALE bytes a tick. The second bucket is the peak bucket of
// RFC 2698, and otherwise the excess bucket. Buckets start full.

`timescale 1ns / 1ps
`default_nettype none

module meter_dut #(
  parameter integer LEVEL_BITS    = 32,
  parameter integer FRACTION_BITS = 24,
  parameter integer FLOW_BITS     = 8
) (
  input  wire                     clk_i,
  input  wire                     rst_i,  // high before each case

  input  wire [1:0]               algorithm_i,  // 0 RFC 2697, 1 RFC 2698, 2 RFC 4115, 3 MEF
  input  wire                     coupling_i,
  input  wire                     color_aware_i,
  input  wire                     stepped_i,
  input  wire [FRACTION_BITS-1:0] scale_i,
  input  wire [LEVEL_BITS-1:0]    committed_rate_i,
  input  wire [FRACTION_BITS-1:0] committed_rate_fraction_i,
  input  wire [LEVEL_BITS-1:0]    committed_size_i,
  input  wire [LEVEL_BITS-1:0]    second_rate_i,
  input  wire [FRACTION_BITS-1:0] second_rate_fraction_i,
  input  wire [LEVEL_BITS-1:0]    second_size_i,

  input  wire                     valid_i,
  output wire                     ready_o,
  input  wire [63:0]              time_i,
  input  wire [FLOW_BITS-1:0]     flow_i,
  input  wire [LEVEL_BITS-1:0]    length_i,
  input  wire [1:0]               color_in_i,  // 0 green, 1 yellow, 2 red

  output wire                     valid_o,
  output wire [1:0]               color_o
);

  cellrig_meter #(.LEVEL_BITS(LEVEL_BITS), .FRACTION_BITS(FRACTION_BITS), .FLOW_BITS(FLOW_BITS)) meter (
    .clk_i(clk_i), .rst_i(rst_i),
    .algorithm_i(algorithm_i), .coupling_i(coupling_i), .color_aware_i(color_aware_i),
    .stepped_i(stepped_i), .scale_i(scale_i),
    .committed_rate_i(committed_rate_i), .committed_rate_fraction_i(committed_rate_fraction_i),
    .committed_size_i(committed_size_i),
    .second_rate_i(second_rate_i), .second_rate_fraction_i(second_rate_fraction_i),
    .second_size_i(second_size_i),
    .packet_valid_i(valid_i), .packet_ready_o(ready_o),
    .time_i(time_i), .flow_i(flow_i), .length_i(length_i), .color_i(color_in_i),
    .color_valid_o(valid_o), .color_o(color_o)
  );

endmodule

`default_nettype wire
