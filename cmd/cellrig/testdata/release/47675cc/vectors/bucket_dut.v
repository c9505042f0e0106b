// Attaches a leaky bucket to bucket_tb. Put yours in the place of cellrig_bucket.

`timescale 1ns / 1ps
`default_nettype none

module bucket_dut #(
  parameter integer LEVEL_BITS = 32
) (
  input  wire                  clk_i,
  input  wire                  rst_i,  // high before each case

  input  wire [LEVEL_BITS-1:0] splash_i,
  input  wire [LEVEL_BITS-1:0] leak_i,
  input  wire [LEVEL_BITS-1:0] limit_i,

  input  wire                  valid_i,
  output wire                  ready_o,
  input  wire [63:0]           time_i,

  output wire                  valid_o,
  output wire [1:0]            verdict_o  // 0 pass, 2 drop
);

  // One tick a clock up to the cell's time. The last comes together with the cell.
  reg  [63:0]           now_q;
  wire                  tick = valid_i && now_q != time_i;
  wire                  drop;
  wire [LEVEL_BITS-1:0] unused_level;

  always @(posedge clk_i) now_q <= rst_i ? 0 : tick ? now_q + 1 : now_q;

  assign ready_o   = time_i - now_q <= 1;
  assign verdict_o = {drop, 1'b0};

  cellrig_bucket #(.LEVEL_BITS(LEVEL_BITS)) bucket (
    .clk_i(clk_i), .rst_i(rst_i), .splash_i(splash_i), .leak_i(leak_i), .limit_i(limit_i),
    .tick_i(tick), .cell_valid_i(valid_i && ready_o),
    .verdict_valid_o(valid_o), .drop_o(drop), .level_o(unused_level)
  );

endmodule

`default_nettype wire
