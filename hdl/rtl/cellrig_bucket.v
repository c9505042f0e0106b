// The leaky bucket as a counter. The level falls by leak_i at each tick, never below zero. A cell
// passes if the level is then at most limit_i, and only a cell that passes adds splash_i. That is
// GCRA(splash/leak, limit/leak), with no time counter to wrap.
//
// It takes a tick and a cell every clock, the tick first, and answers one clock later.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_bucket #(
  parameter integer LEVEL_BITS = 32  // limit + splash must fit
) (
  input  wire                  clk_i,
  input  wire                  rst_i,

  input  wire [LEVEL_BITS-1:0] splash_i,
  input  wire [LEVEL_BITS-1:0] leak_i,
  input  wire [LEVEL_BITS-1:0] limit_i,

  input  wire                  tick_i,
  input  wire                  cell_valid_i,

  output reg                   verdict_valid_o,
  output reg                   drop_o,
  output reg  [LEVEL_BITS-1:0] level_o
);

  wire [LEVEL_BITS:0]   leaked = {1'b0, level_o} - (tick_i ? {1'b0, leak_i} : 0);
  wire [LEVEL_BITS-1:0] level  = leaked[LEVEL_BITS] ? 0 : leaked[LEVEL_BITS-1:0];
  wire                  fits   = level <= limit_i;

  always @(posedge clk_i) begin
    level_o         <= cell_valid_i && fits ? level + splash_i : level;
    verdict_valid_o <= cell_valid_i;
    drop_o          <= !fits;
    if (rst_i) begin
      level_o         <= 0;
      verdict_valid_o <= 1'b0;
    end
  end

`ifdef FORMAL
  reg                 f_started = 1'b0;
  wire [LEVEL_BITS:0] f_bound   = {1'b0, limit_i} + {1'b0, splash_i};

  always @(posedge clk_i) begin
    f_started <= 1'b1;
    assume (!f_bound[LEVEL_BITS]);
    if (!f_started) assume (rst_i);
    if (f_started) begin
      assume ($stable(splash_i) && $stable(limit_i));
      assert (level_o <= f_bound);
      // The bound would also hold for a counter that wrapped, or that forgot to charge.
      if (verdict_valid_o && !drop_o) assert (level_o >= splash_i);
    end
  end
`endif

endmodule

`default_nettype wire
