// A short FIFO in a shift register, which leaves the block RAM to the tables. The user neither
// pushes when it is full nor pops when it is empty.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_shift_fifo #(
  parameter integer WIDTH = 8,
  parameter integer DEPTH = 4
) (
  input  wire                       clk_i,
  input  wire                       rst_i,

  input  wire                       push_i,
  input  wire [WIDTH-1:0]           data_i,

  input  wire                       pop_i,
  output wire [WIDTH-1:0]           data_o,  // the oldest word
  output reg  [$clog2(DEPTH+1)-1:0] count_o
);

  reg  [DEPTH*WIDTH-1:0] words_q;  // the youngest is at the bottom
  wire [WIDTH-1:0]       oldest[0:DEPTH];

  always @(posedge clk_i) begin
    if (push_i) words_q <= {words_q[(DEPTH-1)*WIDTH-1:0], data_i};
    if (push_i != pop_i) count_o <= push_i ? count_o + 1'b1 : count_o - 1'b1;
    if (rst_i) count_o <= 0;
  end

  genvar count;
  generate
    for (count = 0; count <= DEPTH; count = count + 1) begin : g_tap
      assign oldest[count] = words_q[WIDTH*(count > 0 ? count - 1 : 0)+:WIDTH];
    end
  endgenerate

  assign data_o = oldest[count_o];

endmodule

`default_nettype wire
