// Gathers a cell's header from the first beats of its packet.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_axis_header #(
  parameter integer DATA_BITS = 32,   // 8, 16, 32 or 64
  parameter [0:0]   NNI       = 1'b0  // the top four bits of a header are VPI, not flow control
) (
  input  wire                 clk_i,

  input  wire                 take_i,
  input  wire [5:0]           beat_i,  // its index in the packet
  input  wire [DATA_BITS-1:0] data_i,  // the first byte is in bits 7:0

  output wire [11:0]          vpi_o,
  output wire [15:0]          vci_o,
  output wire                 clp_o,
  output wire                 idle_o   // VPI 0 and VCI 0: the cell belongs to no connection
);

  localparam integer BYTES = DATA_BITS / 8;

  wire [31:0] header;

  genvar lane;
  generate
    if (DATA_BITS != 8 && DATA_BITS != 16 && DATA_BITS != 32 && DATA_BITS != 64) begin : g_check
      DATA_BITS_must_be_8_16_32_or_64 stop ();
    end
    for (lane = 0; lane < 4; lane = lane + 1) begin : g_byte
      localparam integer BEAT = lane / BYTES;
      reg [7:0] byte_q;
      always @(posedge clk_i) if (take_i && beat_i == BEAT[5:0]) byte_q <= data_i[8*(lane%BYTES)+:8];
      assign header[31-8*lane-:8] = byte_q;
    end
  endgenerate

  wire [DATA_BITS+2:0] unused_payload_and_pti = {data_i, header[3:1]};

  assign vpi_o  = {NNI ? header[31:28] : 4'h0, header[27:20]};
  assign vci_o  = header[19:4];
  assign clp_o  = header[0];
  assign idle_o = vpi_o == 0 && vci_o == 0;

endmodule

`default_nettype wire
