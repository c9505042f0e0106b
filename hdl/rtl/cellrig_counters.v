// Three counters of 32 bits for each table entry, in block RAM. Commands are at least three clocks
// apart. After reset it clears every entry, one a clock, and takes no command until it has.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_counters #(
  parameter integer ENTRY_BITS = 8
) (
  input  wire                  clk_i,
  input  wire                  rst_i,

  input  wire [ENTRY_BITS-1:0] entry_i,
  input  wire [1:0]            kind_i,   // which of the three
  input  wire                  add_i,
  input  wire                  clear_i,  // all three

  output reg  [31:0]           count_o   // the counter that was named two clocks before
);

  reg [ENTRY_BITS-1:0] read_entry_q, write_entry_q;
  reg [1:0]            kind_q;
  reg [2:0]            write_q;
  reg                  add_q, clear_q, zero_q, clearing_q;

  wire [95:0] counts;
  wire [31:0] next = zero_q ? 32'd0 : count_o + 1'b1;

  always @(posedge clk_i) begin
    {read_entry_q, kind_q, add_q, clear_q} <= {entry_i, kind_i, add_i, clear_i};
    if (clearing_q) {clearing_q, read_entry_q, clear_q} <= {{1'b1, read_entry_q} + 1'b1, !(&read_entry_q)};
    count_o       <= kind_q[1] ? counts[95:64] : kind_q[0] ? counts[63:32] : counts[31:0];
    write_q       <= clear_q ? 3'b111 : add_q ? 3'b001 << kind_q : 3'b000;
    write_entry_q <= read_entry_q;
    zero_q        <= clear_q;
    if (rst_i) {clearing_q, clear_q, add_q, read_entry_q} <= {3'b110, {ENTRY_BITS{1'b0}}};
  end

  genvar kind;
  generate
    for (kind = 0; kind < 3; kind = kind + 1) begin : g_counter
      cellrig_ram #(.WIDTH(32), .ADDRESS_BITS(ENTRY_BITS)) counter (
        .clk_i(clk_i), .write_i(write_q[kind]), .write_address_i(write_entry_q), .write_data_i(next),
        .read_i(1'b1), .read_address_i(entry_i), .read_data_o(counts[32*kind+:32])
      );
    end
  endgenerate

endmodule

`default_nettype wire
