// Attaches a HEC generator and checker to hec_tb. Put yours in the place of the two cores.

`timescale 1ns / 1ps
`default_nettype none

module hec_dut (
  input  wire        clk_i,
  input  wire        rst_i,  // high before each case

  input  wire        valid_i,
  output wire        ready_o,
  input  wire [31:0] header_i,
  input  wire [7:0]  hec_i,

  output wire        valid_o,
  output reg  [7:0]  generated_o,  // the HEC of header_i
  output wire [31:0] corrected_o,
  output wire [1:0]  status_o      // 0 valid, 1 corrected, 2 uncorrectable
);

  wire [7:0] generated;
  reg  [7:0] generated_q;

  assign ready_o = 1'b1;

  // In step with the checker, which takes two clocks.
  always @(posedge clk_i) {generated_o, generated_q} <= {generated_q, generated};

  cellrig_hec generator (.header_i(header_i), .hec_o(generated));

  cellrig_hec_check check (
    .clk_i(clk_i), .rst_i(rst_i), .valid_i(valid_i), .header_i(header_i), .hec_i(hec_i),
    .valid_o(valid_o), .header_o(corrected_o), .status_o(status_o)
  );

endmodule

`default_nettype wire
