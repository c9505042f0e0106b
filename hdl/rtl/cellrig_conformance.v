// What a conformance definition asks of one cell. Combinational.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_conformance (
  // 0 CBR.1, 1 VBR.1, 2 VBR.2, 3 VBR.3, 4 UBR.1, 5 UBR.2; 6 and 7 close the connection
  input  wire [2:0] conformance_i,
  input  wire       clp_i,

  output wire       open_o,
  output wire       meets_sustained_o,
  output wire       tags_excess_o,  // failing the sustained bucket tags instead of dropping
  output wire       tags_always_o
);

  localparam [2:0] VBR1 = 3'd1, VBR2 = 3'd2, VBR3 = 3'd3, UBR2 = 3'd5;

  wire clp0_only = conformance_i == VBR2 || conformance_i == VBR3;

  assign open_o            = conformance_i <= UBR2;
  assign meets_sustained_o = conformance_i == VBR1 || clp0_only && !clp_i;
  assign tags_excess_o     = conformance_i == VBR3;
  assign tags_always_o     = conformance_i == UBR2 && !clp_i;

endmodule

`default_nettype wire
