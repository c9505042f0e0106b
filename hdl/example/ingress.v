// An example design: the ingress of a switch port. It looks each cell up, polices it, and queues it
// for a link in a pushout buffer, where the cells that were tagged are the first to go.

`timescale 1ns / 1ps
`default_nettype none

module ingress #(
  parameter integer USER_BITS     = 1,
  parameter integer TIME_BITS     = 32,
  parameter integer FRACTION_BITS = 24,
  parameter integer ENTRY_BITS    = 4,
  parameter integer CAPACITY      = 60
) (
  input  wire                 clk_i,
  input  wire                 rst_i,
  input  wire [TIME_BITS-1:0] now_i,
  input  wire [15:0]          capacity_i,

  input  wire                 s_axis_tvalid_i,
  output wire                 s_axis_tready_o,
  input  wire [63:0]          s_axis_tdata_i,
  input  wire [7:0]           s_axis_tkeep_i,
  input  wire                 s_axis_tlast_i,
  input  wire [USER_BITS-1:0] s_axis_tuser_i,

  // One for each slot of the link.
  input  wire                 send_valid_i,
  output wire                 send_ready_o,

  output wire                 m_axis_tvalid_o,
  input  wire                 m_axis_tready_i,
  output wire [63:0]          m_axis_tdata_o,
  output wire [7:0]           m_axis_tkeep_o,
  output wire                 m_axis_tlast_o,
  output wire [USER_BITS-1:0] m_axis_tuser_o,

  // What the policer and the buffer did.
  output wire                 verdict_valid_o,
  output wire [1:0]           verdict_o,
  output wire                 outcome_valid_o,
  output wire [2:0]           outcome_o,
  output wire [USER_BITS-1:0] outcome_user_o,

  input  wire                 psel_i,
  input  wire                 penable_i,
  input  wire                 pwrite_i,
  input  wire [7:0]           paddr_i,
  input  wire [31:0]          pwdata_i,
  output wire                 pready_o,
  output wire [31:0]          prdata_o,
  output wire                 pslverr_o
);

  wire [63:0]           data;
  wire [7:0]            keep;
  wire [USER_BITS-1:0]  user;
  wire [ENTRY_BITS-1:0] unused_entry;
  wire                  valid, ready, last, unused_clp, unused_idle, unused_malformed;

  cellrig_police_stream #(
    .DATA_BITS(64), .USER_BITS(USER_BITS), .TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS),
    .LOOKUP(1'b1), .ENTRY_BITS(ENTRY_BITS)
  ) police (
    .clk_i(clk_i), .rst_i(rst_i), .now_i(now_i),
    .s_axis_tvalid_i(s_axis_tvalid_i), .s_axis_tready_o(s_axis_tready_o), .s_axis_tdata_i(s_axis_tdata_i),
    .s_axis_tkeep_i(s_axis_tkeep_i), .s_axis_tlast_i(s_axis_tlast_i), .s_axis_tuser_i(s_axis_tuser_i),
    .m_axis_tvalid_o(valid), .m_axis_tready_i(ready), .m_axis_tdata_o(data), .m_axis_tkeep_o(keep),
    .m_axis_tlast_o(last), .m_axis_tuser_o(user), .m_axis_tdest_o(unused_entry),
    .verdict_valid_o(verdict_valid_o), .verdict_o(verdict_o),
    .psel_i(psel_i), .penable_i(penable_i), .pwrite_i(pwrite_i), .paddr_i(paddr_i), .pwdata_i(pwdata_i),
    .pready_o(pready_o), .prdata_o(prdata_o), .pslverr_o(pslverr_o)
  );

  cellrig_pushout_axis #(.DATA_BITS(64), .USER_BITS(USER_BITS), .CAPACITY(CAPACITY)) queue (
    .clk_i(clk_i), .rst_i(rst_i), .capacity_i(capacity_i), .pushout_i(1'b1), .fill_i(1'b0),
    .s_axis_tvalid_i(valid), .s_axis_tready_o(ready), .s_axis_tdata_i(data), .s_axis_tkeep_i(keep),
    .s_axis_tlast_i(last), .s_axis_tuser_i(user),
    .send_valid_i(send_valid_i), .send_ready_o(send_ready_o),
    .m_axis_tvalid_o(m_axis_tvalid_o), .m_axis_tready_i(m_axis_tready_i), .m_axis_tdata_o(m_axis_tdata_o),
    .m_axis_tkeep_o(m_axis_tkeep_o), .m_axis_tlast_o(m_axis_tlast_o), .m_axis_tuser_o(m_axis_tuser_o),
    .outcome_valid_o(outcome_valid_o), .outcome_o(outcome_o), .outcome_user_o(outcome_user_o),
    .outcome_clp_o(unused_clp), .idle_o(unused_idle), .malformed_o(unused_malformed)
  );

endmodule

`default_nettype wire
