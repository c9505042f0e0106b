// A dual GCRA policer with tagging, for many connections, exact for fractional intervals.
//
// It works in turns of four clocks: read, two of arithmetic, write. A turn judges a cell, loads a
// contract or sweeps one connection. It ends before the next begins, so cells of one connection
// may come back to back.
//
// The sweep forgets each TAT that has passed, before the time counter can wrap round to it. It has
// every idle turn and at least one in SWEEP_EVERY. So now_i must never step back, and must advance
// by less than 2^(TIME_BITS-1) in 4 * SWEEP_EVERY * 2^CONNECTION_BITS clocks. In each bucket,
// interval + limit must be at most 2^(TIME_BITS-1) - 1.
//
// After reset it closes every connection, one a clock, and is not ready until it has.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_police #(
  parameter integer TIME_BITS       = 32,  // width of the time counter
  parameter integer FRACTION_BITS   = 24,  // width of an interval's denominator
  parameter integer CONNECTION_BITS = 8,   // at least 1
  parameter integer SWEEP_EVERY     = 8    // at least 2
) (
  input  wire                       clk_i,
  input  wire                       rst_i,
  input  wire [TIME_BITS-1:0]       now_i,

  // A contract. Hold it until load_ready_o. The connection keeps its bucket levels.
  input  wire                       load_valid_i,
  output wire                       load_ready_o,
  input  wire [CONNECTION_BITS-1:0] load_connection_i,
  input  wire [2:0]                 conformance_i,  // see cellrig_conformance
  input  wire [TIME_BITS-2:0]       peak_interval_i,
  input  wire [FRACTION_BITS-1:0]   peak_interval_fraction_i,
  input  wire [TIME_BITS-2:0]       peak_limit_i,
  input  wire [FRACTION_BITS-1:0]   peak_limit_fraction_i,
  input  wire [FRACTION_BITS-1:0]   peak_scale_i,
  input  wire [TIME_BITS-2:0]       sustained_interval_i,
  input  wire [FRACTION_BITS-1:0]   sustained_interval_fraction_i,
  input  wire [TIME_BITS-2:0]       sustained_limit_i,
  input  wire [FRACTION_BITS-1:0]   sustained_limit_fraction_i,
  input  wire [FRACTION_BITS-1:0]   sustained_scale_i,

  // A cell. Its time is now_i in the clock in which it is taken.
  input  wire                       cell_valid_i,
  output wire                       cell_ready_o,
  input  wire [CONNECTION_BITS-1:0] connection_i,
  input  wire                       clp_i,

  // Its verdict, four clocks later, for one clock.
  output reg                        verdict_valid_o,
  output reg  [1:0]                 verdict_o,  // 0 pass, 1 tag, 2 drop
  output reg                        unknown_o   // dropped because the connection is closed
);

  localparam [1:0] PASS = 2'd0, TAG = 2'd1, DROP = 2'd2;
  localparam [2:0] CLOSED = 3'd7;

  generate
    if (CONNECTION_BITS < 1 || SWEEP_EVERY < 2) begin : g_check
      CONNECTION_BITS_must_be_at_least_1_and_SWEEP_EVERY_at_least_2 stop ();
    end
  endgenerate

  reg                       clearing_q;
  reg [3:0]                 phase_q;  // one-hot; zero while clearing
  reg [SWEEP_EVERY-2:0]     busy_turns_q;  // a one for each turn since the last sweep
  reg                       judging_q, loading_q, sweeping_q;
  reg [CONNECTION_BITS-1:0] connection_q, sweep_q;
  reg [TIME_BITS-1:0]       now_q;
  reg                       clp_q;

  wire read      = phase_q[0];
  wire write     = phase_q[3];
  wire sweep_due = busy_turns_q[SWEEP_EVERY-2];
  wire loading   = load_valid_i && !sweep_due;
  wire judging   = cell_valid_i && !load_valid_i && !sweep_due;
  wire sweeping  = !loading && !judging;

  wire [CONNECTION_BITS-1:0] connection =
      loading ? load_connection_i : judging ? connection_i : sweep_q;

  assign cell_ready_o = read && !load_valid_i && !sweep_due;
  assign load_ready_o = write && loading_q;

  always @(posedge clk_i) begin
    phase_q <= {phase_q[2:0], write || clearing_q && &connection_q};
    if (clearing_q) begin
      connection_q <= connection_q + 1'b1;
      clearing_q   <= !(&connection_q);
    end
    if (read) begin
      {judging_q, loading_q, sweeping_q} <= {judging, loading, sweeping};
      connection_q <= connection;
      now_q        <= now_i;
      clp_q        <= clp_i;
      busy_turns_q <= sweeping ? 0 : ~(~busy_turns_q << 1);
    end
    if (write && sweeping_q) sweep_q <= sweep_q + 1'b1;
    if (rst_i) begin
      clearing_q   <= 1'b1;
      phase_q      <= 4'b0000;
      connection_q <= 0;
      sweep_q      <= 0;
      busy_turns_q <= 0;
    end
  end

  wire [2:0] conformance;
  wire       open, meets_sustained, tags_excess, tags_always, peak_conforms, sustained_conforms;
  reg        open_q, meets_sustained_q, tags_excess_q, tags_always_q;

  // One RAM for the whole contract wastes the fewest bits of the blocks that it is made from.
  localparam integer BUCKET_BITS = 2 * (TIME_BITS - 1) + 3 * FRACTION_BITS;
  wire [BUCKET_BITS-1:0] peak_parameters, sustained_parameters;

  cellrig_ram #(.WIDTH(3 + 2 * BUCKET_BITS), .ADDRESS_BITS(CONNECTION_BITS)) contracts (
    .clk_i(clk_i), .write_i(load_ready_o || clearing_q), .write_address_i(connection_q),
    .write_data_i({
      clearing_q ? CLOSED : conformance_i,
      peak_interval_i, peak_interval_fraction_i, peak_limit_i, peak_limit_fraction_i, peak_scale_i,
      sustained_interval_i, sustained_interval_fraction_i,
      sustained_limit_i, sustained_limit_fraction_i, sustained_scale_i
    }),
    .read_i(read), .read_address_i(connection),
    .read_data_o({conformance, peak_parameters, sustained_parameters})
  );

  cellrig_conformance rule (
    .conformance_i(conformance), .clp_i(clp_q), .open_o(open),
    .meets_sustained_o(meets_sustained), .tags_excess_o(tags_excess), .tags_always_o(tags_always)
  );

  wire excess           = meets_sustained_q && !sustained_conforms;
  wire drop             = !open_q || !peak_conforms || excess && !tags_excess_q;
  wire judged           = write && judging_q;
  wire charge_peak      = judged && !drop;
  wire charge_sustained = judged && !drop && meets_sustained_q && !excess;
  wire expire           = write && sweeping_q;

  always @(posedge clk_i) begin
    {open_q, meets_sustained_q}    <= {open, meets_sustained};
    {tags_excess_q, tags_always_q} <= {tags_excess, tags_always};
    verdict_valid_o <= judged && !rst_i;
    verdict_o       <= drop ? DROP : excess || tags_always_q ? TAG : PASS;
    unknown_o       <= !open_q;
  end

  cellrig_gcra_table #(
    .TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS), .CONNECTION_BITS(CONNECTION_BITS)
  ) peak (
    .clk_i(clk_i), .read_i(read), .read_connection_i(connection), .now_i(now_q),
    .conforms_o(peak_conforms), .write_connection_i(connection_q),
    .charge_i(charge_peak), .expire_i(expire), .clear_i(clearing_q), .load_i(load_ready_o),
    .parameters_i(peak_parameters), .scale_i(peak_scale_i)
  );

  cellrig_gcra_table #(
    .TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS), .CONNECTION_BITS(CONNECTION_BITS)
  ) sustained (
    .clk_i(clk_i), .read_i(read), .read_connection_i(connection), .now_i(now_q),
    .conforms_o(sustained_conforms), .write_connection_i(connection_q),
    .charge_i(charge_sustained), .expire_i(expire), .clear_i(clearing_q), .load_i(load_ready_o),
    .parameters_i(sustained_parameters), .scale_i(sustained_scale_i)
  );

endmodule

`default_nettype wire
