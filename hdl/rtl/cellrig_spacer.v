// Shapes one connection to a dual GCRA. For each cell it gives the first tick, from the arrival on,
// at which the cell conforms without overtaking the one before. The user holds the cell until then;
// cellrig_spacer_axis does that itself.
//
// A cell takes nine clocks. While idle the spacer forgets a TAT that has passed, so now_i may wrap:
// it must never step back, and must advance by less than 2^(TIME_BITS-1) in 16 clocks. A cell's
// delay, and interval + limit in each bucket, must be at most 2^(TIME_BITS-1) - 1.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_spacer #(
  parameter integer TIME_BITS     = 32,  // width of the time counter
  parameter integer FRACTION_BITS = 24   // width of an interval's denominator
) (
  input  wire                     clk_i,
  input  wire                     rst_i,
  input  wire [TIME_BITS-1:0]     now_i,

  // The contract. Change it only in reset.
  input  wire [2:0]               conformance_i,  // see cellrig_conformance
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

  // A cell. Its time is now_i in the clock in which it is first offered.
  input  wire                     cell_valid_i,
  output wire                     cell_ready_o,
  input  wire                     clp_i,

  output reg                      release_valid_o,
  output wire [TIME_BITS-1:0]     release_o
);

  // The clocks of a turn. The buckets are read first at the arrival, and again at the release.
  localparam integer TAKE = 0, CATCH_UP = 1, COMPARE = 4, DELAY = 5, CHARGE = 8;

  reg [CHARGE:0]          phase_q;  // one-hot
  reg                     waiting_q, spacing_q, clp_q, delayed_q;
  reg [TIME_BITS-1:0]     offered_q;
  reg [TIME_BITS-1:0]     arrival_q, time_q, early_q;  // time_q never falls behind a release
  reg                     peak_active_q, sustained_active_q;
  reg [TIME_BITS-1:0]     peak_tat_q, sustained_tat_q;
  reg [FRACTION_BITS-1:0] peak_fraction_q, sustained_fraction_q;

  wire                     meets_sustained;
  wire [2:0]               unused_rule;
  wire                     peak_empty, peak_conforms, sustained_empty, sustained_conforms;
  wire [TIME_BITS-1:0]     peak_early, peak_next, sustained_early, sustained_next;
  wire [FRACTION_BITS-1:0] peak_next_fraction, sustained_next_fraction;

  wire [TIME_BITS-1:0] offered       = waiting_q ? offered_q : now_i;
  wire [TIME_BITS-1:0] since_release = arrival_q - time_q;
  wire                 excess        = meets_sustained && !sustained_conforms;

  assign cell_ready_o = phase_q[TAKE];
  assign release_o    = time_q;

  always @(posedge clk_i) begin
    phase_q         <= {phase_q[CHARGE-1:0], phase_q[CHARGE]};
    release_valid_o <= phase_q[CHARGE] && spacing_q;
    waiting_q       <= cell_valid_i && !cell_ready_o && !rst_i;
    offered_q       <= offered;
    if (phase_q[TAKE]) {spacing_q, clp_q, arrival_q} <= {cell_valid_i, clp_i, offered};
    if (phase_q[CATCH_UP] && !since_release[TIME_BITS-1]) time_q <= arrival_q;
    if (phase_q[COMPARE]) begin
      delayed_q <= spacing_q && (!peak_conforms || excess);
      early_q   <=
          excess && (peak_conforms || sustained_early > peak_early) ? sustained_early : peak_early;
      if (peak_empty) peak_active_q <= 1'b0;
      if (sustained_empty) sustained_active_q <= 1'b0;
    end
    if (phase_q[DELAY] && delayed_q) time_q <= time_q + early_q + 1'b1;
    if (phase_q[CHARGE] && spacing_q) begin
      {peak_active_q, peak_tat_q, peak_fraction_q} <= {1'b1, peak_next, peak_next_fraction};
      if (meets_sustained) begin
        sustained_active_q   <= 1'b1;
        sustained_tat_q      <= sustained_next;
        sustained_fraction_q <= sustained_next_fraction;
      end
    end
    if (rst_i) begin
      phase_q            <= 1;
      release_valid_o    <= 1'b0;
      time_q             <= now_i;
      peak_active_q      <= 1'b0;
      sustained_active_q <= 1'b0;
    end
  end

  cellrig_conformance rule (
    .conformance_i(conformance_i), .clp_i(clp_q), .meets_sustained_o(meets_sustained),
    .open_o(unused_rule[0]), .tags_excess_o(unused_rule[1]), .tags_always_o(unused_rule[2])
  );

  cellrig_gcra #(.TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS)) peak (
    .clk_i(clk_i), .now_i(time_q),
    .interval_i(peak_interval_i), .interval_fraction_i(peak_interval_fraction_i),
    .limit_i(peak_limit_i), .limit_fraction_i(peak_limit_fraction_i), .scale_i(peak_scale_i),
    .active_i(peak_active_q), .tat_i(peak_tat_q), .tat_fraction_i(peak_fraction_q),
    .empty_o(peak_empty), .conforms_o(peak_conforms), .early_o(peak_early),
    .next_tat_o(peak_next), .next_fraction_o(peak_next_fraction)
  );

  cellrig_gcra #(.TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS)) sustained (
    .clk_i(clk_i), .now_i(time_q),
    .interval_i(sustained_interval_i), .interval_fraction_i(sustained_interval_fraction_i),
    .limit_i(sustained_limit_i), .limit_fraction_i(sustained_limit_fraction_i),
    .scale_i(sustained_scale_i),
    .active_i(sustained_active_q), .tat_i(sustained_tat_q), .tat_fraction_i(sustained_fraction_q),
    .empty_o(sustained_empty), .conforms_o(sustained_conforms), .early_o(sustained_early),
    .next_tat_o(sustained_next), .next_fraction_o(sustained_next_fraction)
  );

endmodule

`default_nettype wire
