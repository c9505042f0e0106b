// What every block on AXI4-Stream promises: a stalled beat holds, and no beat is lost, doubled or
// reordered, except that a verdict removes its cell.
//
// The solver marks any one beat. Beats before it have colour 0, it has 1, and those after it have 2.
// The blocks copy the bits that carry the colour without looking at them, so what holds for the
// marked beat holds for all.

`default_nettype none

module stream_rules #(
  parameter integer SIDE_BITS = 1,
  parameter integer PATIENCE  = 0   // if not 0: the most clocks of fair_i that the marked beat may need
) (
  input  wire                 clk_i,
  input  wire                 rst_i,

  input  wire                 mark_i,     // the solver's choice
  output wire [1:0]           colour_o,
  input  wire                 take_i,
  input  wire [SIDE_BITS-1:0] expected_i,  // what must come out with the beat that is taken
  input  wire                 removed_i,   // the marked beat's cell gets a verdict that removes it
  input  wire                 fair_i,      // nothing outside the block holds it up

  input  wire                 valid_i,
  input  wire                 ready_i,
  input  wire [1:0]           colour_i,
  input  wire [SIDE_BITS-1:0] side_i
);

  reg                 marked = 0, removed = 0, seen = 0, stalled = 0;
  reg [SIDE_BITS-1:0] expected = 0;
  reg [SIDE_BITS+1:0] held = 0;
  reg [5:0]           waited = 0;

  assign colour_o = marked ? 2'd2 : {1'b0, mark_i};

  always @(posedge clk_i) if (!rst_i) begin
    if (take_i && colour_o == 1) {marked, expected} <= {1'b1, expected_i};
    if (removed_i) removed <= 1;
    if (valid_i && ready_i && colour_i == 1) seen <= 1;
    {stalled, held} <= {valid_i && !ready_i, colour_i, side_i};
    waited <= PATIENCE != 0 && marked && !removed && !seen && fair_i ? waited + 1 : 0;
  end

  always @* if (!rst_i) begin
    if (stalled) assert (valid_i && {colour_i, side_i} == held);
    if (valid_i && colour_i == 0) assert (!seen);
    if (valid_i && colour_i == 1) assert (marked && !seen && !removed && side_i == expected);
    if (valid_i && colour_i[1]) assert (seen || removed);
    assert (!(seen && removed) && waited <= PATIENCE);
  end

endmodule
