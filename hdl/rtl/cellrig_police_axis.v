// Polices an AXI4-Stream of cells, with an APB port for contracts and counters.
//
// A cell is one packet of 13 beats: the header without its HEC, then the payload. The first byte
// is in bits 7:0. A dropped cell is cut out and a tagged one leaves with CLP=1. The cell's time is
// now_i in the clock in which its first beat is taken, so a stalled output delays later cells.
//
// A connection's place in the table is the low bits of its VPI and VCI. A cell with any higher bit
// set, or whose connection has no contract, is unknown.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_police_axis #(
  parameter integer TIME_BITS     = 32,  // at most 32; see cellrig_police for the rules on now_i
  parameter integer FRACTION_BITS = 24,  // at most 32
  parameter integer VPI_BITS      = 1,   // 1 to 8, or to 12 at an NNI
  parameter integer VCI_BITS      = 7,   // 1 to 16
  parameter [0:0]   NNI           = 1'b0 // the top four bits of a header are VPI, not flow control
) (
  input  wire                 clk_i,
  input  wire                 rst_i,
  input  wire [TIME_BITS-1:0] now_i,

  input  wire                 s_axis_tvalid_i,
  output wire                 s_axis_tready_o,
  input  wire [31:0]          s_axis_tdata_i,
  input  wire                 s_axis_tlast_i,

  output reg                  m_axis_tvalid_o,
  input  wire                 m_axis_tready_i,
  output reg  [31:0]          m_axis_tdata_o,
  output reg                  m_axis_tlast_o,

  input  wire                 psel_i,
  input  wire                 penable_i,
  input  wire                 pwrite_i,
  input  wire [7:0]           paddr_i,
  input  wire [31:0]          pwdata_i,
  output reg                  pready_o,
  output reg  [31:0]          prdata_o,
  output reg                  pslverr_o
);

  localparam integer CONNECTION_BITS = VPI_BITS + VCI_BITS;
  localparam [1:0] TAG = 2'd1, DROP = 2'd2;
  localparam [1:0] HEADER = 2'd0, JUDGE = 2'd1, FORWARD = 2'd2, PAYLOAD = 2'd3;

  generate
    if (TIME_BITS > 32 || FRACTION_BITS > 32) begin : g_check
      TIME_BITS_and_FRACTION_BITS_must_fit_a_32_bit_register stop ();
    end
  endgenerate

  function automatic in_table(input [11:0] vpi, input [15:0] vci);
    in_table = vpi >> VPI_BITS == 0 && vci >> VCI_BITS == 0;
  endfunction

  // The stream.

  reg [1:0]                 state_q;
  reg [31:0]                header_q;
  reg                       last_q, discard_q, clearing_q, pass_unknown_q;
  reg [CONNECTION_BITS-1:0] connection_q;
  reg [31:0]                unknown_cells_q;

  wire [11:0] vpi = {NNI ? s_axis_tdata_i[7:4] : 4'h0, s_axis_tdata_i[3:0], s_axis_tdata_i[15:12]};
  wire [15:0] vci = {s_axis_tdata_i[11:8], s_axis_tdata_i[23:16], s_axis_tdata_i[31:28]};
  wire [CONNECTION_BITS-1:0] connection = {vpi[VPI_BITS-1:0], vci[VCI_BITS-1:0]};

  wire       cell_ready, verdict_valid, unknown;
  wire [1:0] verdict;
  wire       room      = !m_axis_tvalid_o || m_axis_tready_i;
  wire       at_header = state_q == HEADER && s_axis_tvalid_i;
  wire       arriving  = at_header && cell_ready;

  assign s_axis_tready_o = state_q == HEADER ? cell_ready : state_q == PAYLOAD && (room || discard_q);

  always @(posedge clk_i) begin
    if (m_axis_tready_i) m_axis_tvalid_o <= 1'b0;
    case (state_q)
      HEADER: begin
        {header_q, last_q, connection_q} <= {s_axis_tdata_i, s_axis_tlast_i, connection};
        discard_q <= !pass_unknown_q;
        if (arriving) state_q <= in_table(vpi, vci) ? JUDGE : FORWARD;
      end
      JUDGE:
      if (verdict_valid) begin
        if (!unknown) discard_q <= verdict == DROP;
        if (verdict == TAG) header_q[24] <= 1'b1;
        state_q <= FORWARD;
      end
      FORWARD:
      if (room || discard_q) begin
        if (!discard_q) {m_axis_tvalid_o, m_axis_tdata_o, m_axis_tlast_o} <= {1'b1, header_q, last_q};
        state_q <= last_q ? HEADER : PAYLOAD;
      end
      default:
      if (s_axis_tvalid_i && s_axis_tready_o) begin
        if (!discard_q) begin
          {m_axis_tvalid_o, m_axis_tdata_o, m_axis_tlast_o} <= {1'b1, s_axis_tdata_i, s_axis_tlast_i};
        end
        if (s_axis_tlast_i) state_q <= HEADER;
      end
    endcase
    if (rst_i) {state_q, m_axis_tvalid_o} <= {HEADER, 1'b0};
  end

  // The registers. Those from 0x00 to 0x28 hold a contract until APPLY gives it to the connection
  // that VC selects.

  localparam [7:0] LAST_FIELD = 8'h28, VC = 8'h2c, APPLY = 8'h30, PASS_UNKNOWN = 8'h34;
  localparam [7:0] PASSED = 8'h40, TAGGED = 8'h44, DROPPED = 8'h48, UNKNOWN = 8'h4c;

  (* mem2reg *) reg [31:0]  field_q[0:10];
  reg [CONNECTION_BITS-1:0] selected_q, clear_q;
  reg                       selected_ok_q, loading_q, counts_read_q, stray_q;

  wire        loaded;
  wire [95:0] counts;
  wire        access     = psel_i && penable_i && !pready_o;
  wire        is_field   = paddr_i <= LAST_FIELD && paddr_i[1:0] == 2'b00;
  wire        is_counter = paddr_i == PASSED || paddr_i == TAGGED || paddr_i == DROPPED;
  // A cell needs the counters' read port from its arrival to its verdict.
  wire        read_counts = access && !at_header && state_q != JUDGE && !clearing_q;

  always @(posedge clk_i) begin
    {pready_o, pslverr_o} <= 2'b00;
    counts_read_q <= read_counts;
    prdata_o      <= paddr_i[3:2] == UNKNOWN[3:2] ? unknown_cells_q : counts[32*paddr_i[3:2]+:32];
    if (access) begin
      pready_o <= 1'b1;
      if (pwrite_i && is_field) field_q[paddr_i[5:2]] <= pwdata_i;
      else if (pwrite_i && paddr_i == PASS_UNKNOWN) pass_unknown_q <= pwdata_i[0];
      else if (pwrite_i && paddr_i == VC) begin
        selected_q    <= {pwdata_i[16+:VPI_BITS], pwdata_i[0+:VCI_BITS]};
        selected_ok_q <= in_table(pwdata_i[27:16], pwdata_i[15:0]);
      end else if (pwrite_i && paddr_i == APPLY && selected_ok_q) begin
        {loading_q, pready_o} <= {!loaded, loaded};
      end else if (!pwrite_i && is_counter && selected_ok_q) pready_o <= counts_read_q;
      else pslverr_o <= pwrite_i || paddr_i != UNKNOWN;
    end

    stray_q <= arriving && !in_table(vpi, vci) || verdict_valid && unknown;
    if (stray_q) unknown_cells_q <= unknown_cells_q + 1'b1;
    // This ends with the policer's own clearing, so no cell is counted before it.
    if (clearing_q) {clearing_q, clear_q} <= {1'b1, clear_q} + 1'b1;
    if (rst_i) begin
      {pready_o, loading_q, selected_ok_q, pass_unknown_q, stray_q} <= 0;
      {clearing_q, clear_q, unknown_cells_q} <= {1'b1, {CONNECTION_BITS{1'b0}}, 32'd0};
    end
  end

  genvar kind;
  generate
    for (kind = 0; kind < 3; kind = kind + 1) begin : g_counter
      reg [31:0] next_q;
      always @(posedge clk_i) next_q <= clearing_q || rst_i ? 32'd0 : counts[32*kind+:32] + 1'b1;

      cellrig_ram #(.WIDTH(32), .ADDRESS_BITS(CONNECTION_BITS)) counter (
        .clk_i(clk_i),
        .write_i(clearing_q || verdict_valid && !unknown && verdict == kind),
        .write_address_i(clearing_q ? clear_q : connection_q), .write_data_i(next_q),
        .read_i(state_q != JUDGE), .read_address_i(at_header ? connection : selected_q),
        .read_data_o(counts[32*kind+:32])
      );
    end
  endgenerate

  cellrig_police #(
    .TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS), .CONNECTION_BITS(CONNECTION_BITS)
  ) police (
    .clk_i(clk_i), .rst_i(rst_i), .now_i(now_i),
    .load_valid_i(loading_q), .load_ready_o(loaded), .load_connection_i(selected_q),
    .conformance_i(field_q[0][2:0]),
    .peak_interval_i(field_q[1][TIME_BITS-2:0]),
    .peak_interval_fraction_i(field_q[2][FRACTION_BITS-1:0]),
    .peak_limit_i(field_q[3][TIME_BITS-2:0]),
    .peak_limit_fraction_i(field_q[4][FRACTION_BITS-1:0]),
    .peak_scale_i(field_q[5][FRACTION_BITS-1:0]),
    .sustained_interval_i(field_q[6][TIME_BITS-2:0]),
    .sustained_interval_fraction_i(field_q[7][FRACTION_BITS-1:0]),
    .sustained_limit_i(field_q[8][TIME_BITS-2:0]),
    .sustained_limit_fraction_i(field_q[9][FRACTION_BITS-1:0]),
    .sustained_scale_i(field_q[10][FRACTION_BITS-1:0]),
    .cell_valid_i(at_header && in_table(vpi, vci)), .cell_ready_o(cell_ready),
    .connection_i(connection), .clp_i(s_axis_tdata_i[24]),
    .verdict_valid_o(verdict_valid), .verdict_o(verdict), .unknown_o(unknown)
  );

endmodule

`default_nettype wire
