module fifo_dut #(parameter int ID_BITS = 16, ADDRESS_BITS = 8) (
  input  logic clk_i, rst_i, valid_i, action_i, clp_i,
  input  logic [ADDRESS_BITS:0] capacity_i,
  input  logic [63:0] time_i,
  input  logic [ID_BITS-1:0] id_i,
  output logic ready_o, valid_o,
  output logic [2:0] outcome_o,
  output logic [ID_BITS-1:0] leaving_o
);
  assign ready_o = 1'b1;
  ring #(ID_BITS, ADDRESS_BITS) buffer (.*);
endmodule
