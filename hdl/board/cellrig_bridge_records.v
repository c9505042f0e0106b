// Speaks the device protocol for one block, and drives the design as the vectors' bench does.
//
// It makes the design's clock from four of its own, and stops it while it waits for the link. So the
// design sees the clocks that it sees in a simulator, and needs no way to hold an answer back. Inputs
// change a quarter of a period after the rising edge, and outputs are read just before the next.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_bridge_records #(
  parameter integer OUTPUT_WORDS   = 1,
  parameter integer GREETING_WORDS = 3,
  parameter [64*GREETING_WORDS-1:0] GREETING = "cellrig-device 1 police "
) (
  input  wire                       clk_i,
  input  wire                       rst_i,

  input  wire                       word_valid_i,
  output wire                       word_ready_o,
  input  wire [63:0]                word_i,
  output wire                       answer_valid_o,
  input  wire                       answer_ready_i,
  output reg  [63:0]                answer_o,

  // The user keeps word_i, which is word number index_o of the settings or of the inputs.
  output wire                       setting_o,
  output wire                       input_o,
  output reg  [15:0]                index_o,

  output reg                        design_clk_o,
  output reg                        design_rst_o,
  output reg                        design_valid_o,
  input  wire                       design_ready_i,
  input  wire                       design_valid_i,
  input  wire [64*OUTPUT_WORDS-1:0] design_outputs_i  // the first word is on top
);

  localparam integer REPORT_BITS = 14, STRAY_WORDS = 7;  // a sign of life every 2^REPORT_BITS clocks
  localparam [64*STRAY_WORDS-1:0] STRAY = {"valid_o was high with no cell waiting for an answer", 40'd0};
  localparam [2:0] RESET_CLOCKS = 3'd4;
  localparam [7:0] HELLO = "H", RESET = "R", CELL = "C", WORKING = "W", ERROR = "E";
  localparam [3:0] HEADER = 4'd0, BODY = 4'd1, DECIDE = 4'd2, FALL = 4'd3, SETTLE = 4'd4, SAMPLE = 4'd5;
  localparam [3:0] SAY = 4'd6, RISE = 4'd7, HALT = 4'd8;

  reg [3:0]  state_q;
  reg [7:0]  kind_q, says_q;  // of the request, and of the answer
  reg [15:0] count_q, in_flight_q;
  reg [31:0] sequence_q, silent_q;
  reg [5:0]  said_q;          // words of the answer, with its header
  reg [2:0]  resets_q;
  reg        more_q, due_q, taken_q;  // due_q: the request's header has come, and not its words

  wire [5:0] words = says_q == CELL ? OUTPUT_WORDS[5:0] : says_q == HELLO ? GREETING_WORDS[5:0] :
      says_q == ERROR ? STRAY_WORDS[5:0] : {5'd0, says_q == WORKING};
  wire       takes   = design_valid_o && design_ready_i;
  wire       answers = design_valid_i && !design_rst_o;
  wire       drains  = in_flight_q != 0 && (!more_q || due_q && kind_q != CELL);
  wire       last    = index_o + 1'b1 == count_q;

  wire [63:0] unused_word = word_i;

  assign word_ready_o   = state_q == HEADER || state_q == BODY;
  assign setting_o      = state_q == BODY && word_valid_i && kind_q == RESET;
  assign input_o        = state_q == BODY && word_valid_i && kind_q == CELL;
  assign answer_valid_o = state_q == SAY;

  integer w;
  always @* begin
    answer_o = said_q == 0 ? {says_q, 18'd0, words, sequence_q} : says_q == WORKING ? {32'd0, silent_q} : 64'd0;
    for (w = 1; w <= OUTPUT_WORDS; w = w + 1)
      if (says_q == CELL && said_q == w[5:0]) answer_o = design_outputs_i[64*(OUTPUT_WORDS-w)+:64];
    for (w = 1; w <= GREETING_WORDS; w = w + 1)
      if (says_q == HELLO && said_q == w[5:0]) answer_o = GREETING[64*(GREETING_WORDS-w)+:64];
    for (w = 1; w <= STRAY_WORDS; w = w + 1)
      if (says_q == ERROR && said_q == w[5:0]) answer_o = STRAY[64*(STRAY_WORDS-w)+:64];
  end

  always @(posedge clk_i) begin
    case (state_q)
      HEADER:
      if (word_valid_i) begin
        {kind_q, more_q, count_q} <= {word_i[63:56], word_i[48:32]};
        {state_q, index_o, due_q} <= {DECIDE, 16'd0, 1'b1};
      end
      // The cells in flight are answered before the settings change.
      DECIDE:
      if (drains && !(due_q && kind_q == CELL)) state_q <= FALL;
      else {state_q, due_q} <= {due_q ? BODY : HEADER, 1'b0};
      BODY:
      if (word_valid_i) begin
        index_o <= index_o + 1'b1;
        if (last && kind_q == HELLO) {state_q, says_q} <= {SAY, HELLO};
        else if (last) {state_q, design_rst_o, design_valid_o, resets_q} <= {FALL, kind_q == RESET, kind_q == CELL, 3'd0};
      end
      FALL:   {state_q, design_clk_o} <= {SETTLE, 1'b0};
      SETTLE: state_q <= SAMPLE;
      SAMPLE: begin
        taken_q <= takes;
        if (takes != answers) in_flight_q <= takes ? in_flight_q + 1'b1 : in_flight_q - 1'b1;
        if (answers) {state_q, says_q} <= {SAY, takes || in_flight_q != 0 ? CELL : ERROR};
        else if (&silent_q[REPORT_BITS-1:0]) {state_q, says_q} <= {SAY, WORKING};
        else {state_q, design_clk_o} <= {RISE, 1'b1};
      end
      SAY:
      if (answer_ready_i) begin
        said_q <= said_q == words ? 6'd0 : said_q + 1'b1;
        if (said_q == words) begin
          if (says_q != WORKING) {sequence_q, silent_q} <= {sequence_q + 1'b1, 32'd0};
          if (says_q == CELL || says_q == WORKING) {state_q, design_clk_o} <= {RISE, 1'b1};
          else state_q <= says_q == ERROR ? HALT : DECIDE;
        end
      end
      RISE: begin
        {silent_q, resets_q} <= {silent_q + 1'b1, resets_q + 1'b1};
        if (taken_q) design_valid_o <= 1'b0;
        if (design_rst_o && resets_q == RESET_CLOCKS - 1'b1) {state_q, says_q, design_rst_o} <= {SAY, RESET, 1'b0};
        else state_q <= design_rst_o || design_valid_o && !taken_q ? FALL : DECIDE;
      end
      default: ;  // HALT
    endcase
    if (rst_i) begin
      {state_q, design_clk_o, design_rst_o} <= {HEADER, 2'b01};
      {design_valid_o, in_flight_q, sequence_q, silent_q, said_q} <= 0;
    end
  end

endmodule

`default_nettype wire
