// Attaches a line termination to mac_tb. Put yours in the place of cellrig_line_termination.

`timescale 1ns / 1ps
`default_nettype none

module mac_dut #(
  parameter integer TERMINAL_BITS = 7,
  parameter integer LAG_BITS      = 8,
  parameter integer FIFO_BITS     = 8,
  parameter integer SPACING_BITS  = 20,
  parameter integer FRACTION_BITS = 24
) (
  input  wire                     clk_i,
  input  wire                     rst_i,  // high before each case

  input  wire [TERMINAL_BITS:0]   terminals_i,
  input  wire [3:0]               block_size_i,
  input  wire [LAG_BITS:0]        lag_i,
  input  wire [15:0]              block_period_i,
  input  wire [FIFO_BITS:0]       fifo_i,
  input  wire [TERMINAL_BITS:0]   visits_i,
  // Terminal a has spacing number a mod 4.
  input  wire [SPACING_BITS-1:0]  whole0_i, whole1_i, whole2_i, whole3_i,
  input  wire [FRACTION_BITS-1:0] numerator0_i, numerator1_i, numerator2_i, numerator3_i,
  input  wire [FRACTION_BITS-1:0] denominator0_i, denominator1_i, denominator2_i, denominator3_i,
`ifdef CELLRIG_LOOP
  // Only the loop has these ports, and a design may leave them out. The spacing is terminal entry_o's.
  output wire [TERMINAL_BITS-1:0] entry_o,
  input  wire [SPACING_BITS-1:0]  whole_i,
  input  wire [FRACTION_BITS-1:0] numerator_i, denominator_i,
  input  wire                     polling_i,  // request polling, with block_period_i as its period
  output wire [10:0]              refused_o,
`endif

  input  wire                     valid_i,
  output wire                     ready_o,
  input  wire [447:0]             upstream_i,  // the first bit on the fibre is bit 447

  output wire                     valid_o,
  output wire                     class_o,     // 0 request block, 1 cell
  output wire [14:0]              address_o,
  output wire [7:0]               crc_o,
  output wire [FIFO_BITS:0]       waiting_o
);

  // The spacings are loaded while the core clears its memories.
  reg [15:0] load_q;
  reg [3:0]  word_q;
  wire       word_ready;
  wire       loading = load_q >> TERMINAL_BITS == 0;

  wire                     permit_ready, permit_valid;
  wire [23:0]              permit;
  wire [FIFO_BITS:0]       permit_waiting;
  wire [SPACING_BITS-1:0]  whole;
  wire [FRACTION_BITS-1:0] numerator, denominator;

`ifdef CELLRIG_LOOP
  wire               polling = polling_i;
  wire               poll_ready, poll_valid;
  wire [23:0]        poll;
  wire [FIFO_BITS:0] poll_waiting;
  wire [10:0]        refused;

  assign entry_o = load_q[TERMINAL_BITS-1:0];
  assign {whole, numerator, denominator} = {whole_i, numerator_i, denominator_i};
  assign {word_ready, valid_o, class_o, address_o, crc_o, waiting_o, refused_o} = polling ?
      {poll_ready, poll_valid, poll, poll_waiting, refused} :
      {permit_ready, permit_valid, permit, permit_waiting, 11'd0};

  cellrig_line_polling #(.TERMINAL_BITS(TERMINAL_BITS), .LAG_BITS(LAG_BITS), .FIFO_BITS(FIFO_BITS)) line_polling (
    .clk_i(clk_i), .rst_i(rst_i),
    .terminals_i(terminals_i), .block_size_i(block_size_i), .lag_i(lag_i),
    .poll_period_i(block_period_i), .fifo_i(fifo_i),
    .word_valid_i(valid_i && polling), .word_ready_o(poll_ready), .word_i(upstream_i[32*word_q+:32]),
    .permit_valid_o(poll_valid), .permit_o(poll), .waiting_o(poll_waiting), .refused_o(refused)
  );
`else
  wire polling = 1'b0;

  wire [4*SPACING_BITS-1:0]  wholes       = {whole3_i, whole2_i, whole1_i, whole0_i};
  wire [4*FRACTION_BITS-1:0] numerators   = {numerator3_i, numerator2_i, numerator1_i, numerator0_i};
  wire [4*FRACTION_BITS-1:0] denominators = {denominator3_i, denominator2_i, denominator1_i, denominator0_i};

  assign whole       = wholes[SPACING_BITS*load_q[1:0]+:SPACING_BITS];
  assign numerator   = numerators[FRACTION_BITS*load_q[1:0]+:FRACTION_BITS];
  assign denominator = denominators[FRACTION_BITS*load_q[1:0]+:FRACTION_BITS];
  assign {word_ready, valid_o, class_o, address_o, crc_o, waiting_o} =
      {permit_ready, permit_valid, permit, permit_waiting};
`endif

  assign ready_o = word_ready && word_q == 0;

  always @(posedge clk_i) begin
    if (loading) load_q <= load_q + 1'b1;
    if (valid_i && word_ready) word_q <= ready_o ? 4'd13 : word_q - 1'b1;
    if (rst_i) {load_q, word_q} <= {16'd0, 4'd13};
  end

  cellrig_line_termination #(
    .TERMINAL_BITS(TERMINAL_BITS), .LAG_BITS(LAG_BITS), .FIFO_BITS(FIFO_BITS),
    .SPACING_BITS(SPACING_BITS), .FRACTION_BITS(FRACTION_BITS)
  ) line_termination (
    .clk_i(clk_i), .rst_i(rst_i),
    .terminals_i(terminals_i), .block_size_i(block_size_i), .lag_i(lag_i),
    .block_period_i(block_period_i), .fifo_i(fifo_i), .visits_i(visits_i),
    .load_i(loading), .load_terminal_i(load_q[TERMINAL_BITS-1:0]),
    .whole_i(whole), .numerator_i(numerator), .denominator_i(denominator),
    .word_valid_i(valid_i && !polling), .word_ready_o(permit_ready), .word_i(upstream_i[32*word_q+:32]),
    .permit_valid_o(permit_valid), .permit_o(permit), .waiting_o(permit_waiting)
  );

endmodule

`default_nettype wire
