// Holds an AXI4-Stream of cells back while each header is judged, then passes, tags or cuts out the
// cell. A packet of any length is judged by its first four bytes, and keeps its length.
//
// If every verdict comes within LATENCY clocks of its header, whole cells flow back to back with no
// stall of the gate's own. A stalled output stops the input inside a payload, never at a header, so
// no cell waits long for its verdict.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_axis_gate #(
  parameter integer DATA_BITS = 32,  // 8, 16, 32 or 64
  parameter integer USER_BITS = 1,
  parameter integer DEST_BITS = 1,
  parameter integer TIME_BITS = 32,
  parameter integer LATENCY   = 9,   // from the rise of header_valid_o to verdict_valid_i
  parameter [0:0]   NNI       = 1'b0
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

  output reg                    header_valid_o,
  input  wire                   header_ready_i,
  output wire [11:0]            vpi_o,
  output wire [15:0]            vci_o,
  output wire                   clp_o,
  output wire                   idle_o,
  output reg                    whole_o,  // low: the packet ended inside its header
  // When the cell was first offered. Between cells it follows now_i, and it never steps back.
  output reg  [TIME_BITS-1:0]   time_o,

  // One verdict for each header that was taken, in order.
  input  wire                   verdict_valid_i,
  input  wire                   drop_i,
  input  wire                   tag_i,
  input  wire [DEST_BITS-1:0]   dest_i,

  output reg                    m_axis_tvalid_o,
  input  wire                   m_axis_tready_i,
  output reg  [DATA_BITS-1:0]   m_axis_tdata_o,
  output reg  [DATA_BITS/8-1:0] m_axis_tkeep_o,
  output reg                    m_axis_tlast_o,
  output reg  [USER_BITS-1:0]   m_axis_tuser_o,
  output reg  [DEST_BITS-1:0]   m_axis_tdest_o
);

  localparam integer BYTES = DATA_BITS / 8, CELL_BEATS = (52 + BYTES - 1) / BYTES;
  localparam integer CLP_BEAT = 3 / BYTES, CLP_BYTE = 3 % BYTES, HEADER_BEATS = CLP_BEAT + 1;
  // The beats that arrive before the first can leave, and room for the next header beyond them.
  localparam integer PAYLOAD_DEPTH = HEADER_BEATS + LATENCY + 2, DEPTH = PAYLOAD_DEPTH + HEADER_BEATS;
  localparam integer PACKETS = DEPTH / CELL_BEATS + 2;
  localparam integer DEPTH_BITS = $clog2(DEPTH + 1), PACKET_BITS = $clog2(PACKETS + 1);

  // These stop counting at the first beat of the payload.
  reg [2:0]             in_beat_q, out_beat_q;
  reg [PACKET_BITS-1:0] packets_q;
  reg                   held_q;
  reg [TIME_BITS-1:0]   offered_q;

  wire [DEPTH_BITS-1:0]  beats;
  wire [PACKET_BITS-1:0] verdicts;
  wire [DATA_BITS-1:0]   data;
  wire [BYTES-1:0]       keep;
  wire [USER_BITS-1:0]   user;
  wire [DEST_BITS-1:0]   dest;
  wire                   last, drop, tag, no_connection;

  wire in_header   = in_beat_q != HEADER_BEATS[2:0];
  wire may_begin   = !header_valid_o && packets_q != PACKETS[PACKET_BITS-1:0];
  wire takes       = s_axis_tvalid_i && s_axis_tready_o;
  wire begins      = takes && in_beat_q == 0;
  wire header_ends = takes && in_header && (in_beat_q == CLP_BEAT[2:0] || s_axis_tlast_i);
  wire room        = !m_axis_tvalid_o || m_axis_tready_i;
  wire moves       = beats != 0 && verdicts != 0 && (room || drop);
  wire ends        = moves && last;

  wire [TIME_BITS-1:0] offered = held_q ? offered_q : now_i;

  assign s_axis_tready_o = !in_header ? beats < PAYLOAD_DEPTH[DEPTH_BITS-1:0] :
      beats != DEPTH[DEPTH_BITS-1:0] && (in_beat_q != 0 || may_begin);
  assign idle_o = no_connection && whole_o;

  always @(posedge clk_i) begin
    held_q    <= (held_q || s_axis_tvalid_i && in_header) && !header_ends;
    offered_q <= offered;
    if (!header_valid_o) begin
      time_o  <= offered;
      whole_o <= in_beat_q == CLP_BEAT[2:0] && s_axis_tkeep_i[CLP_BYTE];
    end
    header_valid_o <= header_ends || header_valid_o && !header_ready_i;
    if (takes) in_beat_q <= s_axis_tlast_i ? 3'd0 : in_beat_q + {2'd0, in_header};
    if (begins != ends) packets_q <= begins ? packets_q + 1'b1 : packets_q - 1'b1;

    if (moves) out_beat_q <= last ? 3'd0 : out_beat_q + {2'd0, out_beat_q != HEADER_BEATS[2:0]};
    if (room) begin
      m_axis_tvalid_o <= moves && !drop;
      {m_axis_tdata_o, m_axis_tkeep_o, m_axis_tlast_o} <= {data, keep, last};
      {m_axis_tuser_o, m_axis_tdest_o} <= {user, dest};
      if (tag && out_beat_q == CLP_BEAT[2:0]) m_axis_tdata_o[8*CLP_BYTE] <= 1'b1;
    end
    if (rst_i) {in_beat_q, out_beat_q, packets_q, held_q, header_valid_o, m_axis_tvalid_o} <= 0;
  end

  cellrig_axis_header #(.DATA_BITS(DATA_BITS), .NNI(NNI)) fields (
    .clk_i(clk_i), .take_i(!header_valid_o), .beat_i({3'd0, in_beat_q}), .data_i(s_axis_tdata_i),
    .vpi_o(vpi_o), .vci_o(vci_o), .clp_o(clp_o), .idle_o(no_connection)
  );

  cellrig_shift_fifo #(.WIDTH(DATA_BITS + BYTES + 1 + USER_BITS), .DEPTH(DEPTH)) beat_fifo (
    .clk_i(clk_i), .rst_i(rst_i),
    .push_i(takes), .data_i({s_axis_tdata_i, s_axis_tkeep_i, s_axis_tlast_i, s_axis_tuser_i}),
    .pop_i(moves), .data_o({data, keep, last, user}), .count_o(beats)
  );

  cellrig_shift_fifo #(.WIDTH(2 + DEST_BITS), .DEPTH(PACKETS)) verdict_fifo (
    .clk_i(clk_i), .rst_i(rst_i), .push_i(verdict_valid_i), .data_i({drop_i, tag_i, dest_i}),
    .pop_i(ends), .data_o({drop, tag, dest}), .count_o(verdicts)
  );

endmodule

`default_nettype wire
