// The arithmetic of one GCRA bucket, by virtual scheduling. It holds no state of its own: keep the
// inputs steady, and the outputs are right after two clock edges. Only now_i may change in every
// clock; the outputs are then those for the time two clocks before.
//
// The interval, the limit and the theoretical arrival time (TAT) are each whole ticks plus a
// fraction in units of 1/scale tick, so nothing is rounded. Times wrap: the TAT must be less than
// half the counter's range from now_i, or active_i low.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_gcra #(
  parameter integer TIME_BITS     = 32,
  parameter integer FRACTION_BITS = 24
) (
  input  wire                     clk_i,
  input  wire [TIME_BITS-1:0]     now_i,

  input  wire [TIME_BITS-2:0]     interval_i,
  input  wire [FRACTION_BITS-1:0] interval_fraction_i,  // below scale_i
  input  wire [TIME_BITS-2:0]     limit_i,
  input  wire [FRACTION_BITS-1:0] limit_fraction_i,     // below scale_i
  input  wire [FRACTION_BITS-1:0] scale_i,

  input  wire                     active_i,             // low: the bucket is empty
  input  wire [TIME_BITS-1:0]     tat_i,
  input  wire [FRACTION_BITS-1:0] tat_fraction_i,       // at most scale_i

  output reg                      empty_o,              // the TAT has passed
  output wire                     conforms_o,
  output reg  [TIME_BITS-1:0]     early_o,              // if not: ticks to wait, less one
  output wire [TIME_BITS-1:0]     next_tat_o,           // the TAT if the cell is charged
  output reg  [FRACTION_BITS-1:0] next_fraction_o
);

  localparam [TIME_BITS-2:0] ZEROS = 0;

  reg [TIME_BITS-1:0]   ahead_q, now_q, base_q;
  reg [FRACTION_BITS:0] sum_q;
  reg                   active_q, fraction_over_q, carry_q;

  wire                   empty   = !active_q || ahead_q[TIME_BITS-1];
  wire [FRACTION_BITS:0] reduced = sum_q - {1'b0, scale_i};
  wire                   carry   = !reduced[FRACTION_BITS];

  always @(posedge clk_i) begin
    active_q        <= active_i;
    now_q           <= now_i;
    ahead_q         <= tat_i - now_i;
    fraction_over_q <= tat_fraction_i > limit_fraction_i;
    sum_q           <= {1'b0, tat_fraction_i} + {1'b0, interval_fraction_i};

    empty_o <= empty;
    early_o <= ahead_q + ~{1'b0, limit_i} + {ZEROS, fraction_over_q};
    base_q  <= empty ? now_q : tat_i;
    carry_q <= carry && !empty;
    if (empty) next_fraction_o <= interval_fraction_i;
    else if (carry) next_fraction_o <= reduced[FRACTION_BITS-1:0];
    else next_fraction_o <= sum_q[FRACTION_BITS-1:0];
  end

  assign conforms_o = empty_o || early_o[TIME_BITS-1];
  assign next_tat_o = base_q + {1'b0, interval_i} + {ZEROS, carry_q};

endmodule

`default_nettype wire
