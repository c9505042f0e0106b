// The example design in a queue stage of the loop. Its policer has a contract that passes every cell,
// and the id of a cell that is sent is read from the payload that comes out.

`timescale 1ns / 1ps
`default_nettype none

module pushout_dut #(
  parameter integer ID_BITS      = 16,  // always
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
  output wire [2:0]            outcome_o,  // 0 stored, 1 refused, 2 pushed out, 3 sent, 4 empty
  output wire [ID_BITS-1:0]    leaving_o   // the id refused, pushed out or sent, or 0
);

  localparam [2:0]       SENT = 3'd3;
  localparam [11*32-1:0] NO_LIMIT = {32'd1, 128'd0, 32'd1, 160'd0};  // cbr.1, with an interval of 0

  // One command at a time, so that a send never overtakes a cell in the policer.
  reg         busy_q;
  wire [63:0] unused_time = time_i;
  wire [15:0] lost_id, left_id;
  wire [3:0]  unused;
  wire [2:0]  outcome;
  wire        cell_ready, send_ready, outcome_valid, left;

  assign ready_o   = !busy_q && (action_i ? send_ready : cell_ready);
  assign valid_o   = left || outcome_valid && outcome != SENT;
  assign outcome_o = left ? SENT : outcome;
  assign leaving_o = left ? left_id : lost_id;

  always @(posedge clk_i) busy_q <= !rst_i && (valid_i && ready_o || busy_q && !valid_o);

  ingress_driver #(.TIME_BITS(8), .FRACTION_BITS(1), .ENTRY_BITS(1), .CAPACITY(1 << ADDRESS_BITS)) driver (
    .clk_i(clk_i), .rst_i(rst_i), .now_i(8'd0), .capacity_i({{(15 - ADDRESS_BITS){1'b0}}, capacity_i}),
    .contract_i(NO_LIMIT), .last_connection_i(1'b1), .configured_o(unused[0]),
    .cell_valid_i(valid_i && !busy_q && !action_i), .cell_ready_o(cell_ready), .connection_i(id_i[0]),
    .clp_i(clp_i), .id_i(id_i), .send_valid_i(valid_i && !busy_q && action_i), .send_ready_o(send_ready),
    .verdict_valid_o(unused[1]), .verdict_o(unused[3:2]),
    .outcome_valid_o(outcome_valid), .outcome_o(outcome), .outcome_id_o(lost_id), .left_o(left), .left_id_o(left_id)
  );

endmodule

`default_nettype wire
