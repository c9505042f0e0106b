// Turns the 64-bit times of the vectors into a counter that wraps, as a design would see it.
//
// A design can only survive a wrap by watching time pass, so the counter does not jump a long gap.
// It spends at least CLOCKS clocks in each quarter of its range. A clock in which no cell is
// offered counts IDLE_WORTH times, for designs that do their housekeeping faster when idle.
// Of a gap longer than three wraps, whole wraps are left out.

`timescale 1ns / 1ps
`default_nettype none

module time_walker #(
  parameter integer TIME_BITS  = 32,
  parameter integer CLOCKS     = 16,
  parameter integer IDLE_WORTH = 1
) (
  input  wire                 clk_i,
  input  wire                 rst_i,
  input  wire                 valid_i,
  input  wire [63:0]          time_i,
  output wire                 arrived_o,  // now_o is the cell's time: offer the cell
  output wire [TIME_BITS-1:0] now_o
);

  localparam [63:0] QUARTER = 64'd1 << (TIME_BITS - 2);

  reg [63:0]          quarter_q;
  reg [TIME_BITS-1:0] now_q;
  integer             spent_q;

  wire [63:0] gap   = time_i - quarter_q;
  wire [63:0] wraps = gap >> TIME_BITS;
  wire [63:0] next  = quarter_q + QUARTER + (wraps > 2 ? (wraps - 2) << TIME_BITS : 0);

  assign arrived_o = valid_i && !rst_i && gap < QUARTER;
  assign now_o     = arrived_o ? time_i[TIME_BITS-1:0] : now_q;

  always @(posedge clk_i) begin
    if (spent_q < CLOCKS) spent_q <= spent_q + (arrived_o ? 1 : IDLE_WORTH);
    if (arrived_o) now_q <= now_o;
    else if (valid_i && spent_q >= CLOCKS) begin
      {quarter_q, now_q, spent_q} <= {next, next[TIME_BITS-1:0], 32'd0};
    end
    if (rst_i) {quarter_q, now_q, spent_q} <= 0;
  end

endmodule

`default_nettype wire
