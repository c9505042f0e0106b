// A terminal's part of an upstream slot, from the reply of cellrig_terminal. The rest is dark, so
// the slot on the fibre is the OR of every terminal's. Combinational.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_terminal_slot (
  input  wire [1:0]   reply_i,  // 0 silent, 1 request, 2 cell, 3 idle cell
  input  wire [3:0]   minislot_i,
  input  wire [6:0]   queue_i,
  input  wire [31:0]  header_i,   // without its HEC; the first byte on the fibre is bits 31:24
  input  wire [383:0] payload_i,
  output reg  [447:0] slot_o      // the first bit on the fibre is bit 447
);

  localparam [1:0]   REQUEST = 2'd1, CELL = 2'd2, IDLE = 2'd3;
  localparam [16:0]  PREAMBLE = 17'h15553;
  localparam [31:0]  IDLE_HEADER = 32'd1;
  localparam [383:0] IDLE_PAYLOAD = {48{8'h6a}};

  // x^4 + x + 1
  function automatic [3:0] crc4(input [6:0] queue);
    integer i;
    begin
      crc4 = 4'h0;
      for (i = 6; i >= 0; i = i - 1) crc4 = {crc4[2:0], 1'b0} ^ (crc4[3] != queue[i] ? 4'h3 : 4'h0);
    end
  endfunction

  wire [31:0] header = reply_i == IDLE ? IDLE_HEADER : header_i;
  wire [7:0]  hec;

  cellrig_hec seal (.header_i(header), .hec_o(hec));

  always @* begin
    case (reply_i)
      REQUEST: slot_o = {PREAMBLE, queue_i, crc4(queue_i), 420'd0} >> {minislot_i, 5'd0};
      CELL:    slot_o = {PREAMBLE, queue_i, header, hec, payload_i};
      IDLE:    slot_o = {PREAMBLE, queue_i, header, hec, IDLE_PAYLOAD};
      default: slot_o = 448'd0;
    endcase
  end

endmodule

`default_nettype wire
