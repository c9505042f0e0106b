// The header error control byte: a CRC with x^8 + x^2 + x + 1, plus the coset 0x55. Combinational.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_hec (
  input  wire [31:0] header_i,  // the first byte on the line is bits 31:24
  output wire [7:0]  hec_o
);

  function automatic [7:0] crc(input [31:0] header);
    integer i;
    begin
      crc = 8'h00;
      for (i = 31; i >= 0; i = i - 1) begin
        crc = {crc[6:0], 1'b0} ^ (crc[7] != header[i] ? 8'h07 : 8'h00);
      end
    end
  endfunction

  assign hec_o = crc(header_i) ^ 8'h55;

endmodule

`default_nettype wire
