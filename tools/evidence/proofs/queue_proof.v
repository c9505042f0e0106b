// cellrig_pushout, which orders the cells of the stream buffer and of the terminal. Stores of either
// CLP and sends come at any times.

`default_nettype none

module queue_proof (
  input wire clk,
  input wire valid, send, clp, mark
);

  localparam [2:0] REFUSED = 3'd1, PUSHED_OUT = 3'd2, SENT = 3'd3, EMPTY = 3'd4;

  reg rst = 1;
  always @(posedge clk) rst <= 0;

  (* anyconst *) reg [1:0] capacity;
  always @* assume (capacity <= 2);

  wire       ready, answered, out_clp;
  wire [2:0] outcome;
  wire [1:0] colour, out_colour;

  cellrig_pushout #(.DATA_BITS(2), .ADDRESS_BITS(1)) buffer (
    .clk_i(clk), .rst_i(rst), .capacity_i(capacity), .valid_i(valid), .ready_o(ready), .send_i(send),
    .data_i(colour), .clp_i(clp), .valid_o(answered), .outcome_o(outcome), .data_o(out_colour), .clp_o(out_clp)
  );

  // An empty buffer counts as a cell that comes after all others, so the marked one must have gone.
  reg  [1:0] marked = 0;  // as of each of the last two clocks
  wire       empty = outcome == EMPTY && marked[1];
  always @(posedge clk) marked <= {marked[0], colour[1]};

  stream_rules rules (
    .clk_i(clk), .rst_i(rst), .mark_i(mark), .colour_o(colour), .take_i(valid && ready && !send), .expected_i(clp),
    .removed_i(answered && (outcome == REFUSED || outcome == PUSHED_OUT) && out_colour == 1), .fair_i(1'b0),
    .valid_i(answered && (outcome == SENT || empty)), .ready_i(1'b1), .colour_i(empty ? 2'd2 : out_colour),
    .side_i(out_clp)
  );

endmodule
