// cellrig_pushout with room for two cells. It orders the cells of the stream buffer and of the
// terminal. Stores of either CLP and sends come at any times.

`default_nettype none

module queue_proof (
  input wire clk,
  input wire valid, send, clp, mark
);

  localparam [2:0] REFUSED = 3'd1, PUSHED_OUT = 3'd2, SENT = 3'd3, EMPTY = 3'd4;

  reg rst = 1;
  always @(posedge clk) rst <= 0;

  wire       ready, answered, out_clp;
  wire [2:0] outcome;
  wire [1:0] colour, out_colour;

  cellrig_pushout #(.DATA_BITS(2), .ADDRESS_BITS(1)) buffer (
    .clk_i(clk), .rst_i(rst), .capacity_i(2'd2), .valid_i(valid), .ready_o(ready), .send_i(send),
    .data_i(colour), .clp_i(clp), .valid_o(answered), .outcome_o(outcome), .data_o(out_colour), .clp_o(out_clp)
  );

  // An empty buffer counts as a cell that comes after all others, so the marked one must have gone.
  reg  [1:0] marked = 0;  // as of each of the last two clocks
  wire       empty = outcome == EMPTY && marked[1];
  always @(posedge clk) marked <= {marked[0], colour[1]};

  // Lemmas about the two rings, which spare the solver most of its search. The script connects these.
  (* keep *) wire [1:0] high_head, high_tail, low_head, low_tail, held, high0, high1;
  (* keep *) wire [3:0] low0, low1;

  wire [1:0] highs = high_tail - high_head, lows = low_tail - low_head;
  wire [3:0] first_low = low_head[0] ? low1 : low0, second_low = low_head[0] ? low0 : low1;
  wire [1:0] first_high = high_head[0] ? high1 : high0, second_high = high_head[0] ? high0 : high1;
  wire [1:0] ahead_of_first = first_low[3:2] - high_head, ahead_of_second = second_low[3:2] - high_head;

  // The colours of the cells that are held, oldest first.
  wire       low_leads = lows != 0 && ahead_of_first == 0;
  wire [1:0] older     = low_leads ? first_low[1:0] : first_high;
  wire [1:0] younger   = lows == 2 ? second_low[1:0] : lows == 0 ? second_high : low_leads ? first_high : first_low[1:0];
  wire [1:0] newest    = colour & 2'b10;

  always @* if (!rst) begin
    assert (held <= 2 && {1'b0, highs} + lows == held);
    assert ((lows == 0 || ahead_of_first <= highs) && (lows != 2 || ahead_of_second == 0));
    assert (held == 0 || older <= newest);
    assert (held != 2 || older <= younger && younger <= newest && {older, younger} != 4'b0101);
  end

  stream_rules rules (
    .clk_i(clk), .rst_i(rst), .mark_i(mark), .colour_o(colour), .take_i(valid && ready && !send), .expected_i(clp),
    .removed_i(answered && (outcome == REFUSED || outcome == PUSHED_OUT) && out_colour == 1), .fair_i(1'b0),
    .valid_i(answered && (outcome == SENT || empty)), .ready_i(1'b1), .colour_i(empty ? 2'd2 : out_colour),
    .side_i(out_clp)
  );

endmodule
