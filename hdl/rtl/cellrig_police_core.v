// The decision core inside cellrig_police and the stream policers: a dual GCRA with tagging.
//
// A turn judges a cell, or reads or writes a contract. It has four clocks: read, two of arithmetic,
// write. Its last is the first of the next turn, so a cell takes three, whatever its connection.
//
// A sweep forgets each TAT that has passed, before the time counter can wrap round to it. It uses
// the clocks in which the turns leave the memories free. So time_i must never step back, and must
// advance by less than 2^(TIME_BITS-1) in 6 * (2^CONNECTION_BITS + 1) clocks. In each bucket,
// interval + limit must be at most 2^(TIME_BITS-1) - 1.
//
// After reset it closes every connection, one a clock, and is not ready until it has.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_police_core #(
  parameter integer TIME_BITS       = 32,
  parameter integer FRACTION_BITS   = 24,
  parameter integer CONNECTION_BITS = 8
) (
  input  wire                       clk_i,
  input  wire                       rst_i,
  // The time of the oldest cell that is still to be judged, or the present if there is none.
  input  wire [TIME_BITS-1:0]       time_i,

  // A contract is the ports of cellrig_police in their order, with the conformance on top. Hold an
  // access until access_ready_o; contract_o is then the contract that it found.
  input  wire                       access_valid_i,
  output wire                       access_ready_o,
  input  wire                       access_write_i,
  input  wire [CONNECTION_BITS-1:0] access_connection_i,
  input  wire [4*TIME_BITS+6*FRACTION_BITS-2:0] contract_i,
  output wire [4*TIME_BITS+6*FRACTION_BITS-2:0] contract_o,

  // A cell waits five clocks at most, since two accesses never have turns in a row.
  input  wire                       cell_valid_i,
  output wire                       cell_ready_o,
  input  wire [CONNECTION_BITS-1:0] connection_i,
  input  wire                       clp_i,
  input  wire                       known_i,  // low: judge it as if its connection were closed
  input  wire                       idle_i,   // pass it without judging

  // Its verdict, four clocks after it is taken.
  output reg                        verdict_valid_o,
  output reg  [1:0]                 verdict_o,  // 0 pass, 1 tag, 2 drop
  output reg                        unknown_o,  // dropped because the connection is closed
  output reg                        idle_o,
  output reg  [CONNECTION_BITS-1:0] connection_o  // also in the clock after access_ready_o
);

  localparam integer BUCKET_BITS = 2 * (TIME_BITS - 1) + 3 * FRACTION_BITS;
  localparam [1:0] PASS = 2'd0, TAG = 2'd1, DROP = 2'd2;
  localparam [2:0] CLOSED = 3'd7;

  reg                       clearing_q;
  reg [2:0]                 phase_q;  // one-hot; zero while clearing
  reg                       judging_q, accessing_q, loading_q, sweeping_q;
  reg [CONNECTION_BITS-1:0] connection_q, sweep_q, swept_q;
  reg [TIME_BITS-1:0]       time_q;
  reg                       clp_q, known_q, idle_q;

  wire turn      = phase_q[0];  // one turn writes and the next reads
  wire between   = phase_q[2];  // the same for the sweep
  wire accessing = access_valid_i && !accessing_q;
  wire sweep     = between && !accessing_q;  // an access needs what it read until it ends

  wire [CONNECTION_BITS-1:0] connection = accessing ? access_connection_i : connection_i;

  assign cell_ready_o   = turn && !accessing;
  assign access_ready_o = turn && accessing_q;

  always @(posedge clk_i) begin
    phase_q <= {phase_q[1:0], between || clearing_q && &connection_q};
    if (clearing_q) begin
      connection_q <= connection_q + 1'b1;
      clearing_q   <= !(&connection_q);
    end
    if (turn) begin
      judging_q    <= cell_valid_i && !accessing;
      accessing_q  <= accessing;
      loading_q    <= accessing && access_write_i;
      connection_q <= connection;
      time_q       <= time_i;
      {clp_q, known_q, idle_q} <= {clp_i, known_i, idle_i};
    end
    if (between) {sweeping_q, swept_q} <= {sweep, sweep_q};
    if (sweep) sweep_q <= sweep_q + 1'b1;
    if (rst_i) begin
      clearing_q <= 1'b1;
      {phase_q, judging_q, accessing_q, loading_q, sweeping_q, connection_q, sweep_q} <= 0;
    end
  end

  wire [BUCKET_BITS-1:0] peak_parameters, sustained_parameters;
  wire [2:0]             conformance;
  wire open, meets_sustained, tags_excess, tags_always, peak_conforms, sustained_conforms;
  reg  open_q, meets_sustained_q, tags_excess_q, tags_always_q;

  assign {conformance, peak_parameters, sustained_parameters} = contract_o;

  // One RAM for the whole contract wastes the fewest bits of the blocks that it is made from.
  cellrig_ram #(.WIDTH(3 + 2 * BUCKET_BITS), .ADDRESS_BITS(CONNECTION_BITS)) contracts (
    .clk_i(clk_i), .write_i(phase_q[1] && loading_q || clearing_q), .write_address_i(connection_q),
    .write_data_i({clearing_q ? CLOSED : contract_i[2*BUCKET_BITS+:3], contract_i[2*BUCKET_BITS-1:0]}),
    .read_i(turn), .read_address_i(connection), .read_data_o(contract_o)
  );

  cellrig_conformance rule (
    .conformance_i(conformance), .clp_i(clp_q), .open_o(open),
    .meets_sustained_o(meets_sustained), .tags_excess_o(tags_excess), .tags_always_o(tags_always)
  );

  wire excess           = meets_sustained_q && !sustained_conforms;
  wire drop             = !open_q || !peak_conforms || excess && !tags_excess_q;
  wire judged           = turn && judging_q;
  wire charge_peak      = judged && !drop;
  wire charge_sustained = judged && !drop && meets_sustained_q && !excess;

  // The sweep read its entry before the turn wrote, so it must spare a bucket that was charged.
  reg  expire_peak_q, expire_sustained_q;
  wire overtaken = connection_q == swept_q;

  always @(posedge clk_i) begin
    {open_q, meets_sustained_q}    <= {open && known_q && !idle_q, meets_sustained};
    {tags_excess_q, tags_always_q} <= {tags_excess, tags_always};
    if (turn) begin
      expire_peak_q      <= sweeping_q && !(overtaken && charge_peak);
      expire_sustained_q <= sweeping_q && !(overtaken && charge_sustained);
    end
    verdict_valid_o <= judged && !rst_i;
    verdict_o       <= idle_q ? PASS : drop ? DROP : excess || tags_always_q ? TAG : PASS;
    unknown_o       <= !open_q && !idle_q;
    idle_o          <= idle_q;
    connection_o    <= connection_q;
  end

  wire [CONNECTION_BITS-1:0] read_connection  = between ? sweep_q : connection;
  wire [CONNECTION_BITS-1:0] write_connection = between ? swept_q : connection_q;

  cellrig_gcra_table #(
    .TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS), .CONNECTION_BITS(CONNECTION_BITS)
  ) peak (
    .clk_i(clk_i), .read_i(turn || sweep), .read_connection_i(read_connection), .now_i(time_q),
    .conforms_o(peak_conforms), .write_connection_i(write_connection),
    .charge_i(charge_peak), .expire_i(between && expire_peak_q), .clear_i(clearing_q),
    .load_i(turn && loading_q), .parameters_i(peak_parameters),
    .scale_i(contract_i[BUCKET_BITS+:FRACTION_BITS])
  );

  cellrig_gcra_table #(
    .TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS), .CONNECTION_BITS(CONNECTION_BITS)
  ) sustained (
    .clk_i(clk_i), .read_i(turn || sweep), .read_connection_i(read_connection), .now_i(time_q),
    .conforms_o(sustained_conforms), .write_connection_i(write_connection),
    .charge_i(charge_sustained), .expire_i(between && expire_sustained_q), .clear_i(clearing_q),
    .load_i(turn && loading_q), .parameters_i(sustained_parameters),
    .scale_i(contract_i[0+:FRACTION_BITS])
  );

endmodule

`default_nettype wire
