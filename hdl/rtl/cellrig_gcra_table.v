// One GCRA bucket for each connection, with its state in block RAM. Three clock edges after
// read_i, conforms_o is right and one of the commands may write the entry back. A read sees what
// is written in the same clock. expire_i needs the entry only in the clock after its read, so the
// next read may follow at once.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_gcra_table #(
  parameter integer TIME_BITS       = 32,
  parameter integer FRACTION_BITS   = 24,
  parameter integer CONNECTION_BITS = 8
) (
  input  wire                       clk_i,

  input  wire                       read_i,
  input  wire [CONNECTION_BITS-1:0] read_connection_i,

  // The time and the connection's parameters, steady from the clock after read_i.
  input  wire [TIME_BITS-1:0]       now_i,
  input  wire [2*(TIME_BITS-1)+3*FRACTION_BITS-1:0] parameters_i,
  output wire                       conforms_o,

  input  wire [CONNECTION_BITS-1:0] write_connection_i,
  input  wire                       charge_i,  // add an interval
  input  wire                       expire_i,  // forget the TAT if it has passed
  input  wire                       clear_i,   // forget it in any case; needs no read
  input  wire                       load_i,    // keep it for a new contract, with this scale
  input  wire [FRACTION_BITS-1:0]   scale_i
);

  wire [TIME_BITS-2:0]     interval, limit;
  wire [TIME_BITS-1:0]     tat, next_tat, unused_early;
  wire [FRACTION_BITS-1:0] interval_fraction, limit_fraction, scale, tat_fraction, next_fraction;
  wire                     active, empty;

  assign {interval, interval_fraction, limit, limit_fraction, scale} = parameters_i;

  // A fraction means nothing on another scale, so it becomes scale/scale: the TAT is rounded up.
  reg rescale_q;
  always @(posedge clk_i) rescale_q <= active && scale != scale_i && |tat_fraction;

  localparam integer STATE_BITS = 1 + TIME_BITS + FRACTION_BITS;

  reg                   bypass_q;
  reg  [STATE_BITS-1:0] written_q;
  wire [STATE_BITS-1:0] stored;
  wire [STATE_BITS-1:0] written = load_i ? {1'b1, tat, scale_i} : {charge_i, next_tat, next_fraction};
  wire                  write   = charge_i || expire_i && empty || clear_i || load_i && rescale_q && !empty;

  always @(posedge clk_i) begin
    if (read_i) {bypass_q, written_q} <= {write && read_connection_i == write_connection_i, written};
  end

  assign {active, tat, tat_fraction} = bypass_q ? written_q : stored;

  cellrig_ram #(.WIDTH(STATE_BITS), .ADDRESS_BITS(CONNECTION_BITS)) states (
    .clk_i(clk_i), .write_i(write), .write_address_i(write_connection_i), .write_data_i(written),
    .read_i(read_i), .read_address_i(read_connection_i), .read_data_o(stored)
  );

  cellrig_gcra #(.TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS)) gcra (
    .clk_i(clk_i), .now_i(now_i),
    .interval_i(interval), .interval_fraction_i(interval_fraction),
    .limit_i(limit), .limit_fraction_i(limit_fraction), .scale_i(scale),
    .active_i(active), .tat_i(tat), .tat_fraction_i(tat_fraction),
    .empty_o(empty), .conforms_o(conforms_o), .early_o(unused_early),
    .next_tat_o(next_tat), .next_fraction_o(next_fraction)
  );

endmodule

`default_nettype wire
