// A dual GCRA policer with tagging, for many connections, exact for fractional intervals.
//
// It takes a cell every three clocks, also of one connection. A cell's time is now_i in the clock
// in which it is first offered, however long it then waits. cellrig_police_core has the rules for
// now_i and the contracts.
//
// After reset it closes every connection, one a clock, and is not ready until it has.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_police #(
  parameter integer TIME_BITS       = 32,  // width of the time counter
  parameter integer FRACTION_BITS   = 24,  // width of an interval's denominator
  parameter integer CONNECTION_BITS = 8,   // at least 1
  parameter integer SWEEP_EVERY     = 8    // at least 2; no effect, as the sweep takes no turn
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

  // A cell. Its time is now_i in the clock in which it is first offered.
  input  wire                       cell_valid_i,
  output wire                       cell_ready_o,
  input  wire [CONNECTION_BITS-1:0] connection_i,
  input  wire                       clp_i,

  // Its verdict, four clocks after it is taken, for one clock.
  output wire                       verdict_valid_o,
  output wire [1:0]                 verdict_o,  // 0 pass, 1 tag, 2 drop
  output wire                       unknown_o   // dropped because the connection is closed
);

  generate
    if (CONNECTION_BITS < 1 || SWEEP_EVERY < 2) begin : g_check
      CONNECTION_BITS_must_be_at_least_1_and_SWEEP_EVERY_at_least_2 stop ();
    end
  endgenerate

  reg                  waiting_q;
  reg  [TIME_BITS-1:0] offered_q;
  wire [TIME_BITS-1:0] offered = waiting_q ? offered_q : now_i;

  always @(posedge clk_i) begin
    waiting_q <= cell_valid_i && !cell_ready_o && !rst_i;
    offered_q <= offered;
  end

  wire [4*TIME_BITS+6*FRACTION_BITS-2:0] unused_contract;
  wire [CONNECTION_BITS-1:0]             unused_connection;
  wire                                   unused_idle;

  cellrig_police_core #(
    .TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS), .CONNECTION_BITS(CONNECTION_BITS)
  ) core (
    .clk_i(clk_i), .rst_i(rst_i), .time_i(offered),
    .access_valid_i(load_valid_i), .access_ready_o(load_ready_o), .access_write_i(1'b1),
    .access_connection_i(load_connection_i), .contract_o(unused_contract),
    .contract_i({
      conformance_i,
      peak_interval_i, peak_interval_fraction_i, peak_limit_i, peak_limit_fraction_i, peak_scale_i,
      sustained_interval_i, sustained_interval_fraction_i,
      sustained_limit_i, sustained_limit_fraction_i, sustained_scale_i
    }),
    .cell_valid_i(cell_valid_i), .cell_ready_o(cell_ready_o), .connection_i(connection_i),
    .clp_i(clp_i), .known_i(1'b1), .idle_i(1'b0),
    .verdict_valid_o(verdict_valid_o), .verdict_o(verdict_o), .unknown_o(unknown_o),
    .idle_o(unused_idle), .connection_o(unused_connection)
  );

endmodule

`default_nettype wire
