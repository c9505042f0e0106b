// Attaches a policer to police_tb. Put yours in the place of cellrig_police.

`timescale 1ns / 1ps
`default_nettype none

module police_dut #(
  parameter integer TIME_BITS       = 32,
  parameter integer FRACTION_BITS   = 24,
  parameter integer CONNECTION_BITS = 8
) (
  input  wire                       clk_i,
  input  wire                       rst_i,  // high before each case

  // The case's contract, for each of connections 0 to last_connection_i.
  input  wire [CONNECTION_BITS-1:0] last_connection_i,
  input  wire [2:0]                 conformance_i,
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

  input  wire                       valid_i,
  output wire                       ready_o,
  input  wire [63:0]                time_i,
  input  wire [CONNECTION_BITS-1:0] connection_i,
  input  wire                       clp_i,

  output wire                       valid_o,
  output wire [1:0]                 verdict_o  // 0 pass, 1 tag, 2 drop
);

  localparam integer SWEEP_EVERY = 8;

  reg                       loading_q;
  reg [CONNECTION_BITS-1:0] load_q;
  wire                      loaded, arrived, ready, unused_unknown;
  wire [TIME_BITS-1:0]      now;

  always @(posedge clk_i) begin
    if (loaded) {loading_q, load_q} <= {load_q != last_connection_i, load_q + 1'b1};
    if (rst_i) {loading_q, load_q} <= {1'b1, {CONNECTION_BITS{1'b0}}};
  end

  assign ready_o = ready && arrived;

  time_walker #(
    .TIME_BITS(TIME_BITS), .IDLE_WORTH(SWEEP_EVERY),
    .CLOCKS(4 * SWEEP_EVERY * ((1 << CONNECTION_BITS) + 2))
  ) walker (
    .clk_i(clk_i), .rst_i(rst_i || loading_q), .valid_i(valid_i), .time_i(time_i),
    .arrived_o(arrived), .now_o(now)
  );

  cellrig_police #(
    .TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS), .CONNECTION_BITS(CONNECTION_BITS),
    .SWEEP_EVERY(SWEEP_EVERY)
  ) police (
    .clk_i(clk_i), .rst_i(rst_i), .now_i(now),
    .load_valid_i(loading_q), .load_ready_o(loaded), .load_connection_i(load_q),
    .conformance_i(conformance_i),
    .peak_interval_i(peak_interval_i),
    .peak_interval_fraction_i(peak_interval_fraction_i),
    .peak_limit_i(peak_limit_i),
    .peak_limit_fraction_i(peak_limit_fraction_i),
    .peak_scale_i(peak_scale_i),
    .sustained_interval_i(sustained_interval_i),
    .sustained_interval_fraction_i(sustained_interval_fraction_i),
    .sustained_limit_i(sustained_limit_i),
    .sustained_limit_fraction_i(sustained_limit_fraction_i),
    .sustained_scale_i(sustained_scale_i),
    .cell_valid_i(arrived), .cell_ready_o(ready), .connection_i(connection_i), .clp_i(clp_i),
    .verdict_valid_o(valid_o), .verdict_o(verdict_o), .unknown_o(unused_unknown)
  );

endmodule

`default_nettype wire
