// Attaches a FIFO buffer to fifo_tb. Put yours in the place of cellrig_pushout.

`timescale 1ns / 1ps
`default_nettype none

module fifo_dut #(
  parameter integer ID_BITS      = 16,
  parameter integer ADDRESS_BITS = 8
) (
  input  wire                  clk_i,
  input  wire                  rst_i,  // high before each case

  input  wire [ADDRESS_BITS:0] capacity_i,

  input  wire                  valid_i,
  output wire                  ready_o,
  input  wire [63:0]           time_i,    // the slot
  input  wire                  action_i,  // 0 store, 1 send
  input  wire [ID_BITS-1:0]    id_i,
  input  wire                  clp_i,

  output wire                  valid_o,
  output wire [2:0]            outcome_o,  // 0 stored, 1 refused, 3 sent, 4 empty
  output wire [ID_BITS-1:0]    leaving_o   // the id refused or sent, or 0
);

  wire [63:0] unused_time = time_i;
  wire        unused_class = clp_i;
  wire        unused_clp;

  // A pushout buffer that sees only CLP=0 cells is a FIFO.
  cellrig_pushout #(.DATA_BITS(ID_BITS), .ADDRESS_BITS(ADDRESS_BITS)) buffer (
    .clk_i(clk_i), .rst_i(rst_i), .capacity_i(capacity_i),
    .valid_i(valid_i), .ready_o(ready_o), .send_i(action_i), .data_i(id_i), .clp_i(1'b0),
    .valid_o(valid_o), .outcome_o(outcome_o), .data_o(leaving_o), .clp_o(unused_clp)
  );

endmodule

`default_nettype wire
