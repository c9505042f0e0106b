// Checks a header against its HEC and corrects one wrong bit in the 40. It takes a header every
// clock and answers two clocks later. It keeps no state between cells: a receiver that leaves
// correction mode after an error does so by discarding on status_o.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_hec_check (
  input  wire        clk_i,
  input  wire        rst_i,

  input  wire        valid_i,
  input  wire [31:0] header_i,
  input  wire [7:0]  hec_i,

  output reg         valid_o,
  output reg  [31:0] header_o,  // unchanged if uncorrectable
  output reg  [1:0]  status_o   // 0 valid, 1 corrected, 2 uncorrectable
);

  localparam [1:0] VALID = 2'd0, CORRECTED = 2'd1, UNCORRECTABLE = 2'd2;

  // A wrong bit n places before the end of the HEC leaves x^n modulo the polynomial.
  function automatic [7:0] syndrome_of(input integer place);
    integer i;
    begin
      syndrome_of = 8'h01;
      for (i = 0; i < place; i = i + 1) begin
        syndrome_of = {syndrome_of[6:0], 1'b0} ^ (syndrome_of[7] ? 8'h07 : 8'h00);
      end
    end
  endfunction

  wire [7:0]  expected;
  wire [39:0] wrong;
  reg         valid_q;
  reg  [31:0] header_q;
  reg  [7:0]  syndrome_q;

  cellrig_hec generator (.header_i(header_i), .hec_o(expected));

  genvar place;
  generate
    for (place = 0; place < 40; place = place + 1) begin : g_place
      localparam [7:0] SYNDROME = syndrome_of(place);
      assign wrong[place] = syndrome_q == SYNDROME;
    end
  endgenerate

  always @(posedge clk_i) begin
    valid_q    <= valid_i && !rst_i;
    header_q   <= header_i;
    syndrome_q <= expected ^ hec_i;

    valid_o  <= valid_q && !rst_i;
    header_o <= header_q ^ wrong[39:8];
    status_o <= syndrome_q == 8'h00 ? VALID : |wrong ? CORRECTED : UNCORRECTABLE;
  end

endmodule

`default_nettype wire
