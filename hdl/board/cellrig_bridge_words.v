// Packs and unpacks the protocol's words, most of whose bytes are zero. A word travels as a mask,
// with a bit for each byte that is not zero, and then those bytes. Both start at the top.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_bridge_words (
  input  wire        clk_i,
  input  wire        rst_i,

  input  wire        in_valid_i,
  output wire        in_ready_o,
  input  wire [7:0]  in_data_i,
  output reg         word_valid_o,
  input  wire        word_ready_i,
  output reg  [63:0] word_o,
  output wire        starved_o,  // no word comes without another byte

  input  wire        answer_valid_i,
  output wire        answer_ready_o,
  input  wire [63:0] answer_i,
  output wire        out_valid_o,
  input  wire        out_ready_i,
  output wire [7:0]  out_data_o
);

  reg [7:0] mask_q;
  reg [3:0] in_left_q, out_left_q;  // bytes of the word; 0 before its mask

  assign in_ready_o = !word_valid_o && (in_left_q == 0 || mask_q[7]);
  assign starved_o  = in_ready_o;

  always @(posedge clk_i) begin
    if (word_ready_i) word_valid_o <= 1'b0;
    if (in_left_q == 0) begin
      if (in_valid_i && in_ready_o) {in_left_q, mask_q} <= {4'd8, in_data_i};
    end else if (in_valid_i || !mask_q[7]) begin
      word_o <= {word_o[55:0], mask_q[7] ? in_data_i : 8'd0};
      {in_left_q, mask_q, word_valid_o} <= {in_left_q - 1'b1, mask_q << 1, in_left_q == 1};
    end
    if (rst_i) {in_left_q, word_valid_o} <= 0;
  end

  wire [7:0] mask;
  wire [2:0] lane = out_left_q[2:0] - 1'b1;
  wire       moves = answer_valid_i && (out_ready_i || !out_valid_o);

  genvar i;
  generate
    for (i = 0; i < 8; i = i + 1) begin : g_mask
      assign mask[i] = |answer_i[8*i+:8];
    end
  endgenerate

  assign out_valid_o    = answer_valid_i && (out_left_q == 0 || mask[lane]);
  assign out_data_o     = out_left_q == 0 ? mask : answer_i[8*lane+:8];
  assign answer_ready_o = moves && out_left_q == 1;

  always @(posedge clk_i) begin
    if (moves) out_left_q <= out_left_q == 0 ? 4'd8 : out_left_q - 1'b1;
    if (rst_i) out_left_q <= 0;
  end

endmodule

`default_nettype wire
