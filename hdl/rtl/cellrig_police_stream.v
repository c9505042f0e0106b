// Polices an AXI4-Stream of cells at full rate, with an APB port for contracts and counters.
//
// A cell is one packet of 52 bytes: the header without its HEC, then the payload. Its time is now_i
// in the clock in which its first beat is first offered. A dropped cell is cut out and a tagged one
// leaves with CLP=1. Idle and unassigned cells pass without being judged.
//
// With LOOKUP, any channel or path can have an entry in the table. Without it, a cell's entry is the
// low bits of its VPI and VCI. A cell with no entry, or whose entry has no contract, is unknown.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_police_stream #(
  parameter integer DATA_BITS     = 32,    // 8, 16, 32 or 64
  parameter integer USER_BITS     = 1,
  parameter integer TIME_BITS     = 32,    // at most 32; see cellrig_police_core for the rules on now_i
  parameter integer FRACTION_BITS = 24,    // at most 32
  parameter [0:0]   NNI           = 1'b0,  // the top four bits of a header are VPI, not flow control
  parameter [0:0]   LOOKUP        = 1'b0,  // find a cell's entry with cellrig_lookup
  parameter integer VPI_BITS      = 1,     // without LOOKUP: 1 to 8, or to 12 at an NNI
  parameter integer VCI_BITS      = 7,     // without LOOKUP: 1 to 16
  parameter integer ENTRY_BITS    = LOOKUP ? 5 : VPI_BITS + VCI_BITS  // set it only with LOOKUP
) (
  input  wire                   clk_i,
  input  wire                   rst_i,
  input  wire [TIME_BITS-1:0]   now_i,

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
  output wire [ENTRY_BITS-1:0]  m_axis_tdest_o,  // the entry; 0 for an idle or unknown cell

  // What is done with each packet, in order, before it leaves.
  output wire                   verdict_valid_o,
  output wire [1:0]             verdict_o,  // 0 pass, 1 tag, 2 drop

  input  wire                   psel_i,
  input  wire                   penable_i,
  input  wire                   pwrite_i,
  input  wire [7:0]             paddr_i,
  input  wire [31:0]            pwdata_i,
  output wire                   pready_o,
  output wire [31:0]            prdata_o,
  output wire                   pslverr_o
);

  localparam integer CONTRACT_BITS = 4 * TIME_BITS + 6 * FRACTION_BITS - 1;
  // Clocks from a header to its verdict: the look-up, the longest wait for a turn, and the turn.
  localparam integer LATENCY = (LOOKUP ? 3 : 0) + 5 + 4;
  localparam [1:0] PASS = 2'd0, TAG = 2'd1, DROP = 2'd2;

  wire [11:0]              vpi;
  wire [15:0]              vci;
  wire [TIME_BITS-1:0]     header_time, cell_time;
  wire [ENTRY_BITS-1:0]    cell_entry, judged_entry, selected;
  wire [CONTRACT_BITS-1:0] staged, contract;
  wire [29:0]              key;
  wire [1:0]               verdict;
  wire header_valid, header_ready, header_clp, header_idle, header_whole;
  wire cell_valid, cell_ready, cell_clp, cell_idle, cell_whole, cell_found;
  wire unknown, idle, pass_unknown, key_write, access_valid, access_ready, access_write;

  assign verdict_o = unknown && pass_unknown ? PASS : verdict;

  cellrig_axis_gate #(
    .DATA_BITS(DATA_BITS), .USER_BITS(USER_BITS), .DEST_BITS(ENTRY_BITS), .TIME_BITS(TIME_BITS),
    .LATENCY(LATENCY), .NNI(NNI)
  ) gate (
    .clk_i(clk_i), .rst_i(rst_i), .now_i(now_i),
    .s_axis_tvalid_i(s_axis_tvalid_i), .s_axis_tready_o(s_axis_tready_o), .s_axis_tdata_i(s_axis_tdata_i),
    .s_axis_tkeep_i(s_axis_tkeep_i), .s_axis_tlast_i(s_axis_tlast_i), .s_axis_tuser_i(s_axis_tuser_i),
    .m_axis_tvalid_o(m_axis_tvalid_o), .m_axis_tready_i(m_axis_tready_i), .m_axis_tdata_o(m_axis_tdata_o),
    .m_axis_tkeep_o(m_axis_tkeep_o), .m_axis_tlast_o(m_axis_tlast_o), .m_axis_tuser_o(m_axis_tuser_o),
    .m_axis_tdest_o(m_axis_tdest_o),
    .header_valid_o(header_valid), .header_ready_i(header_ready), .vpi_o(vpi), .vci_o(vci),
    .clp_o(header_clp), .idle_o(header_idle), .whole_o(header_whole), .time_o(header_time),
    .verdict_valid_i(verdict_valid_o), .drop_i(verdict_o == DROP), .tag_i(verdict_o == TAG),
    .dest_i(unknown || idle ? {ENTRY_BITS{1'b0}} : judged_entry)
  );

  generate
    if (LOOKUP) begin : g_lookup
      cellrig_lookup #(.ENTRY_BITS(ENTRY_BITS), .USER_BITS(TIME_BITS + 3)) lookup (
        .clk_i(clk_i), .rst_i(rst_i), .key_entry_i(selected), .key_write_i(key_write),
        .key_i({pwdata_i[31:30], pwdata_i[27:0]}), .key_o(key),
        .valid_i(header_valid), .ready_o(header_ready), .vpi_i(vpi), .vci_i(vci),
        .user_i({header_time, header_clp, header_idle, header_whole}),
        .valid_o(cell_valid), .ready_i(cell_ready), .found_o(cell_found), .entry_o(cell_entry),
        .user_o({cell_time, cell_clp, cell_idle, cell_whole})
      );
    end else if (ENTRY_BITS == VPI_BITS + VCI_BITS) begin : g_direct
      wire unused_key_write = key_write;
      assign {cell_valid, header_ready, key} = {header_valid, cell_ready, 30'd0};
      assign {cell_time, cell_clp, cell_idle, cell_whole} = {header_time, header_clp, header_idle, header_whole};
      assign cell_found = vpi >> VPI_BITS == 0 && vci >> VCI_BITS == 0;
      assign cell_entry = {vpi[VPI_BITS-1:0], vci[VCI_BITS-1:0]};
    end else begin : g_check
      ENTRY_BITS_must_be_left_alone_without_LOOKUP stop ();
    end
  endgenerate

  cellrig_police_core #(
    .TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS), .CONNECTION_BITS(ENTRY_BITS)
  ) core (
    .clk_i(clk_i), .rst_i(rst_i), .time_i(cell_time),
    .access_valid_i(access_valid), .access_ready_o(access_ready), .access_write_i(access_write),
    .access_connection_i(selected), .contract_i(staged), .contract_o(contract),
    .cell_valid_i(cell_valid), .cell_ready_o(cell_ready), .connection_i(cell_entry),
    .clp_i(cell_clp), .known_i(cell_found && cell_whole), .idle_i(cell_idle),
    .verdict_valid_o(verdict_valid_o), .verdict_o(verdict), .unknown_o(unknown), .idle_o(idle),
    .connection_o(judged_entry)
  );

  cellrig_police_registers #(
    .TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS), .LOOKUP(LOOKUP),
    .VCI_BITS(VCI_BITS), .ENTRY_BITS(ENTRY_BITS)
  ) registers (
    .clk_i(clk_i), .rst_i(rst_i),
    .psel_i(psel_i), .penable_i(penable_i), .pwrite_i(pwrite_i), .paddr_i(paddr_i), .pwdata_i(pwdata_i),
    .pready_o(pready_o), .prdata_o(prdata_o), .pslverr_o(pslverr_o),
    .pass_unknown_o(pass_unknown), .selected_o(selected), .key_write_o(key_write), .key_i(key),
    .access_valid_o(access_valid), .access_ready_i(access_ready), .access_write_o(access_write),
    .contract_o(staged), .contract_i(contract),
    .verdict_valid_i(verdict_valid_o), .verdict_i(verdict), .unknown_i(unknown), .idle_i(idle),
    .entry_i(judged_entry)
  );

endmodule

`default_nettype wire
