// A buffer of 53-byte cells on a byte-wide stream, to try the wrapper with. Each slot_i lets one
// cell out. It is a model, not a core: it moves its whole queue in one clock.

`timescale 1ns / 1ps
`default_nettype none

module example_buffer #(
  parameter integer ADDRESS_BITS = 8,
  parameter integer PUSHOUT      = 1
) (
  input  wire                  clk_i,
  input  wire                  rst_i,
  input  wire [ADDRESS_BITS:0] capacity_i,

  input  wire                  in_valid_i,
  input  wire [7:0]            in_data_i,
  input  wire                  in_last_i,

  input  wire                  slot_i,
  output wire                  out_valid_o,
  input  wire                  out_ready_i,
  output wire [7:0]            out_data_o,
  output wire                  out_last_o
);

  localparam integer CLP = 424 - 32;  // its bit in a cell

  reg [423:0] cells[0:(1<<ADDRESS_BITS)-1], arriving_q, leaving_q;
  integer     held, victim, left_q, i;

  wire [423:0] arrival = {arriving_q[415:0], in_data_i};
  wire [31:0]  places  = {{(31 - ADDRESS_BITS){1'b0}}, capacity_i};

  assign {out_valid_o, out_last_o, out_data_o} = {left_q != 0, left_q == 1, leaving_q[423:416]};

  task remove(input integer place);
    begin
      held = held - 1;
      for (i = place; i < held; i = i + 1) cells[i] = cells[i+1];
    end
  endtask

  always @(posedge clk_i) begin
    if (in_valid_i) arriving_q <= arrival;
    if (in_valid_i && in_last_i) begin
      victim = -1;
      for (i = 0; i < held; i = i + 1) if (cells[i][CLP]) victim = i;
      if (PUSHOUT != 0 && held == places && !arrival[CLP] && victim >= 0) remove(victim);
      if (held < places) begin
        cells[held] = arrival;
        held        = held + 1;
      end
    end
    if (out_valid_o && out_ready_i) {leaving_q, left_q} <= {leaving_q << 8, left_q - 32'd1};
    if (slot_i && held != 0) begin
      {leaving_q, left_q} <= {cells[0], 32'd53};
      remove(0);
    end
    if (rst_i) held = 0;
    if (rst_i) left_q <= 0;
  end

endmodule

`default_nettype wire
