// The line termination of the request-polling MAC: an upstream slot comes in, a permit goes out.
//
// Every poll_period_i-th slot is a request block. Each request adds the cells that have no permit
// yet to the global FIFO, as one entry with a count, so a long queue costs no more clocks than a
// short one. There is no spacing.
//
// A slot takes at most 18 + 3 * block_size_i clocks. After reset the core clears its counters, one
// terminal a clock.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_line_polling #(
  parameter integer TERMINAL_BITS = 7,  // 1 to 13
  parameter integer LAG_BITS      = 8,
  parameter integer FIFO_BITS     = 8
) (
  input  wire                   clk_i,
  input  wire                   rst_i,

  // Change these only in reset.
  input  wire [TERMINAL_BITS:0] terminals_i,
  input  wire [3:0]             block_size_i,   // 1 to 14 minislots
  input  wire [LAG_BITS:0]      lag_i,          // slots from a permit to its answer, from 1
  input  wire [15:0]            poll_period_i,  // from 2
  input  wire [FIFO_BITS:0]     fifo_i,         // the FIFO's capacity, in permits

  // An upstream slot as 14 words. The first bit on the fibre is bit 31.
  input  wire                   word_valid_i,
  output wire                   word_ready_o,
  input  wire [31:0]            word_i,

  output reg                    permit_valid_o,
  output wire [23:0]            permit_o,   // class (1 for a cell), address, CRC-8
  output reg  [FIFO_BITS:0]     waiting_o,  // permits in the FIFO
  output reg  [10:0]            refused_o   // requests of this slot that found it full
);

  localparam [16:0] PREAMBLE = 17'h15553;
  localparam [14:0] NOBODY = 15'h7fff;
  localparam [3:0] WORDS = 4'd14;
  localparam [3:0] CLEAR = 4'd0, START = 4'd1, TURN = 4'd2, WORD = 4'd3, SUBTRACT = 4'd4;
  localparam [3:0] LIMIT = 4'd5, ENQUEUE = 4'd6, FETCH = 4'd7, ISSUE = 4'd8;

  // x^4 + x + 1
  function automatic [3:0] crc4(input [6:0] queue);
    integer i;
    begin
      crc4 = 4'h0;
      for (i = 6; i >= 0; i = i - 1) crc4 = {crc4[2:0], 1'b0} ^ (crc4[3] != queue[i] ? 4'h3 : 4'h0);
    end
  endfunction

  reg [3:0]               state_q, words_q;
  reg [TERMINAL_BITS-1:0] terminal_q, next_block_q;
  reg [LAG_BITS-1:0]      oldest_q;
  reg                     primed_q;  // lag_i permits have gone down
  reg                     for_cell_q, listening_q, polls_q, class_q;
  reg [6:0]               queue_q, wanted_q, accepted_q, served_q;
  reg [FIFO_BITS+7:0]     room_q;
  reg [FIFO_BITS-1:0]     head_q, tail_q;
  reg [15:0]              since_block_q;
  reg [14:0]              address_q;

  // What the memories give.
  wire                     sent_to_any, sent_for_cell;
  wire [6:0]               outstanding, head_permits;
  wire [TERMINAL_BITS-1:0] sent_address, head_terminal;

  wire [3:0] unused_spare = word_i[3:0];
  wire [7:0] uncovered    = {1'b0, queue_q} - {1'b0, outstanding};

  wire requests = !for_cell_q && word_i[31:15] == PREAMBLE && word_i[7:4] == crc4(word_i[14:8]);
  wire enqueues = state_q == ENQUEUE && accepted_q != 0;
  wire serves   = !polls_q && waiting_o != 0;
  wire wraps    = {1'b0, oldest_q} + 1'b1 == lag_i;

  wire [TERMINAL_BITS-1:0] addressed   = polls_q ? next_block_q : head_terminal;
  wire [15:0]              after_block = {{(16 - TERMINAL_BITS){1'b0}}, next_block_q} + {12'd0, block_size_i};
  wire [FIFO_BITS+7:0]     enqueued    = {7'd0, waiting_o} + {{(FIFO_BITS + 1){1'b0}}, accepted_q};
  wire [6:0]               unused_high = enqueued[FIFO_BITS+1+:7];

  assign word_ready_o = state_q == WORD;

  always @(posedge clk_i) begin
    permit_valid_o <= state_q == ISSUE;
    case (state_q)
      CLEAR: begin
        terminal_q <= terminal_q + 1'b1;
        if (&terminal_q) state_q <= START;
      end
      START: begin
        since_block_q <= since_block_q + 1'b1;
        state_q       <= TURN;
      end
      TURN: begin
        {listening_q, for_cell_q, terminal_q} <= {primed_q && sent_to_any, sent_for_cell, sent_address};
        polls_q <= since_block_q == poll_period_i;
        {words_q, refused_o} <= 0;
        state_q <= WORD;
      end
      WORD:
      if (word_valid_i) begin
        queue_q <= requests ? word_i[14:8] : 7'd0;
        words_q <= words_q + 1'b1;
        if (listening_q) state_q <= SUBTRACT;
        else if (words_q == WORDS - 1'b1) state_q <= FETCH;
      end
      SUBTRACT: begin
        wanted_q <= uncovered[7] ? 7'd0 : uncovered[6:0];
        room_q   <= {7'd0, fifo_i - waiting_o};
        state_q  <= LIMIT;
      end
      LIMIT: begin
        accepted_q <= room_q >> 7 == 0 && room_q[6:0] < wanted_q ? room_q[6:0] : wanted_q;
        state_q    <= ENQUEUE;
      end
      ENQUEUE: begin
        if (enqueues) tail_q <= tail_q + 1'b1;
        waiting_o   <= enqueued[FIFO_BITS:0];
        refused_o   <= refused_o + {4'd0, wanted_q - accepted_q};
        terminal_q  <= terminal_q + 1'b1;
        listening_q <= !for_cell_q && words_q != block_size_i && {1'b0, terminal_q} + 1'b1 != terminals_i;
        state_q     <= words_q == WORDS ? FETCH : WORD;
      end
      FETCH: state_q <= ISSUE;
      default: begin  // ISSUE
        class_q   <= !polls_q;
        address_q <= polls_q || serves ? {{(15 - TERMINAL_BITS){1'b0}}, addressed} : NOBODY;
        if (polls_q) begin
          since_block_q <= 16'd0;
          next_block_q  <= after_block >= {{(15 - TERMINAL_BITS){1'b0}}, terminals_i} ?
              0 : after_block[TERMINAL_BITS-1:0];
        end
        if (serves) begin
          waiting_o <= waiting_o - 1'b1;
          if (served_q == head_permits) {head_q, served_q} <= {head_q + 1'b1, 7'd1};
          else served_q <= served_q + 1'b1;
        end
        oldest_q <= wraps ? 0 : oldest_q + 1'b1;
        primed_q <= primed_q || wraps;
        state_q  <= START;
      end
    endcase

    if (rst_i) begin
      {state_q, served_q} <= {CLEAR, 7'd1};
      {terminal_q, next_block_q, oldest_q, primed_q} <= 0;
      {head_q, tail_q, waiting_o, since_block_q, permit_valid_o} <= 0;
    end
  end

  wire [7:0] crc;

  cellrig_hec seal (.header_i({16'd0, class_q, address_q}), .hec_o(crc));
  assign permit_o = {class_q, address_q, crc};

  // Each terminal's permits outstanding. A permit is spent whatever came up.
  cellrig_ram #(.WIDTH(7), .ADDRESS_BITS(TERMINAL_BITS)) accounts (
    .clk_i(clk_i), .write_i(state_q == CLEAR || state_q == ENQUEUE), .write_address_i(terminal_q),
    .write_data_i(state_q == CLEAR ? 7'd0 : outstanding + (for_cell_q ? -7'd1 : accepted_q)),
    .read_i(state_q == WORD), .read_address_i(terminal_q), .read_data_o(outstanding)
  );

  cellrig_ram #(.WIDTH(TERMINAL_BITS + 7), .ADDRESS_BITS(FIFO_BITS)) fifo (
    .clk_i(clk_i), .write_i(enqueues), .write_address_i(tail_q), .write_data_i({terminal_q, accepted_q}),
    .read_i(state_q == FETCH), .read_address_i(head_q), .read_data_o({head_terminal, head_permits})
  );

  // The last lag_i permits. An upstream slot does not say whose it is.
  cellrig_ram #(.WIDTH(2 + TERMINAL_BITS), .ADDRESS_BITS(LAG_BITS)) sent (
    .clk_i(clk_i), .write_i(state_q == ISSUE), .write_address_i(oldest_q),
    .write_data_i({polls_q || serves, !polls_q, addressed}),
    .read_i(state_q == START), .read_address_i(oldest_q),
    .read_data_o({sent_to_any, sent_for_cell, sent_address})
  );

endmodule

`default_nettype wire
