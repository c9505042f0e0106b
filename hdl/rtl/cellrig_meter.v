// A three-colour packet meter for many flows: RFC 2697, RFC 2698, RFC 4115 or one MEF flow. It is
// exact for any rate of whole + fraction / scale bytes a tick, after any idle gap.
//
// A packet takes 6 clocks, and one more for each bit of the time since its flow's last packet. The
// profile must hold from a packet until its colour, so it may come from a table by flow. The second
// bucket is the peak bucket of RFC 2698, and otherwise the excess bucket.
//
// After reset it fills every flow's buckets, one flow a clock, and is not ready until it has.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_meter #(
  parameter integer TIME_BITS     = 64,  // the time must not wrap
  parameter integer LEVEL_BITS    = 32,  // width of a size or a length, in bytes
  parameter integer FRACTION_BITS = 24,  // width of the rates' denominator
  parameter integer FLOW_BITS     = 8    // at least 1
) (
  input  wire                     clk_i,
  input  wire                     rst_i,

  input  wire [1:0]               algorithm_i,  // 0 RFC 2697, 1 RFC 2698, 2 RFC 4115, 3 MEF
  input  wire                     coupling_i,   // MEF only
  input  wire                     color_aware_i,
  input  wire                     stepped_i,
  input  wire [FRACTION_BITS-1:0] scale_i,
  input  wire [LEVEL_BITS-1:0]    committed_rate_i,
  input  wire [FRACTION_BITS-1:0] committed_rate_fraction_i,
  input  wire [LEVEL_BITS-1:0]    committed_size_i,
  input  wire [LEVEL_BITS-1:0]    second_rate_i,  // 0 for RFC 2697
  input  wire [FRACTION_BITS-1:0] second_rate_fraction_i,
  input  wire [LEVEL_BITS-1:0]    second_size_i,

  // A packet. One that is earlier than its flow's latest is taken at that latest time.
  input  wire                     packet_valid_i,
  output wire                     packet_ready_o,
  input  wire [TIME_BITS-1:0]     time_i,
  input  wire [FLOW_BITS-1:0]     flow_i,
  input  wire [LEVEL_BITS-1:0]    length_i,
  input  wire [1:0]               color_i,  // 0 green, 1 yellow, 2 red

  // Its colour, for one clock.
  output reg                      color_valid_o,
  output reg  [1:0]               color_o
);

  localparam [1:0] GREEN = 2'd0, YELLOW = 2'd1, RED = 2'd2;
  localparam [1:0] RFC2697 = 2'd0, RFC2698 = 2'd1;
  localparam [2:0] CLEAR = 3'd0, READ = 3'd1, LOAD = 3'd2, REFILL = 3'd3, SPILL = 3'd4, CLIP = 3'd5,
                   DECIDE = 3'd6;
  localparam integer BUCKET_BITS = LEVEL_BITS + FRACTION_BITS;
  localparam [BUCKET_BITS-1:0] BRIMMING = {{LEVEL_BITS{1'b1}}, {FRACTION_BITS{1'b0}}};

  reg [2:0]            state_q;
  reg [FLOW_BITS-1:0]  flow_q;
  reg [TIME_BITS-1:0]  time_q, gap_q;
  reg [LEVEL_BITS-1:0] length_q;
  reg [1:0]            color_q;

  wire [TIME_BITS-1:0]     latest;
  wire [LEVEL_BITS-1:0]    committed_stored, second_stored, committed, second;
  wire [FRACTION_BITS-1:0] committed_stored_fraction, second_stored_fraction;
  wire [FRACTION_BITS-1:0] committed_fraction, second_fraction, overflow_fraction, unused_fraction;
  wire [LEVEL_BITS+1:0]    overflow, unused_overflow;

  wire peak      = algorithm_i == RFC2698;
  wire coupled   = algorithm_i == RFC2697 || coupling_i;
  wire back      = time_q < latest;
  wire doubling  = state_q == REFILL && gap_q != 0;
  wire refilled  = state_q == REFILL && gap_q == 0;
  wire adding    = doubling && gap_q[0];

  wire second_covers = color_q < RED && second >= length_q;
  wire green         = color_q == GREEN && committed >= length_q && (second_covers || !peak);
  wire charge_second = second_covers && (peak || !green);

  wire [LEVEL_BITS-1:0] committed_left = green ? committed - length_q : committed;
  wire [LEVEL_BITS-1:0] second_left    = charge_second ? second - length_q : second;

  assign packet_ready_o = state_q == READ;

  always @(posedge clk_i) begin
    case (state_q)
      CLEAR: begin
        flow_q <= flow_q + 1'b1;
        if (&flow_q) state_q <= READ;
      end
      READ: begin
        {time_q, flow_q, length_q} <= {time_i, flow_i, length_i};
        color_q <= color_aware_i ? color_i : GREEN;
        if (packet_valid_i) state_q <= LOAD;
      end
      LOAD: begin
        gap_q <= back ? 0 : time_q - latest;
        if (back) time_q <= latest;
        state_q <= REFILL;
      end
      REFILL: begin
        gap_q <= gap_q >> 1;
        if (refilled) state_q <= SPILL;
      end
      SPILL:   state_q <= CLIP;
      CLIP:    state_q <= DECIDE;
      default: state_q <= READ;
    endcase
    color_valid_o <= state_q == DECIDE;
    color_o       <= green ? GREEN : second_covers ? YELLOW : RED;
    if (rst_i) begin
      state_q       <= CLEAR;
      flow_q        <= 0;
      color_valid_o <= 1'b0;
    end
  end

  cellrig_ram #(.WIDTH(TIME_BITS + 2 * BUCKET_BITS), .ADDRESS_BITS(FLOW_BITS)) flows (
    .clk_i(clk_i), .write_i(state_q == CLEAR || state_q == DECIDE), .write_address_i(flow_q),
    .write_data_i(state_q == CLEAR ? {{TIME_BITS{1'b0}}, BRIMMING, BRIMMING}
        : {time_q, committed_left, committed_fraction, second_left, second_fraction}),
    .read_i(packet_ready_o), .read_address_i(flow_i),
    .read_data_o({
      latest, committed_stored, committed_stored_fraction, second_stored, second_stored_fraction
    })
  );

  cellrig_tokens #(.LEVEL_BITS(LEVEL_BITS), .FRACTION_BITS(FRACTION_BITS)) committed_bucket (
    .clk_i(clk_i), .stepped_i(stepped_i), .scale_i(scale_i),
    .rate_i(committed_rate_i), .rate_fraction_i(committed_rate_fraction_i), .size_i(committed_size_i),
    .load_i(state_q == LOAD), .level_i(committed_stored), .fraction_i(committed_stored_fraction),
    .add_i(adding), .double_i(doubling), .clip_i(state_q == CLIP),
    .take_i(1'b0), .overflow_i({(LEVEL_BITS + 2){1'b0}}), .overflow_fraction_i({FRACTION_BITS{1'b0}}),
    .level_o(committed), .fraction_o(committed_fraction),
    .overflow_o(overflow), .overflow_fraction_o(overflow_fraction)
  );

  cellrig_tokens #(.LEVEL_BITS(LEVEL_BITS), .FRACTION_BITS(FRACTION_BITS)) second_bucket (
    .clk_i(clk_i), .stepped_i(stepped_i), .scale_i(scale_i),
    .rate_i(second_rate_i), .rate_fraction_i(second_rate_fraction_i), .size_i(second_size_i),
    .load_i(state_q == LOAD), .level_i(second_stored), .fraction_i(second_stored_fraction),
    .add_i(adding || state_q == SPILL && coupled), .double_i(doubling), .clip_i(state_q == CLIP),
    .take_i(refilled), .overflow_i(overflow), .overflow_fraction_i(overflow_fraction),
    .level_o(second), .fraction_o(second_fraction),
    .overflow_o(unused_overflow), .overflow_fraction_o(unused_fraction)
  );

endmodule

`default_nettype wire
