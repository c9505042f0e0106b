// Shapes an AXI4-Stream of cells to one dual GCRA: a channel, a path or a whole link. It stores the
// cells, and offers each in the first clock in which it is whole, conforms and finds the output free.
//
// The buckets are charged as a cell leaves, so the output conforms even after it has been stalled.
// When the memory is full the input is stalled. Idle cells, and packets that are not 52 bytes long,
// are not stored.
//
// A cell is offered three clocks after the now_i at which it conformed. now_i may wrap: it must never
// step back, and must advance by less than 2^(TIME_BITS-1) in 4 clocks. In each bucket, interval +
// limit must be at most 2^(TIME_BITS-1) - 1.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_spacer_axis #(
  parameter integer DATA_BITS     = 32,   // 8, 16, 32 or 64
  parameter integer PAGE_BITS     = 7,    // from 2; up to 2^PAGE_BITS - 2 cells wait
  parameter integer TIME_BITS     = 32,
  parameter integer FRACTION_BITS = 24,
  parameter [0:0]   NNI           = 1'b0  // the top four bits of a header are VPI, not flow control
) (
  input  wire                     clk_i,
  input  wire                     rst_i,
  input  wire [TIME_BITS-1:0]     now_i,

  // The contract. Change it only in reset.
  input  wire [2:0]               conformance_i,  // see cellrig_conformance
  input  wire [TIME_BITS-2:0]     peak_interval_i,
  input  wire [FRACTION_BITS-1:0] peak_interval_fraction_i,
  input  wire [TIME_BITS-2:0]     peak_limit_i,
  input  wire [FRACTION_BITS-1:0] peak_limit_fraction_i,
  input  wire [FRACTION_BITS-1:0] peak_scale_i,
  input  wire [TIME_BITS-2:0]     sustained_interval_i,
  input  wire [FRACTION_BITS-1:0] sustained_interval_fraction_i,
  input  wire [TIME_BITS-2:0]     sustained_limit_i,
  input  wire [FRACTION_BITS-1:0] sustained_limit_fraction_i,
  input  wire [FRACTION_BITS-1:0] sustained_scale_i,

  input  wire                     s_axis_tvalid_i,
  output wire                     s_axis_tready_o,
  input  wire [DATA_BITS-1:0]     s_axis_tdata_i,
  input  wire [DATA_BITS/8-1:0]   s_axis_tkeep_i,
  input  wire                     s_axis_tlast_i,

  output wire                     m_axis_tvalid_o,
  input  wire                     m_axis_tready_i,
  output wire [DATA_BITS-1:0]     m_axis_tdata_o,
  output wire [DATA_BITS/8-1:0]   m_axis_tkeep_o,
  output wire                     m_axis_tlast_o,

  // A clock for each packet that is not stored.
  output reg                      idle_o,
  output reg                      malformed_o
);

  reg [PAGE_BITS-1:0]     head_q, tail_q;
  reg                     has_cell_q, room_q;
  reg [1:0]               stale_q;  // the arithmetic has not yet seen the last charge
  reg                     peak_active_q, sustained_active_q;
  reg [TIME_BITS-1:0]     peak_tat_q, sustained_tat_q;
  reg [FRACTION_BITS-1:0] peak_fraction_q, sustained_fraction_q;

  wire                     arrives, idle, malformed, clp, head_clp, read_ready, meets_sustained, unused_free;
  wire [PAGE_BITS-1:0]     unused_page;
  wire [2:0]               unused_rule;
  wire                     peak_empty, peak_conforms, sustained_empty, sustained_conforms;
  wire [TIME_BITS-1:0]     peak_next, sustained_next, unused_peak_early, unused_sustained_early;
  wire [FRACTION_BITS-1:0] peak_next_fraction, sustained_next_fraction;
  reg                      meets_sustained_q, may_leave_q;

  // A cell takes seven clocks or more to leave, and by then all of this has caught up with it.
  wire due    = may_leave_q && peak_conforms && (sustained_conforms || !meets_sustained_q);
  wire leaves = due && read_ready;

  always @(posedge clk_i) begin
    {idle_o, malformed_o} <= {idle, malformed};
    if (arrives) tail_q <= tail_q + 1'b1;
    if (leaves) head_q <= head_q + 1'b1;
    // The page before the head may still be going out.
    room_q            <= tail_q + 1'b1 != head_q - 1'b1;
    has_cell_q        <= head_q != tail_q;
    may_leave_q       <= has_cell_q;
    meets_sustained_q <= meets_sustained;

    stale_q <= {stale_q[0], leaves};
    if (stale_q == 0 && peak_empty) peak_active_q <= 1'b0;
    if (stale_q == 0 && sustained_empty) sustained_active_q <= 1'b0;
    if (leaves) {peak_active_q, peak_tat_q, peak_fraction_q} <= {1'b1, peak_next, peak_next_fraction};
    if (leaves && meets_sustained_q) begin
      {sustained_active_q, sustained_tat_q, sustained_fraction_q} <= {1'b1, sustained_next, sustained_next_fraction};
    end
    if (rst_i) begin
      {head_q, tail_q, has_cell_q, may_leave_q, stale_q, idle_o, malformed_o} <= 0;
      {peak_active_q, sustained_active_q} <= 2'b00;
    end
  end

  cellrig_cell_store #(.DATA_BITS(DATA_BITS), .PAGE_BITS(PAGE_BITS), .NNI(NNI)) store (
    .clk_i(clk_i), .rst_i(rst_i),
    .s_axis_tvalid_i(s_axis_tvalid_i), .s_axis_tready_o(s_axis_tready_o), .s_axis_tdata_i(s_axis_tdata_i),
    .s_axis_tkeep_i(s_axis_tkeep_i), .s_axis_tlast_i(s_axis_tlast_i),
    .m_axis_tvalid_o(m_axis_tvalid_o), .m_axis_tready_i(m_axis_tready_i), .m_axis_tdata_o(m_axis_tdata_o),
    .m_axis_tkeep_o(m_axis_tkeep_o), .m_axis_tlast_o(m_axis_tlast_o),
    .cell_o(arrives), .idle_o(idle), .malformed_o(malformed), .clp_o(clp),
    .write_page_i(tail_q), .room_i(room_q),
    .read_valid_i(due), .read_ready_o(read_ready), .read_page_i(head_q), .read_idle_i(1'b0),
    .free_o(unused_free), .free_page_o(unused_page)
  );

  cellrig_ram #(.WIDTH(1), .ADDRESS_BITS(PAGE_BITS)) priorities (
    .clk_i(clk_i), .write_i(arrives), .write_address_i(tail_q), .write_data_i(clp),
    .read_i(1'b1), .read_address_i(head_q), .read_data_o(head_clp)
  );

  cellrig_conformance rule (
    .conformance_i(conformance_i), .clp_i(head_clp), .meets_sustained_o(meets_sustained),
    .open_o(unused_rule[0]), .tags_excess_o(unused_rule[1]), .tags_always_o(unused_rule[2])
  );

  cellrig_gcra #(.TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS)) peak (
    .clk_i(clk_i), .now_i(now_i),
    .interval_i(peak_interval_i), .interval_fraction_i(peak_interval_fraction_i),
    .limit_i(peak_limit_i), .limit_fraction_i(peak_limit_fraction_i), .scale_i(peak_scale_i),
    .active_i(peak_active_q), .tat_i(peak_tat_q), .tat_fraction_i(peak_fraction_q),
    .empty_o(peak_empty), .conforms_o(peak_conforms), .early_o(unused_peak_early),
    .next_tat_o(peak_next), .next_fraction_o(peak_next_fraction)
  );

  cellrig_gcra #(.TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS)) sustained (
    .clk_i(clk_i), .now_i(now_i),
    .interval_i(sustained_interval_i), .interval_fraction_i(sustained_interval_fraction_i),
    .limit_i(sustained_limit_i), .limit_fraction_i(sustained_limit_fraction_i),
    .scale_i(sustained_scale_i),
    .active_i(sustained_active_q), .tat_i(sustained_tat_q), .tat_fraction_i(sustained_fraction_q),
    .empty_o(sustained_empty), .conforms_o(sustained_conforms), .early_o(unused_sustained_early),
    .next_tat_o(sustained_next), .next_fraction_o(sustained_next_fraction)
  );

endmodule

`default_nettype wire
