// The cell memory of cellrig_pushout_axis and cellrig_spacer_axis. It writes an AXI4-Stream of cells
// into pages of 64 bytes and reads pages out as another, both at full rate. The user picks the pages.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_cell_store #(
  parameter integer DATA_BITS = 32,  // 8, 16, 32 or 64
  parameter integer PAGE_BITS = 7,
  parameter [0:0]   NNI       = 1'b0
) (
  input  wire                   clk_i,
  input  wire                   rst_i,

  input  wire                   s_axis_tvalid_i,
  output wire                   s_axis_tready_o,
  input  wire [DATA_BITS-1:0]   s_axis_tdata_i,
  input  wire [DATA_BITS/8-1:0] s_axis_tkeep_i,
  input  wire                   s_axis_tlast_i,

  // One of these three is high with each last beat. Only after a cell may the page change.
  output wire                   cell_o,
  output wire                   idle_o,
  output wire                   malformed_o,  // the packet is not 52 bytes long
  output wire                   clp_o,
  input  wire [PAGE_BITS-1:0]   write_page_i,
  input  wire                   room_i,       // low holds a cell's last beat back

  // The first beat is offered in the clock after a read is taken.
  input  wire                   read_valid_i,
  output wire                   read_ready_o,
  input  wire [PAGE_BITS-1:0]   read_page_i,
  input  wire                   read_idle_i,  // send an idle cell, and no page
  output wire                   free_o,       // the page below has been read to its end
  output reg  [PAGE_BITS-1:0]   free_page_o,

  output reg                    m_axis_tvalid_o,
  input  wire                   m_axis_tready_i,
  output wire [DATA_BITS-1:0]   m_axis_tdata_o,
  output wire [DATA_BITS/8-1:0] m_axis_tkeep_o,
  output reg                    m_axis_tlast_o
);

  localparam integer BYTES = DATA_BITS / 8, LAST = 51 / BYTES, BEAT_BITS = $clog2(64 / BYTES);
  localparam [BYTES-1:0] ALL = {BYTES{1'b1}}, LAST_KEEP = ALL >> (BYTES * (LAST + 1) - 52);
  localparam [511:0] IDLE_CELL = {{60{8'h6a}}, 32'h01000000};

  reg [5:0]           in_beat_q;
  reg [BEAT_BITS-1:0] out_beat_q, shown_beat_q;
  reg                 at_last_q, misshapen_q, no_connection_q, reading_q, filling_q;

  wire [DATA_BITS-1:0] stored;
  wire [27:0]          unused_vc;
  wire                 no_connection;

  wire takes = s_axis_tvalid_i && s_axis_tready_o;
  wire fits  = s_axis_tlast_i == at_last_q && s_axis_tkeep_i == (at_last_q ? LAST_KEEP : ALL);
  wire ends  = takes && s_axis_tlast_i;
  wire whole = fits && !misshapen_q;

  assign s_axis_tready_o = !at_last_q || room_i;
  assign cell_o          = ends && whole && !no_connection_q;
  assign idle_o          = ends && whole && no_connection_q;
  assign malformed_o     = ends && !whole;

  always @(posedge clk_i) begin
    no_connection_q <= no_connection;
    if (takes && !at_last_q) {in_beat_q, at_last_q} <= {in_beat_q + 1'b1, in_beat_q == LAST[5:0] - 1'b1};
    if (takes) misshapen_q <= !whole;
    if (ends || rst_i) {in_beat_q, at_last_q, misshapen_q} <= 0;
  end

  wire room      = !m_axis_tvalid_o || m_axis_tready_i;
  wire reads     = room && (reading_q || read_valid_i);
  wire read_last = out_beat_q == LAST[BEAT_BITS-1:0];

  assign read_ready_o   = room && !reading_q;
  assign free_o         = room && read_last && !filling_q;
  assign m_axis_tdata_o = filling_q ? IDLE_CELL[DATA_BITS*shown_beat_q+:DATA_BITS] : stored;
  assign m_axis_tkeep_o = m_axis_tlast_o ? LAST_KEEP : ALL;

  always @(posedge clk_i) begin
    if (read_ready_o) {free_page_o, filling_q} <= {read_page_i, read_idle_i};
    if (room) {m_axis_tvalid_o, m_axis_tlast_o, shown_beat_q} <= {reads, read_last, out_beat_q};
    if (reads) {reading_q, out_beat_q} <= read_last ? 0 : {1'b1, out_beat_q + 1'b1};
    if (rst_i) {m_axis_tvalid_o, reading_q, out_beat_q} <= 0;
  end

  cellrig_axis_header #(.DATA_BITS(DATA_BITS), .NNI(NNI)) fields (
    .clk_i(clk_i), .take_i(1'b1), .beat_i(in_beat_q), .data_i(s_axis_tdata_i),
    .vpi_o(unused_vc[27:16]), .vci_o(unused_vc[15:0]), .clp_o(clp_o), .idle_o(no_connection)
  );

  cellrig_ram #(.WIDTH(DATA_BITS), .ADDRESS_BITS(PAGE_BITS + BEAT_BITS)) pages (
    .clk_i(clk_i), .write_i(s_axis_tvalid_i), .write_address_i({write_page_i, in_beat_q[BEAT_BITS-1:0]}),
    .write_data_i(s_axis_tdata_i),
    .read_i(room), .read_address_i({reading_q ? free_page_o : read_page_i, out_beat_q}), .read_data_o(stored)
  );

endmodule

`default_nettype wire
