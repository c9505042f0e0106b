// The line termination of the request/permit MAC: an upstream slot comes in, a permit goes out.
//
// Each terminal has a request counter and a count of permits outstanding. Its countdown counter is
// a place on a timing wheel, so a slot costs the same however many terminals there are. Terminals
// that are due wait on the ready list; each visit may put one permit in the global FIFO.
//
// A slot takes at most 18 + 2 * block_size_i + 4 * visits_i clocks, and one more for each load.
// After reset the core clears its memories, which takes 1,024 clocks, or one a terminal if that is
// more. cellrig_line_polling is the line termination of request polling.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_line_termination #(
  parameter integer TERMINAL_BITS = 7,   // 1 to 13
  parameter integer LAG_BITS      = 8,
  parameter integer FIFO_BITS     = 8,
  parameter integer SPACING_BITS  = 20,  // of whole slots; at least 11
  parameter integer FRACTION_BITS = 24
) (
  input  wire                     clk_i,
  input  wire                     rst_i,

  // Change these only in reset.
  input  wire [TERMINAL_BITS:0]   terminals_i,
  input  wire [3:0]               block_size_i,    // 1 to 14 minislots
  input  wire [LAG_BITS:0]        lag_i,           // slots from a permit to its answer, from 1
  input  wire [15:0]              block_period_i,  // most slots between request blocks, or 0
  input  wire [FIFO_BITS:0]       fifo_i,          // the FIFO's capacity
  input  wire [TERMINAL_BITS:0]   visits_i,        // most visits in a slot

  // A terminal's spacing. Load each before the first slot, and again in any clock: the countdown
  // that is running ends as planned, and the next starts with no fraction carried over.
  input  wire                     load_i,
  input  wire [TERMINAL_BITS-1:0] load_terminal_i,
  input  wire [SPACING_BITS-1:0]  whole_i,
  input  wire [FRACTION_BITS-1:0] numerator_i,
  input  wire [FRACTION_BITS-1:0] denominator_i,

  // An upstream slot as 14 words. The first bit on the fibre is bit 31.
  input  wire                     word_valid_i,
  output wire                     word_ready_o,
  input  wire [31:0]              word_i,

  output reg                      permit_valid_o,
  output wire [23:0]              permit_o,  // class (1 for a cell), address, CRC-8
  output reg  [FIFO_BITS:0]       waiting_o  // permits in the FIFO
);

  localparam integer WHEEL_BITS = 10, LAP_BITS = SPACING_BITS - WHEEL_BITS;
  localparam integer CLEAR_BITS = TERMINAL_BITS > WHEEL_BITS ? TERMINAL_BITS : WHEEL_BITS;
  localparam [16:0] PREAMBLE = 17'h15553;
  localparam [3:0] WORDS = 4'd14;
  localparam [3:0] CLEAR = 4'd0, START = 4'd1, TURN = 4'd2, WORD = 4'd3, SUBTRACT = 4'd4;
  localparam [3:0] REPORT = 4'd5, VISIT = 4'd6, FETCH = 4'd7, PLAN = 4'd8, PARK = 4'd9;
  localparam [3:0] ISSUE = 4'd10;

  function automatic [3:0] crc4(input [6:0] queue);
    integer i;
    begin
      crc4 = 4'h0;
      for (i = 6; i >= 0; i = i - 1) crc4 = {crc4[2:0], 1'b0} ^ (crc4[3] != queue[i] ? 4'h3 : 4'h0);
    end
  endfunction

  reg [3:0]               state_q, words_q;
  reg [CLEAR_BITS-1:0]    clear_q;
  reg [WHEEL_BITS-1:0]    hand_q, bucket_q;
  reg [TERMINAL_BITS-1:0] terminal_q, ready_first_q, ready_last_q;
  reg                     ready_any_q;
  reg [TERMINAL_BITS:0]   visits_q, next_block_q;
  reg [LAG_BITS-1:0]      oldest_q;
  reg                     primed_q;  // lag_i permits have gone down
  reg                     for_cell_q, listening_q, heard_q, borrow_q, parks_q, permits_q;
  reg [6:0]               queue_q, outstanding_q, requests_q;
  reg [FRACTION_BITS-1:0] credit_q;
  reg [LAP_BITS-1:0]      laps_q;
  reg [FIFO_BITS-1:0]     head_q, tail_q;
  reg [15:0]              since_block_q;
  reg                     reloaded_q;  // the terminal being visited has a new spacing
  reg                     forced_q, class_q;
  reg [14:0]              address_q;

  // What the memories give.
  wire                     awake, bucket_any, sent_for_cell;
  wire [6:0]               requests, outstanding;
  wire [FRACTION_BITS-1:0] credit, numerator, denominator;
  wire [LAP_BITS-1:0]      laps;
  wire [SPACING_BITS-1:0]  whole;
  wire [TERMINAL_BITS-1:0] bucket_first, bucket_last, follower, sent_address, fifo_head;

  wire [6:0] queue        = word_i[14:8];
  wire [3:0] unused_spare = word_i[3:0];
  wire [7:0] uncovered    = {1'b0, queue_q} - {1'b0, outstanding} + {7'd0, for_cell_q};

  wire intact   = word_i[31:15] == PREAMBLE && (for_cell_q || word_i[7:4] == crc4(queue));
  wire wakes    = state_q == REPORT && !awake && requests_q != 0;
  wire splices  = state_q == TURN && bucket_any;
  wire parking  = state_q == PARK && !load_i;  // a load has the memories first
  wire parks    = parking && parks_q;
  wire enqueues = parking && permits_q;
  wire blocks   = forced_q || waiting_o == 0;
  wire wraps    = {1'b0, oldest_q} + 1'b1 == lag_i;

  wire [SPACING_BITS-1:0] wait_less_one = borrow_q ? whole : whole - 1'b1;
  wire [WHEEL_BITS-1:0]   unused_wait   = wait_less_one[WHEEL_BITS-1:0];
  wire [WHEEL_BITS-1:0]   due           =
      hand_q + (permits_q ? whole[WHEEL_BITS-1:0] + {9'd0, borrow_q} : 10'd0);
  wire [TERMINAL_BITS-1:0] addressed    = blocks ? next_block_q[TERMINAL_BITS-1:0] : fifo_head;
  wire [15:0] after_block = {{(15 - TERMINAL_BITS){1'b0}}, next_block_q} + {12'd0, block_size_i};

  assign word_ready_o = state_q == WORD;

  always @(posedge clk_i) begin
    permit_valid_o <= state_q == ISSUE;
    reloaded_q     <= state_q != VISIT && (reloaded_q || load_i && load_terminal_i == terminal_q);
    case (state_q)
      CLEAR: begin
        clear_q <= clear_q + 1'b1;
        if (&clear_q) state_q <= START;
      end
      START: begin
        hand_q        <= hand_q + 1'b1;
        bucket_q      <= hand_q + 1'b1;
        since_block_q <= since_block_q + 1'b1;
        state_q       <= TURN;
      end
      TURN: begin
        {listening_q, for_cell_q, terminal_q} <= {primed_q, sent_for_cell, sent_address};
        forced_q <= block_period_i != 0 && since_block_q == block_period_i;
        words_q  <= 4'd0;
        visits_q <= visits_i;
        state_q  <= WORD;
      end
      WORD:
      if (word_valid_i) begin
        {heard_q, queue_q} <= {intact, queue};
        words_q <= words_q + 1'b1;
        if (listening_q) state_q <= SUBTRACT;
        else if (words_q == WORDS - 1'b1) state_q <= VISIT;
      end
      SUBTRACT: begin
        // A permit is spent whatever came up, and a good request replaces the counter.
        outstanding_q <= outstanding - {6'd0, for_cell_q};
        requests_q    <= !heard_q ? requests : uncovered[7] ? 7'd0 : uncovered[6:0];
        laps_q        <= laps;
        state_q       <= REPORT;
      end
      REPORT: begin
        terminal_q  <= terminal_q + 1'b1;
        listening_q <= !for_cell_q && words_q != block_size_i && {1'b0, terminal_q} + 1'b1 != terminals_i;
        state_q     <= words_q == WORDS ? VISIT : WORD;
      end
      VISIT:
      if (!load_i) begin
        terminal_q <= ready_first_q;
        visits_q   <= visits_q - 1'b1;
        state_q    <= visits_q != 0 && ready_any_q && waiting_o != fifo_i ? FETCH : ISSUE;
      end
      FETCH: begin
        ready_first_q <= follower;
        ready_any_q   <= terminal_q != ready_last_q;
        permits_q     <= laps == 0 && requests != 0;
        parks_q       <= laps != 0 || requests != 0;
        {borrow_q, credit_q} <= {1'b0, credit} - {1'b0, numerator};
        state_q <= PLAN;
      end
      PLAN: begin
        bucket_q      <= due;
        requests_q    <= requests - {6'd0, permits_q};
        outstanding_q <= outstanding + {6'd0, permits_q};
        if (permits_q) begin
          if (borrow_q) credit_q <= credit_q + denominator;
          laps_q <= wait_less_one[SPACING_BITS-1:WHEEL_BITS];
        end else laps_q <= parks_q ? laps - 1'b1 : laps;
        state_q <= PARK;
      end
      PARK:
      if (parking) begin
        if (enqueues) {tail_q, waiting_o} <= {tail_q + 1'b1, waiting_o + 1'b1};
        state_q <= VISIT;
      end
      default: begin  // ISSUE
        {class_q, address_q} <= {!blocks, {(15 - TERMINAL_BITS){1'b0}}, addressed};
        if (blocks) begin
          since_block_q <= 16'd0;
          next_block_q  <= after_block >= {{(15 - TERMINAL_BITS){1'b0}}, terminals_i} ?
              0 : after_block[TERMINAL_BITS:0];
        end else {head_q, waiting_o} <= {head_q + 1'b1, waiting_o - 1'b1};
        oldest_q <= wraps ? 0 : oldest_q + 1'b1;
        primed_q <= primed_q || wraps;
        state_q  <= START;
      end
    endcase

    if (splices || wakes) begin
      if (!ready_any_q) ready_first_q <= splices ? bucket_first : terminal_q;
      ready_last_q <= splices ? bucket_last : terminal_q;
      ready_any_q  <= 1'b1;
    end

    if (rst_i) begin
      state_q <= CLEAR;
      {clear_q, hand_q, ready_any_q, next_block_q, oldest_q, primed_q} <= 0;
      {head_q, tail_q, waiting_o, since_block_q, permit_valid_o} <= 0;
    end
  end

  wire       clearing = state_q == CLEAR;
  wire [7:0] crc;

  cellrig_hec seal (.header_i({16'd0, class_q, address_q}), .hec_o(crc));
  assign permit_o = {class_q, address_q, crc};

  cellrig_ram #(.WIDTH(15 + LAP_BITS), .ADDRESS_BITS(TERMINAL_BITS)) accounts (
    .clk_i(clk_i), .write_i(clearing || state_q == REPORT || state_q == PARK),
    .write_address_i(clearing ? clear_q[TERMINAL_BITS-1:0] : terminal_q),
    .write_data_i(clearing ? 0 :
        {state_q == PARK ? parks_q : awake || wakes, requests_q, outstanding_q, laps_q}),
    .read_i(state_q == WORD || state_q == VISIT),
    .read_address_i(state_q == WORD ? terminal_q : ready_first_q),
    .read_data_o({awake, requests, outstanding, laps})
  );

  cellrig_ram #(.WIDTH(FRACTION_BITS), .ADDRESS_BITS(TERMINAL_BITS)) credits (
    .clk_i(clk_i), .write_i(clearing || load_i || enqueues && !reloaded_q),
    .write_address_i(clearing ? clear_q[TERMINAL_BITS-1:0] : load_i ? load_terminal_i : terminal_q),
    .write_data_i(parking ? credit_q : 0),
    .read_i(state_q == VISIT), .read_address_i(ready_first_q), .read_data_o(credit)
  );

  cellrig_ram #(.WIDTH(SPACING_BITS + 2 * FRACTION_BITS), .ADDRESS_BITS(TERMINAL_BITS)) spacings (
    .clk_i(clk_i), .write_i(load_i), .write_address_i(load_terminal_i),
    .write_data_i({whole_i, numerator_i, denominator_i}),
    .read_i(state_q == VISIT), .read_address_i(ready_first_q),
    .read_data_o({whole, numerator, denominator})
  );

  // The first and last terminal that are due in each slot.
  cellrig_ram #(.WIDTH(1 + 2 * TERMINAL_BITS), .ADDRESS_BITS(WHEEL_BITS)) wheel (
    .clk_i(clk_i), .write_i(clearing || splices || parks),
    .write_address_i(clearing ? clear_q[WHEEL_BITS-1:0] : bucket_q),
    .write_data_i({parks, bucket_any ? bucket_first : terminal_q, terminal_q}),
    .read_i(state_q == START || state_q == PLAN),
    .read_address_i(state_q == START ? hand_q + 1'b1 : due),
    .read_data_o({bucket_any, bucket_first, bucket_last})
  );

  // The terminal that follows each on its list.
  cellrig_ram #(.WIDTH(TERMINAL_BITS), .ADDRESS_BITS(TERMINAL_BITS)) links (
    .clk_i(clk_i), .write_i(parks ? bucket_any : (splices || wakes) && ready_any_q),
    .write_address_i(parks ? bucket_last : ready_last_q),
    .write_data_i(splices ? bucket_first : terminal_q),
    .read_i(state_q == VISIT), .read_address_i(ready_first_q), .read_data_o(follower)
  );

  cellrig_ram #(.WIDTH(TERMINAL_BITS), .ADDRESS_BITS(FIFO_BITS)) fifo (
    .clk_i(clk_i), .write_i(enqueues), .write_address_i(tail_q), .write_data_i(terminal_q),
    .read_i(state_q == VISIT), .read_address_i(head_q), .read_data_o(fifo_head)
  );

  // The last lag_i permits. An upstream slot does not say whose it is.
  cellrig_ram #(.WIDTH(1 + TERMINAL_BITS), .ADDRESS_BITS(LAG_BITS)) sent (
    .clk_i(clk_i), .write_i(state_q == ISSUE), .write_address_i(oldest_q),
    .write_data_i({!blocks, addressed}),
    .read_i(state_q == START), .read_address_i(oldest_q),
    .read_data_o({sent_for_cell, sent_address})
  );

endmodule

`default_nettype wire
