// A policer on a byte-wide stream of 53-byte cells, to try the wrappers with. It counts its own
// clocks, and finds a connection as VCI - 32. It is a model, not a core: its numbers are 128 bits
// wide, in units of 1/scale clock, and a cell's bytes must come without a pause.

`timescale 1ns / 1ps
`default_nettype none

module example_policer #(
  parameter integer TIME_BITS       = 32,
  parameter integer FRACTION_BITS   = 24,
  parameter integer CONNECTION_BITS = 8
) (
  input  wire                     clk_i,
  input  wire                     rst_i,
  input  wire [2:0]               conformance_i,
  input  wire [TIME_BITS-2:0]     peak_interval_i, peak_limit_i, sustained_interval_i, sustained_limit_i,
  input  wire [FRACTION_BITS-1:0] peak_interval_fraction_i, peak_limit_fraction_i, peak_scale_i,
  input  wire [FRACTION_BITS-1:0] sustained_interval_fraction_i, sustained_limit_fraction_i, sustained_scale_i,

  input  wire                     in_valid_i,
  input  wire                     in_first_i,
  input  wire [7:0]               in_data_i,
  output reg                      out_valid_o,
  output reg                      out_first_o,
  output reg                      out_last_o,
  output reg  [7:0]               out_data_o
);

  localparam [2:0]  VBR1 = 3'd1, VBR2 = 3'd2, VBR3 = 3'd3, UBR2 = 3'd5;
  localparam [39:0] TAGGING = 40'h0000000107;  // the CLP bit, and what it changes in the HEC

  function [127:0] units(input [63:0] whole, input [FRACTION_BITS-1:0] fraction, scale);
    units = {64'd0, whole} * {{(128 - FRACTION_BITS){1'b0}}, scale} + {{(128 - FRACTION_BITS){1'b0}}, fraction};
  endfunction

  function [127:0] setting(input [TIME_BITS-2:0] whole, input [FRACTION_BITS-1:0] fraction, scale);
    setting = units({{(65 - TIME_BITS){1'b0}}, whole}, fraction, scale);
  endfunction

  reg [63:0]                     now_q;
  reg [39:0]                     bytes_q, bytes;  // the last five
  reg [4:0]                      first_q;
  reg [5:0]                      left_q;          // bytes of a passing cell still to send
  reg [(1<<CONNECTION_BITS)-1:0] used_q;
  reg [127:0]                    peak_q[0:(1<<CONNECTION_BITS)-1], sustained_q[0:(1<<CONNECTION_BITS)-1];
  reg [127:0]                    peak, sustained, peak_now, sustained_now;
  reg                            sees, excess, passes;

  wire [23:0]                index      = bytes_q[35:12] - 24'd32;
  wire [CONNECTION_BITS-1:0] connection = index[CONNECTION_BITS-1:0];
  wire                       clp        = bytes_q[8];

  always @(posedge clk_i) begin
    {bytes, passes} = {bytes_q, 1'b0};
    if (first_q[4]) begin
      peak_now      = units(now_q, 0, peak_scale_i);
      sustained_now = units(now_q, 0, sustained_scale_i);
      peak      = used_q[connection] && peak_q[connection] > peak_now ? peak_q[connection] : peak_now;
      sustained = used_q[connection] && sustained_q[connection] > sustained_now ?
          sustained_q[connection] : sustained_now;
      sees   = conformance_i == VBR1 || !clp && (conformance_i == VBR2 || conformance_i == VBR3);
      excess = sees &&
          sustained - sustained_now > setting(sustained_limit_i, sustained_limit_fraction_i, sustained_scale_i);
      passes = peak - peak_now <= setting(peak_limit_i, peak_limit_fraction_i, peak_scale_i) &&
          (!excess || conformance_i == VBR3);
      if (passes) begin
        used_q[connection]      <= 1'b1;
        peak_q[connection]      <= peak + setting(peak_interval_i, peak_interval_fraction_i, peak_scale_i);
        sustained_q[connection] <= !sees || excess ? sustained :
            sustained + setting(sustained_interval_i, sustained_interval_fraction_i, sustained_scale_i);
        if (excess || conformance_i == UBR2 && !clp) bytes = bytes ^ TAGGING;
      end
    end
    now_q   <= now_q + 1'b1;
    first_q <= {first_q[3:0], in_valid_i && in_first_i};
    left_q  <= passes ? 6'd52 : left_q - {5'd0, left_q != 0};
    {out_data_o, bytes_q}                  <= {bytes, in_data_i};
    {out_valid_o, out_first_o, out_last_o} <= {passes || left_q != 0, passes, left_q == 1};
    if (rst_i) {now_q, first_q, left_q, out_valid_o} <= 0;
    if (rst_i) used_q <= 0;
  end

endmodule

`default_nettype wire
