// cellrig_police beside a plain GCRA: a leaky bucket in whole units of 1/scale tick, with no pipeline,
// no time counter and no sweep. The plain one judges a cell in the clock in which it is first offered.
//
// The solver chooses the contract, when time passes, when cells come and for which of two
// connections, and when the contract is loaded again.

`default_nettype none

module plain_gcra #(
  parameter integer TIME_BITS = 4, FRACTION_BITS = 2
) (
  input  wire                                   clk_i,
  input  wire [2*TIME_BITS+3*FRACTION_BITS-3:0] parameters_i,
  input  wire                                   tick_i,  // time moves on after this clock
  input  wire                                   charge_i,
  output wire                                   conforms_o,

  // Only for the lemmas.
  input  wire                                   opened_i, waiting_i, takes_i, under_way_i, writes_i,
  input  wire [TIME_BITS-1:0]                   now_i,
  input  wire [TIME_BITS+FRACTION_BITS:0]       stored_i
);

  localparam integer BITS = TIME_BITS + FRACTION_BITS;

  wire [TIME_BITS-2:0]     whole_interval, whole_limit;
  wire [FRACTION_BITS-1:0] interval_fraction, limit_fraction, scale;
  assign {whole_interval, interval_fraction, whole_limit, limit_fraction, scale} = parameters_i;

  reg  [BITS-1:0] level = 0;
  wire [BITS-1:0] interval = whole_interval * scale + interval_fraction;
  wire [BITS-1:0] limit    = whole_limit * scale + limit_fraction;
  wire [BITS-1:0] charged  = charge_i ? level + interval : level;

  assign conforms_o = level <= limit;
  always @(posedge clk_i) level <= leaked(charged);

  function [BITS-1:0] leaked(input [BITS-1:0] from);
    leaked = !tick_i ? from : from > scale ? from - scale : 0;
  endfunction

  // The range that the core's header allows.
  always @* assume (interval_fraction < scale && limit_fraction < scale &&
      interval + limit <= scale * ((1 << (TIME_BITS - 1)) - 1));

  // Lemmas that make the proof inductive: the core's TAT stands for the level of the cells that it
  // has written back so far.
  reg  [BITS-1:0]          taken = 0, written = 0;
  wire                     active;
  wire [TIME_BITS-1:0]     tat, ahead;
  wire [FRACTION_BITS-1:0] fraction;
  assign {active, tat, fraction} = stored_i;
  assign ahead = tat - now_i;

  always @(posedge clk_i) {taken, written} <= {leaked(takes_i ? charged : taken), leaked(writes_i ? taken : written)};
  always @* begin
    assert (level <= interval + limit && (opened_i || level == 0));
    assert ((waiting_i || taken == level) && (under_way_i || written == taken));
    if (opened_i) assert (written == (active && !ahead[TIME_BITS-1] ? ahead * scale + fraction : 0));
    if (opened_i && active) assert (fraction < scale);
  end

endmodule

module police_proof #(
  parameter integer TIME_BITS = 3, FRACTION_BITS = 2,
  parameter integer DUAL = 0  // 0: cbr.1 only
) (
  input wire clk,
  input wire passes, offers, any_connection, any_clp, loads, any_load_connection
);

  localparam integer T = TIME_BITS - 1, F = FRACTION_BITS, BUCKET_BITS = 2 * T + 3 * F;
  // So that time advances by less than half the counter's range in a sweep and a cell's wait.
  localparam integer TICK_CLOCKS = 1 + 27 / ((1 << T) - 1);

  (* anyconst *) reg [BUCKET_BITS-1:0] peak, any_sustained;
  (* anyconst *) reg [2:0]             any_conformance;
  wire [BUCKET_BITS-1:0] sustained   = DUAL ? any_sustained : 1;
  wire [2:0]             conformance = DUAL ? any_conformance : 0;
  always @* assume (conformance <= 5);

  reg                 rst = 1, opened = 0, waiting = 0, held_connection = 0, held_clp = 0;
  reg                 load_valid = 0, load_connection = 0;
  reg [TIME_BITS-1:0] now = 0;
  reg [3:0]           rested = 0;

  wire       cell_ready, load_ready, verdict_valid, peak_conforms, sustained_conforms;
  wire [1:0] verdict;

  wire tick       = passes && rested == TICK_CLOCKS - 1;
  wire arrives    = offers && opened && !waiting;
  wire valid      = arrives || waiting;
  wire connection = waiting ? held_connection : any_connection;
  wire clp        = waiting ? held_clp : any_clp;

  // Connection 0 is the one that is compared.
  wire       meets  = conformance == 1 || (conformance == 2 || conformance == 3) && !clp;
  wire       excess = meets && !sustained_conforms;
  wire       drop   = !peak_conforms || excess && conformance != 3;
  wire [1:0] plain  = drop ? 2 : excess || conformance == 5 && !clp ? 1 : 0;
  wire       charge = arrives && connection == 0 && !drop;

  reg  [1:0]  held_plain = 0;
  reg  [15:0] due = 0;  // for each of four clocks: {a cell was taken, of connection 1, its verdict}
  wire [1:0]  expected = waiting ? held_plain : plain;

  always @(posedge clk) begin
    rst    <= 0;
    now    <= now + tick;
    rested <= tick ? 0 : rested + (rested != TICK_CLOCKS - 1);
    if (load_ready && !rst && load_connection == 0) opened <= 1;
    if (!load_valid || load_ready) {load_valid, load_connection} <= {loads, any_load_connection};
    {waiting, held_connection, held_clp, held_plain} <= {valid && !cell_ready, connection, clp, expected};
    due <= {due[11:0], valid && cell_ready ? {1'b1, connection, connection ? 2'd0 : expected} : 4'd0};
  end

  always @* if (!rst) begin
    assert (verdict_valid == due[15]);
    if (due[15] && !due[14]) assert (verdict == due[13:12]);
  end

  // What the lemmas need from inside the core. The script connects these.
  (* keep *) wire [2:0]               phase;
  (* keep *) wire                     clearing;
  (* keep *) wire [2*BUCKET_BITS+2:0] contract;
  (* keep *) wire [T+F+1:0]           peak_state, sustained_state;

  always @* if (!rst) begin
    assert (clearing ? phase == 0 && !opened : phase == 1 || phase == 2 || phase == 4);
    assert (rested < TICK_CLOCKS && (opened || !waiting && due == 0));
    if (opened) assert (contract == {conformance, peak, sustained});
    else if (!clearing) assert (!peak_state[T+F+1] && !sustained_state[T+F+1]);
  end

  wire takes     = valid && cell_ready;
  wire under_way = due[3] || due[7] || due[11];

  plain_gcra #(TIME_BITS, FRACTION_BITS) plain_peak (
    clk, peak, tick, charge, peak_conforms, opened, waiting, takes, under_way, due[11], now, peak_state
  );
  plain_gcra #(TIME_BITS, FRACTION_BITS) plain_sustained (
    clk, sustained, tick, charge && meets && !excess, sustained_conforms,
    opened, waiting, takes, under_way, due[11], now, sustained_state
  );

  cellrig_police #(.TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS), .CONNECTION_BITS(1)) police (
    .clk_i(clk), .rst_i(rst), .now_i(now),
    .load_valid_i(load_valid), .load_ready_o(load_ready), .load_connection_i(load_connection),
    .conformance_i(conformance),
    .peak_interval_i(peak[T+3*F+:T]), .peak_interval_fraction_i(peak[T+2*F+:F]), .peak_limit_i(peak[2*F+:T]),
    .peak_limit_fraction_i(peak[F+:F]), .peak_scale_i(peak[0+:F]),
    .sustained_interval_i(sustained[T+3*F+:T]), .sustained_interval_fraction_i(sustained[T+2*F+:F]),
    .sustained_limit_i(sustained[2*F+:T]), .sustained_limit_fraction_i(sustained[F+:F]),
    .sustained_scale_i(sustained[0+:F]),
    .cell_valid_i(valid), .cell_ready_o(cell_ready), .connection_i(connection), .clp_i(clp),
    .verdict_valid_o(verdict_valid), .verdict_o(verdict)
  );

endmodule
