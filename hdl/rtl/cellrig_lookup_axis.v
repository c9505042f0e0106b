// Labels each cell of an AXI4-Stream with its entry in a cellrig_lookup, at full rate. Idle and
// unassigned cells always pass, and have no entry. cellrig_police_stream has this look-up built in.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_lookup_axis #(
  parameter integer DATA_BITS  = 32,   // 8, 16, 32 or 64
  parameter integer USER_BITS  = 1,
  parameter integer ENTRY_BITS = 5,
  parameter [0:0]   NNI        = 1'b0  // the top four bits of a header are VPI, not flow control
) (
  input  wire                   clk_i,
  input  wire                   rst_i,
  input  wire                   pass_unknown_i,  // low: cut out the cells that have no entry

  // A key is {in use, whole path, VPI, VCI}.
  input  wire [ENTRY_BITS-1:0]  key_entry_i,
  input  wire                   key_write_i,
  input  wire [29:0]            key_i,
  output wire [29:0]            key_o,

  input  wire                   s_axis_tvalid_i,
  output wire                   s_axis_tready_o,
  input  wire [DATA_BITS-1:0]   s_axis_tdata_i,
  input  wire [DATA_BITS/8-1:0] s_axis_tkeep_i,
  input  wire                   s_axis_tlast_i,
  input  wire [USER_BITS-1:0]   s_axis_tuser_i,

  output wire                   m_axis_tvalid_o,
  input  wire                   m_axis_tready_i,
  output wire [DATA_BITS-1:0]   m_axis_tdata_o,
  output wire [DATA_BITS/8-1:0] m_axis_tkeep_o,
  output wire                   m_axis_tlast_o,
  output wire [USER_BITS-1:0]   m_axis_tuser_o,
  output wire [ENTRY_BITS:0]    m_axis_tdest_o  // the entry, or 2^ENTRY_BITS if there is none
);

  localparam [ENTRY_BITS:0] NONE = 1 << ENTRY_BITS;

  wire [11:0]           vpi;
  wire [15:0]           vci;
  wire [ENTRY_BITS-1:0] entry;
  wire                  header_valid, header_ready, header_whole, header_idle, unused_clp, unused_time;
  wire                  valid, found, whole, idle;
  wire                  known = found && whole && !idle;

  cellrig_axis_gate #(
    .DATA_BITS(DATA_BITS), .USER_BITS(USER_BITS), .DEST_BITS(ENTRY_BITS + 1), .TIME_BITS(1),
    .LATENCY(3), .NNI(NNI)
  ) gate (
    .clk_i(clk_i), .rst_i(rst_i), .now_i(1'b0),
    .s_axis_tvalid_i(s_axis_tvalid_i), .s_axis_tready_o(s_axis_tready_o), .s_axis_tdata_i(s_axis_tdata_i),
    .s_axis_tkeep_i(s_axis_tkeep_i), .s_axis_tlast_i(s_axis_tlast_i), .s_axis_tuser_i(s_axis_tuser_i),
    .m_axis_tvalid_o(m_axis_tvalid_o), .m_axis_tready_i(m_axis_tready_i), .m_axis_tdata_o(m_axis_tdata_o),
    .m_axis_tkeep_o(m_axis_tkeep_o), .m_axis_tlast_o(m_axis_tlast_o), .m_axis_tuser_o(m_axis_tuser_o),
    .m_axis_tdest_o(m_axis_tdest_o),
    .header_valid_o(header_valid), .header_ready_i(header_ready), .vpi_o(vpi), .vci_o(vci),
    .clp_o(unused_clp), .idle_o(header_idle), .whole_o(header_whole), .time_o(unused_time),
    .verdict_valid_i(valid), .drop_i(!known && !idle && !pass_unknown_i), .tag_i(1'b0),
    .dest_i(known ? {1'b0, entry} : NONE)
  );

  cellrig_lookup #(.ENTRY_BITS(ENTRY_BITS), .USER_BITS(2)) lookup (
    .clk_i(clk_i), .rst_i(rst_i),
    .key_entry_i(key_entry_i), .key_write_i(key_write_i), .key_i(key_i), .key_o(key_o),
    .valid_i(header_valid), .ready_o(header_ready), .vpi_i(vpi), .vci_i(vci),
    .user_i({header_whole, header_idle}),
    .valid_o(valid), .ready_i(1'b1), .found_o(found), .entry_o(entry), .user_o({whole, idle})
  );

endmodule

`default_nettype wire
