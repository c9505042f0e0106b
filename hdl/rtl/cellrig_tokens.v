// The arithmetic of one token bucket, for cellrig_meter. A level is whole bytes and a fraction over
// scale_i, so no remainder is lost. The gain over a gap is summed from doublings of the rate, one
// bit of the gap a clock, which needs no multiplier and holds for a gap of any length.
//
// At most one of load_i, double_i, take_i and clip_i is high in a clock.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_tokens #(
  parameter integer LEVEL_BITS    = 32,
  parameter integer FRACTION_BITS = 24
) (
  input  wire                     clk_i,

  input  wire                     stepped_i,
  input  wire [FRACTION_BITS-1:0] scale_i,
  input  wire [LEVEL_BITS-1:0]    rate_i,  // bytes a tick
  input  wire [FRACTION_BITS-1:0] rate_fraction_i,
  input  wire [LEVEL_BITS-1:0]    size_i,

  input  wire                     load_i,  // start from this level, with the rate as the addend
  input  wire [LEVEL_BITS-1:0]    level_i,
  input  wire [FRACTION_BITS-1:0] fraction_i,

  input  wire                     add_i,     // add the addend to the level
  input  wire                     double_i,  // double the addend
  input  wire                     take_i,    // make another bucket's overflow the addend
  input  wire [LEVEL_BITS+1:0]    overflow_i,
  input  wire [FRACTION_BITS-1:0] overflow_fraction_i,
  input  wire                     clip_i,    // cut the level to the size

  output wire [LEVEL_BITS-1:0]    level_o,  // valid once clipped
  output reg  [FRACTION_BITS-1:0] fraction_o,
  output wire [LEVEL_BITS+1:0]    overflow_o,
  output wire [FRACTION_BITS-1:0] overflow_fraction_o
);

  // Whole bytes have two more bits. The top one is sticky, and stands for enough to fill both buckets.
  localparam integer TOP = LEVEL_BITS + 1;

  reg [TOP:0]             level_q, addend_q;
  reg [FRACTION_BITS-1:0] addend_fraction_q;

  function [TOP+FRACTION_BITS:0] sum(input [TOP:0] a, input [FRACTION_BITS-1:0] a_fraction,
                                     input [TOP:0] b, input [FRACTION_BITS-1:0] b_fraction);
    reg [FRACTION_BITS:0] parts;
    reg                   carry;
    reg [TOP:0]           whole;
    begin
      parts = {1'b0, a_fraction} + {1'b0, b_fraction};
      carry = parts >= {1'b0, scale_i};
      if (carry) parts = parts - {1'b0, scale_i};
      whole = a + b + {{TOP{1'b0}}, carry};
      sum   = {whole[TOP] || a[TOP] || b[TOP], whole[TOP-1:0], parts[FRACTION_BITS-1:0]};
    end
  endfunction

  wire full = level_q >= {2'b00, size_i};

  // A stepped bucket's fraction is the phase of its grid, which runs on while the bucket is full.
  assign level_o             = level_q[LEVEL_BITS-1:0];
  assign overflow_o          = full ? level_q - {2'b00, size_i} : 0;
  assign overflow_fraction_o = full && !stepped_i ? fraction_o : 0;

  always @(posedge clk_i) begin
    if (load_i) begin
      {level_q, fraction_o}         <= {2'b00, level_i, fraction_i};
      {addend_q, addend_fraction_q} <= {2'b00, rate_i, rate_fraction_i};
    end
    if (add_i) {level_q, fraction_o} <= sum(level_q, fraction_o, addend_q, addend_fraction_q);
    if (double_i) begin
      {addend_q, addend_fraction_q} <= sum(addend_q, addend_fraction_q, addend_q, addend_fraction_q);
    end
    if (take_i) {addend_q, addend_fraction_q} <= {overflow_i, overflow_fraction_i};
    if (clip_i && full) begin
      level_q <= {2'b00, size_i};
      if (!stepped_i) fraction_o <= 0;
    end
  end

endmodule

`default_nettype wire
