// Stands between police_dut's ports and a policer that takes whole cells on AXI4-Stream and counts
// its own clocks.
//
// It gives the design its clock, and first offers each cell in the clock that time_i numbers.
// The verdict is read from what comes out: the same cell, the cell with CLP set, or nothing. The
// clock stops while the next cell's time is not known. So within MIN_GAP clocks the design must
// have taken the whole cell, and have sent its first seven bytes. Verdict 3 means that it has not,
// or that a cell was damaged; a line of output says which.

`timescale 1ns / 1ps
`default_nettype none

module axis_police_wrapper #(
  parameter integer CONNECTION_BITS = 8,
  parameter integer MIN_GAP         = 53,
  parameter integer DATA_BYTES      = 1,
  parameter integer CELL_BYTES      = 53,  // 52 leaves out the HEC
  parameter integer FIRST_BYTE_HIGH = 0,   // 0 puts the first byte in tdata[7:0], as AXI does
  parameter [7:0]   VPI             = 0,
  parameter [15:0]  FIRST_VCI       = 32   // of connection 0; the others count up from it
) (
  input  wire                       clk_i,
  input  wire                       rst_i,
  input  wire                       valid_i,
  output wire                       ready_o,
  input  wire [63:0]                time_i,
  input  wire [CONNECTION_BITS-1:0] connection_i,
  input  wire                       clp_i,
  output reg                        valid_o,
  output wire [1:0]                 verdict_o,

  output wire                       design_clk_o,
  input  wire                       configured_i,  // hold it low after reset while registers are written

  output wire                       in_tvalid_o,
  input  wire                       in_tready_i,
  output wire [8*DATA_BYTES-1:0]    in_tdata_o,
  output wire [DATA_BYTES-1:0]      in_tkeep_o,
  output wire                       in_tfirst_o,
  output wire                       in_tlast_o,

  input  wire                       out_tvalid_i,  // the wrapper is always ready
  input  wire [8*DATA_BYTES-1:0]    out_tdata_i,
  input  wire                       out_tlast_i
);

  localparam [1:0]  PASS = 2'd0, TAG = 2'd1, DROP = 2'd2, BROKEN = 2'd3;
  localparam [31:0] LAST = MIN_GAP - 1;

  // The enable changes while the clock is low, so the gated clock has no glitch.
  reg enable_q = 1'b1;
  always @(negedge clk_i) enable_q <= rst_i || !configured_i || valid_i;
  assign design_clk_o = clk_i && enable_q;

  reg  [63:0] now_q;
  reg  [15:0] id_q, judged_q;  // of the cell on offer, and of the one whose verdict is next
  reg         clp_q, seen_q, tagged_q, broken_q;
  wire        sent, named, damaged, unused_ended, unused_busy;
  wire [31:0] header;
  wire [15:0] id;

  wire        running = valid_i && configured_i && !rst_i;
  wire        offer   = running && now_q >= time_i;
  wire        starts  = offer && now_q == time_i;
  wire [23:0] vc      = {VPI, FIRST_VCI} + {{(24 - CONNECTION_BITS){1'b0}}, connection_i};
  wire        ours    = named && id == judged_q;

  assign ready_o   = offer && now_q - time_i >= {32'd0, LAST};
  assign verdict_o = broken_q || damaged ? BROKEN : !ours && !seen_q ? DROP :
                     (ours ? header[0] : tagged_q) && !clp_q ? TAG : PASS;

  always @(posedge clk_i) begin
    valid_o <= ready_o;
    if (ours) {seen_q, tagged_q} <= {1'b1, header[0]};
    if (running) now_q <= now_q + 1'b1;
    if (starts) {judged_q, clp_q, seen_q} <= {id_q, clp_i, 1'b0};
    if (ready_o) id_q <= id_q + 1'b1;
    if (!rst_i && !broken_q && ready_o && !sent) begin
      $display("FAIL: the design did not take a whole cell in %0d clocks: state a larger min-gap", MIN_GAP);
      broken_q <= 1'b1;
    end
    if (!rst_i && !broken_q && named && !ours) begin
      $display("FAIL: a cell came out more than %0d clocks after it went in: state a larger min-gap", MIN_GAP);
      broken_q <= 1'b1;
    end
    if (rst_i) {now_q, id_q, judged_q, seen_q, broken_q, valid_o} <= 0;
  end

  cell_source #(.DATA_BYTES(DATA_BYTES), .CELL_BYTES(CELL_BYTES), .FIRST_BYTE_HIGH(FIRST_BYTE_HIGH)) source (
    .clk_i(clk_i), .clear_i(rst_i || ready_o), .offer_i(offer),
    .header_i({4'd0, vc, 3'd0, clp_i}), .id_i(id_q), .sent_o(sent),
    .tvalid_o(in_tvalid_o), .tready_i(in_tready_i), .tdata_o(in_tdata_o), .tkeep_o(in_tkeep_o),
    .tfirst_o(in_tfirst_o), .tlast_o(in_tlast_o)
  );

  cell_sink #(.DATA_BYTES(DATA_BYTES), .CELL_BYTES(CELL_BYTES), .FIRST_BYTE_HIGH(FIRST_BYTE_HIGH)) sink (
    .clk_i(design_clk_o), .rst_i(rst_i), .beat_i(out_tvalid_i), .tdata_i(out_tdata_i), .tlast_i(out_tlast_i),
    .named_o(named), .ended_o(unused_ended), .header_o(header), .id_o(id), .busy_o(unused_busy),
    .damaged_o(damaged)
  );

endmodule

`default_nettype wire
