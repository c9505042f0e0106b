// The registers and counters of cellrig_police_stream, on APB.
//
// An access to an entry's contract or counters waits for a turn of the decision core. So it falls
// between two cells, and the counters are never wanted more often than once in three clocks.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_police_registers #(
  parameter integer TIME_BITS     = 32,
  parameter integer FRACTION_BITS = 24,
  parameter [0:0]   LOOKUP        = 1'b0,
  parameter integer VCI_BITS      = 7,
  parameter integer ENTRY_BITS    = 8
) (
  input  wire                  clk_i,
  input  wire                  rst_i,

  input  wire                  psel_i,
  input  wire                  penable_i,
  input  wire                  pwrite_i,
  input  wire [7:0]            paddr_i,
  input  wire [31:0]           pwdata_i,
  output reg                   pready_o,
  output reg  [31:0]           prdata_o,
  output reg                   pslverr_o,

  output reg                   pass_unknown_o,
  output reg  [ENTRY_BITS-1:0] selected_o,
  output reg                   key_write_o,  // the key is in pwdata_i
  input  wire [29:0]           key_i,

  // To and from cellrig_police_core.
  output reg                   access_valid_o,
  input  wire                  access_ready_i,
  output reg                   access_write_o,
  output wire [4*TIME_BITS+6*FRACTION_BITS-2:0] contract_o,
  input  wire [4*TIME_BITS+6*FRACTION_BITS-2:0] contract_i,
  input  wire                  verdict_valid_i,
  input  wire [1:0]            verdict_i,
  input  wire                  unknown_i,
  input  wire                  idle_i,
  input  wire [ENTRY_BITS-1:0] entry_i
);

  // Start of what `make registers` writes.
  localparam [7:0] CONFORMANCE     = 8'h00;
  localparam [7:0] SUSTAINED_SCALE = 8'h28;
  localparam [7:0] VC              = 8'h2c;
  localparam [7:0] APPLY           = 8'h30;
  localparam [7:0] PASS_UNKNOWN    = 8'h34;
  localparam [7:0] CLEAR           = 8'h38;
  localparam [7:0] ENTRY           = 8'h3c;
  localparam [7:0] PASSED          = 8'h40;
  localparam [7:0] TAGGED          = 8'h44;
  localparam [7:0] DROPPED         = 8'h48;
  localparam [7:0] UNKNOWN         = 8'h4c;
  localparam [7:0] IDLE            = 8'h50;
  localparam [7:0] KEY             = 8'h54;
  localparam [7:0] SIZES           = 8'h58;
  // End of what `make registers` writes.

  localparam integer FIELDS = 11, BUCKET_BITS = 2 * (TIME_BITS - 1) + 3 * FRACTION_BITS;
  localparam [2:0] LAST_OPEN = 3'd5;

  generate
    if (TIME_BITS > 32 || FRACTION_BITS > 32) begin : g_check
      TIME_BITS_and_FRACTION_BITS_must_fit_a_32_bit_register stop ();
    end
  endgenerate

  // Field 0 is the conformance. Each bucket then has five: whole, fraction, whole, fraction, scale.
  function automatic integer width_of(input integer field);
    width_of = field == 0 ? 3 : field % 5 == 1 || field % 5 == 3 ? TIME_BITS - 1 : FRACTION_BITS;
  endfunction

  function automatic integer shift_of(input integer field);
    integer later;
    begin
      shift_of = 0;
      for (later = field + 1; later < FIELDS; later = later + 1) shift_of = shift_of + width_of(later);
    end
  endfunction

  reg        selected_ok_q, busy_q, unknown_q, idle_q;
  reg [2:0]  turn_q;  // the clocks after the access has had its turn
  reg [31:0] unknown_cells_q, idle_cells_q;

  wire [31:0] fields[0:FIELDS-1];
  wire [31:0] count;
  wire [31:0] entry_of_vc = {20'd0, pwdata_i[27:16]} << VCI_BITS | {16'd0, pwdata_i[15:0]};
  wire [31:0] entry       = paddr_i == VC ? entry_of_vc : pwdata_i;

  wire begins     = psel_i && penable_i && !pready_o && !busy_q;
  wire is_field   = paddr_i <= SUSTAINED_SCALE && paddr_i[1:0] == 2'b00;
  wire is_counter = paddr_i == PASSED || paddr_i == TAGGED || paddr_i == DROPPED;
  wire selects    = pwrite_i && (paddr_i == ENTRY || paddr_i == VC && !LOOKUP);
  wire clears     = pwrite_i && paddr_i == CLEAR;
  wire is_key     = paddr_i == KEY && LOOKUP;
  wire needs_turn = pwrite_i ? paddr_i == APPLY || clears && pwdata_i[0] : is_field || is_counter;
  wire is_global  = paddr_i == PASS_UNKNOWN ||
      (pwrite_i ? is_field || selects || clears : paddr_i == UNKNOWN || paddr_i == IDLE || paddr_i == SIZES);
  wire allowed    = needs_turn || is_key ? selected_ok_q : is_global;
  wire waits      = begins && needs_turn && selected_ok_q;
  wire closed     = contract_i[2*BUCKET_BITS+:3] > LAST_OPEN;

  always @(posedge clk_i) begin
    turn_q         <= {turn_q[1:0], access_ready_i};
    busy_q         <= waits || busy_q && !turn_q[2];
    access_valid_o <= waits || access_valid_o && !access_ready_i;
    access_write_o <= pwrite_i && paddr_i == APPLY;
    key_write_o    <= begins && pwrite_i && is_key && selected_ok_q;
    pready_o       <= begins && !waits || turn_q[2];
    pslverr_o      <= begins && !allowed;

    if (begins && pwrite_i && paddr_i == PASS_UNKNOWN) pass_unknown_o <= pwdata_i[0];
    if (begins && selects) begin
      selected_o    <= entry[ENTRY_BITS-1:0];
      selected_ok_q <= entry >> ENTRY_BITS == 0 && (paddr_i != VC || pwdata_i[15:0] >> VCI_BITS == 0);
    end

    if (!busy_q) begin
      case (paddr_i)
        PASS_UNKNOWN: prdata_o <= {31'd0, pass_unknown_o};
        UNKNOWN:      prdata_o <= unknown_cells_q;
        IDLE:         prdata_o <= idle_cells_q;
        KEY:          prdata_o <= {key_i[29:28], 2'b00, key_i[27:0]};
        SIZES:        prdata_o <= {7'd0, LOOKUP, ENTRY_BITS[7:0], FRACTION_BITS[7:0], TIME_BITS[7:0]};
        default:      prdata_o <= 32'd0;
      endcase
    end
    if (access_ready_i && is_field && (!closed || paddr_i == CONFORMANCE)) prdata_o <= fields[paddr_i[5:2]];
    if (turn_q[2] && is_counter) prdata_o <= count;

    unknown_q <= verdict_valid_i && unknown_i;
    idle_q    <= verdict_valid_i && idle_i;
    if (unknown_q) unknown_cells_q <= unknown_cells_q + 1'b1;
    if (idle_q) idle_cells_q <= idle_cells_q + 1'b1;
    if (rst_i || pready_o && !pslverr_o && clears && pwdata_i[1]) {unknown_cells_q, idle_cells_q} <= 0;

    if (rst_i) begin
      {turn_q, busy_q, access_valid_o, key_write_o, pready_o, pslverr_o} <= 0;
      {pass_unknown_o, selected_ok_q, unknown_q, idle_q} <= 0;
    end
  end

  genvar field;
  generate
    for (field = 0; field < FIELDS; field = field + 1) begin : g_field
      localparam integer WIDTH = width_of(field), SHIFT = shift_of(field), OFFSET = 4 * field;
      reg  [WIDTH-1:0] staged_q;
      wire [WIDTH-1:0] unused_padding;
      always @(posedge clk_i) begin
        if (psel_i && penable_i && pwrite_i && paddr_i == OFFSET[7:0]) staged_q <= pwdata_i[WIDTH-1:0];
      end
      assign contract_o[SHIFT+:WIDTH]        = staged_q;
      assign {unused_padding, fields[field]} = {32'd0, contract_i[SHIFT+:WIDTH]};
    end
  endgenerate

  cellrig_counters #(.ENTRY_BITS(ENTRY_BITS)) counters (
    .clk_i(clk_i), .rst_i(rst_i), .entry_i(entry_i), .kind_i(turn_q[0] ? paddr_i[3:2] : verdict_i),
    .add_i(verdict_valid_i && !unknown_i && !idle_i), .clear_i(turn_q[0] && clears), .count_o(count)
  );

endmodule

`default_nettype wire
