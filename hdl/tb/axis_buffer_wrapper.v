// Stands between the ports of pushout_dut or fifo_dut and a buffer that stores whole cells from
// AXI4-Stream. The design need not say which cells it loses: the sends show that.
//
// A store streams one cell in, and waits LATENCY clocks. A send raises slot_valid_o until
// slot_ready_i, and then takes the one cell that starts within LATENCY clocks. A design that has
// no such strobe sees only out_tready_o. Outcome 7 means that a cell came out damaged.

`timescale 1ns / 1ps
`default_nettype none

module axis_buffer_wrapper #(
  parameter integer LATENCY         = 16,
  parameter integer DATA_BYTES      = 1,
  parameter integer CELL_BYTES      = 53,  // 52 leaves out the HEC
  parameter integer FIRST_BYTE_HIGH = 0,   // 0 puts the first byte in tdata[7:0], as AXI does
  parameter [7:0]   VPI             = 0,
  parameter [15:0]  VCI             = 32
) (
  input  wire                    clk_i,
  input  wire                    rst_i,
  input  wire                    valid_i,
  output wire                    ready_o,
  input  wire                    action_i,
  input  wire [15:0]             id_i,
  input  wire                    clp_i,
  output reg                     valid_o,
  output reg  [2:0]              outcome_o,
  output reg  [15:0]             leaving_o,

  input  wire                    configured_i,  // hold it low after reset while registers are written

  output wire                    in_tvalid_o,
  input  wire                    in_tready_i,
  output wire [8*DATA_BYTES-1:0] in_tdata_o,
  output wire [DATA_BYTES-1:0]   in_tkeep_o,
  output wire                    in_tlast_o,

  output wire                    slot_valid_o,
  input  wire                    slot_ready_i,

  input  wire                    out_tvalid_i,
  output wire                    out_tready_o,
  input  wire [8*DATA_BYTES-1:0] out_tdata_i,
  input  wire                    out_tlast_i
);

  localparam [2:0] STORED = 3'd0, SENT = 3'd3, EMPTY = 3'd4, BROKEN = 3'd7;

  integer     waited_q;
  reg         slot_q, taken_q;  // the design has had its strobe; a cell's last beat has come
  wire        stored, ended, busy, damaged, unused_first, unused_named;
  wire [31:0] unused_header;
  wire [15:0] id;

  wire running = valid_i && configured_i && !rst_i;
  wire sending = running && action_i;
  wire waiting = action_i ? slot_q && !busy : stored;
  wire overdue = waiting && waited_q >= LATENCY;

  assign slot_valid_o = sending && !slot_q;
  assign out_tready_o = sending && slot_q && !taken_q && !overdue;
  assign ready_o      = running && (taken_q || overdue);

  always @(posedge clk_i) begin
    if (running && waiting) waited_q <= waited_q + 1;
    if (slot_valid_o && slot_ready_i) slot_q <= 1'b1;
    if (out_tvalid_i && out_tready_o && out_tlast_i) taken_q <= 1'b1;
    valid_o   <= ready_o;
    outcome_o <= damaged ? BROKEN : !action_i ? STORED : ended ? SENT : EMPTY;
    leaving_o <= ended ? id : 16'd0;
    if (rst_i || ready_o) {waited_q, slot_q, taken_q} <= 0;
  end

  cell_source #(.DATA_BYTES(DATA_BYTES), .CELL_BYTES(CELL_BYTES), .FIRST_BYTE_HIGH(FIRST_BYTE_HIGH)) source (
    .clk_i(clk_i), .clear_i(rst_i || ready_o), .offer_i(running && !action_i),
    .header_i({4'd0, VPI, VCI, 3'd0, clp_i}), .id_i(id_i), .sent_o(stored),
    .tvalid_o(in_tvalid_o), .tready_i(in_tready_i), .tdata_o(in_tdata_o), .tkeep_o(in_tkeep_o),
    .tfirst_o(unused_first), .tlast_o(in_tlast_o)
  );

  cell_sink #(.DATA_BYTES(DATA_BYTES), .CELL_BYTES(CELL_BYTES), .FIRST_BYTE_HIGH(FIRST_BYTE_HIGH)) sink (
    .clk_i(clk_i), .rst_i(rst_i),
    .beat_i(out_tvalid_i && out_tready_o), .tdata_i(out_tdata_i), .tlast_i(out_tlast_i),
    .named_o(unused_named), .ended_o(ended), .header_o(unused_header), .id_o(id), .busy_o(busy),
    .damaged_o(damaged)
  );

endmodule

`default_nettype wire
