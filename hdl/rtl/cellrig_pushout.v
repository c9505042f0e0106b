// A pushout buffer. When it is full, a CLP=0 cell removes the youngest CLP=1 cell and joins the
// tail; any other cell is refused. Cells leave in the order in which they came.
//
// Each class has a ring in block RAM, so the victim is the last entry of the CLP=1 ring and nothing
// moves. A CLP=1 entry records where the CLP=0 ring ended when it came: its turn is when that ring
// has been read so far. A command takes two clocks.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_pushout #(
  parameter integer DATA_BITS    = 16,  // a cell, or a pointer to one
  parameter integer ADDRESS_BITS = 8    // the capacity is at most 2^ADDRESS_BITS
) (
  input  wire                  clk_i,
  input  wire                  rst_i,
  input  wire [ADDRESS_BITS:0] capacity_i,  // change it only in reset

  input  wire                  valid_i,
  output wire                  ready_o,
  input  wire                  send_i,  // 0 stores the cell below, 1 sends the oldest
  input  wire [DATA_BITS-1:0]  data_i,
  input  wire                  clp_i,

  output reg                   valid_o,
  output reg  [2:0]            outcome_o,  // 0 stored, 1 refused, 2 pushed out, 3 sent, 4 empty
  output reg  [DATA_BITS-1:0]  data_o,     // the cell that was refused, pushed out or sent, or 0
  output reg                   clp_o
);

  localparam [2:0] STORED = 3'd0, REFUSED = 3'd1, PUSHED_OUT = 3'd2, SENT = 3'd3, EMPTY = 3'd4;

  // "High" is CLP=0 and "low" is CLP=1. The spare top bit tells a full ring from an empty one.
  reg [ADDRESS_BITS:0] high_head_q, high_tail_q, low_head_q, low_tail_q, held_q;
  reg                  busy_q, send_q, clp_q, full_q, has_high_q, has_low_q;
  reg [DATA_BITS-1:0]  data_q;

  wire [DATA_BITS-1:0]  high_data, low_data;
  wire [ADDRESS_BITS:0] low_turn;
  wire [ADDRESS_BITS:0] youngest_low = low_tail_q - 1'b1;

  wire storing   = busy_q && !send_q;
  wire sending   = busy_q && send_q;
  wire push_out  = storing && full_q && !clp_q && has_low_q;
  wire store     = storing && !full_q || push_out;
  wire send_low  = sending && has_low_q && (!has_high_q || low_turn == high_head_q);
  wire send_high = sending && has_high_q && !send_low;

  assign ready_o = !busy_q;

  always @(posedge clk_i) begin
    busy_q <= valid_i && ready_o;
    {send_q, data_q, clp_q} <= {send_i, data_i, clp_i};
    full_q     <= held_q >= capacity_i;
    has_high_q <= high_head_q != high_tail_q;
    has_low_q  <= low_head_q != low_tail_q;

    if (store && !clp_q) high_tail_q <= high_tail_q + 1'b1;
    if (store && clp_q) low_tail_q <= low_tail_q + 1'b1;
    if (push_out) low_tail_q <= youngest_low;
    if (send_high) high_head_q <= high_head_q + 1'b1;
    if (send_low) low_head_q <= low_head_q + 1'b1;
    if (store && !push_out) held_q <= held_q + 1'b1;
    if (send_high || send_low) held_q <= held_q - 1'b1;

    valid_o <= busy_q;
    if (push_out) {outcome_o, data_o, clp_o} <= {PUSHED_OUT, low_data, 1'b1};
    else if (store) {outcome_o, data_o, clp_o} <= {STORED, {DATA_BITS{1'b0}}, 1'b0};
    else if (storing) {outcome_o, data_o, clp_o} <= {REFUSED, data_q, clp_q};
    else if (send_low) {outcome_o, data_o, clp_o} <= {SENT, low_data, 1'b1};
    else if (send_high) {outcome_o, data_o, clp_o} <= {SENT, high_data, 1'b0};
    else {outcome_o, data_o, clp_o} <= {EMPTY, {DATA_BITS{1'b0}}, 1'b0};

    if (rst_i) begin
      {high_head_q, high_tail_q, low_head_q, low_tail_q, held_q} <= 0;
      {busy_q, valid_o} <= 2'b00;
    end
  end

  cellrig_ram #(.WIDTH(DATA_BITS), .ADDRESS_BITS(ADDRESS_BITS)) high (
    .clk_i(clk_i),
    .write_i(store && !clp_q), .write_address_i(high_tail_q[ADDRESS_BITS-1:0]),
    .write_data_i(data_q),
    .read_i(ready_o), .read_address_i(high_head_q[ADDRESS_BITS-1:0]), .read_data_o(high_data)
  );

  cellrig_ram #(.WIDTH(ADDRESS_BITS + 1 + DATA_BITS), .ADDRESS_BITS(ADDRESS_BITS)) low (
    .clk_i(clk_i),
    .write_i(store && clp_q), .write_address_i(low_tail_q[ADDRESS_BITS-1:0]),
    .write_data_i({high_tail_q, data_q}),
    .read_i(ready_o),
    .read_address_i(send_i ? low_head_q[ADDRESS_BITS-1:0] : youngest_low[ADDRESS_BITS-1:0]),
    .read_data_o({low_turn, low_data})
  );

`ifdef FORMAL
  // The cells held, counted from the ports alone: those that went in, less those that came out.
  reg                    f_started = 1'b0;
  reg  [ADDRESS_BITS+1:0] f_high_q, f_low_q;
  reg                    f_offered_clp_q;
  wire f_in  = valid_o && (outcome_o == STORED || outcome_o == PUSHED_OUT);
  wire f_out = valid_o && (outcome_o == SENT || outcome_o == PUSHED_OUT);
  wire [ADDRESS_BITS+1:0] f_high = f_high_q + (f_in && !f_offered_clp_q) - (f_out && !clp_o);
  wire [ADDRESS_BITS+1:0] f_low  = f_low_q + (f_in && f_offered_clp_q) - (f_out && clp_o);
  wire [ADDRESS_BITS:0]   f_high_ring = high_tail_q - high_head_q;
  wire [ADDRESS_BITS:0]   f_low_ring  = low_tail_q - low_head_q;
  wire [ADDRESS_BITS+2:0] f_held = f_high + f_low;

  always @(posedge clk_i) begin
    f_started <= 1'b1;
    {f_high_q, f_low_q} <= rst_i ? 0 : {f_high, f_low};
    if (valid_i && ready_o) f_offered_clp_q <= clp_i;
    assume (capacity_i <= 1 << ADDRESS_BITS);
    if (!f_started) assume (rst_i);
    if (f_started) begin
      assume ($stable(capacity_i));
      assert (f_held <= capacity_i);
      if (valid_o && outcome_o == PUSHED_OUT) assert (clp_o);
      if (valid_o && outcome_o == REFUSED) assert (f_held == capacity_i);
      if (valid_o && outcome_o == REFUSED && !f_offered_clp_q) assert (f_low == 0);
      // What makes the promises above inductive.
      assert (f_high == f_high_ring && f_low == f_low_ring && f_held == held_q);
    end
  end
`endif

endmodule

`default_nettype wire
