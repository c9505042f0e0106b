// Attaches a PON terminal to terminal_tb. Put yours in the place of cellrig_terminal.

`timescale 1ns / 1ps
`default_nettype none

module terminal_dut #(
  parameter integer ID_BITS      = 16,
  parameter integer ADDRESS_BITS = 8
) (
  input  wire                  clk_i,
  input  wire                  rst_i,  // high before each case

  input  wire [14:0]           address_i,
  input  wire [3:0]            block_size_i,
  input  wire [ADDRESS_BITS:0] capacity_i,
  input  wire                  discipline_i,  // 0 FIFO, 1 pushout

  input  wire                  valid_i,
  output wire                  ready_o,
  input  wire [63:0]           time_i,    // the slot
  input  wire                  action_i,  // 0 store the cell, 1 answer the permit
  input  wire [ID_BITS-1:0]    id_i,
  input  wire                  clp_i,
  input  wire [23:0]           permit_i,

  // An output that does not apply is 0.
  output wire                  valid_o,
  output wire [2:0]            outcome_o,  // 0 stored, 1 refused, 2 pushed out, 3 silent, 4 request, 5 sent, 6 idle
  output wire [ID_BITS-1:0]    leaving_o,  // the id refused, pushed out or sent
  output wire [3:0]            minislot_o,
  output wire [31:0]           request_o   // the minislot, or the 24 bits in front of a cell and 8 zeros
);

  localparam [1:0] REQUEST = 2'd1;

  wire [63:0]        unused_time = time_i;
  wire               cell_ready, permit_ready, stored, replied;
  wire [1:0]         outcome, reply;
  wire [ID_BITS-1:0] lost, sent;
  wire [3:0]         minislot;
  wire [6:0]         queue;
  wire [31:0]        burst;
  wire [415:0]       unused_rest;

  assign ready_o    = action_i ? permit_ready : cell_ready;
  assign valid_o    = stored || replied;
  assign outcome_o  = replied ? 3'd3 + {1'b0, reply} : {1'b0, outcome};
  assign leaving_o  = replied ? sent : lost;
  assign minislot_o = replied ? minislot : 4'd0;
  assign request_o  = !replied ? 32'd0 : reply == REQUEST ? burst : {burst[31:8], 8'd0};

  cellrig_terminal #(.DATA_BITS(ID_BITS), .ADDRESS_BITS(ADDRESS_BITS)) terminal (
    .clk_i(clk_i), .rst_i(rst_i),
    .address_i(address_i), .block_size_i(block_size_i), .capacity_i(capacity_i), .pushout_i(discipline_i),
    .cell_valid_i(valid_i && !action_i), .cell_ready_o(cell_ready), .data_i(id_i), .clp_i(clp_i),
    .outcome_valid_o(stored), .outcome_o(outcome), .lost_o(lost),
    .permit_valid_i(valid_i && action_i), .permit_ready_o(permit_ready), .permit_i(permit_i),
    .reply_valid_o(replied), .reply_o(reply), .minislot_o(minislot), .queue_o(queue), .data_o(sent)
  );

  cellrig_terminal_slot slot (
    .reply_i(reply), .minislot_i(4'd0), .queue_i(queue), .header_i(32'd0), .payload_i(384'd0),
    .slot_o({burst, unused_rest})
  );

endmodule

`default_nettype wire
