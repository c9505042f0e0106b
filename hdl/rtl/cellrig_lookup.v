// Finds the table entry of any VPI/VCI. An entry's key is one virtual channel, or a whole virtual
// path. A channel's own entry wins over that of its path, and of two equal keys the lower entry wins.
//
// The keys are in flip-flops and are all compared at once, so no set of connections can collide, a
// key changes in one clock, and the answer always comes three clocks after the header.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_lookup #(
  parameter integer ENTRY_BITS = 5,
  parameter integer USER_BITS  = 1
) (
  input  wire                  clk_i,
  input  wire                  rst_i,  // empties the table

  // A key is {in use, whole path, VPI, VCI}.
  input  wire [ENTRY_BITS-1:0] key_entry_i,
  input  wire                  key_write_i,
  input  wire [29:0]           key_i,
  output wire [29:0]           key_o,  // 0 if the entry is not in use

  // Hold a header until ready_o.
  input  wire                  valid_i,
  output wire                  ready_o,
  input  wire [11:0]           vpi_i,
  input  wire [15:0]           vci_i,
  input  wire [USER_BITS-1:0]  user_i,

  output reg                   valid_o,
  input  wire                  ready_i,
  output reg                   found_o,
  output reg  [ENTRY_BITS-1:0] entry_o,  // 0 if none is found
  output reg  [USER_BITS-1:0]  user_o    // follows user_i while valid_o is low
);

  localparam integer ENTRIES = 1 << ENTRY_BITS;

  function automatic [ENTRY_BITS-1:0] lowest(input [ENTRIES-1:0] entries);
    integer e;
    begin
      lowest = 0;
      for (e = ENTRIES - 1; e >= 0; e = e - 1) if (entries[e]) lowest = e[ENTRY_BITS-1:0];
    end
  endfunction

  (* mem2reg *) reg [28:0] keys_q[0:ENTRIES-1];
  reg [ENTRIES-1:0]        used_q, channels_q, paths_q, matches_q;
  reg [1:0]                waited_q;  // a one for each clock for which the header has been held
  integer                  entry;

  assign key_o   = used_q[key_entry_i] ? {1'b1, keys_q[key_entry_i]} : 30'd0;
  assign ready_o = waited_q[1] && !valid_o;

  always @(posedge clk_i) begin
    // Yosys 0.23 refuses used_q in a concatenation, here and in the reset.
    if (key_write_i) used_q[key_entry_i] <= key_i[29];
    if (key_write_i) keys_q[key_entry_i] <= key_i[28:0];
    if (valid_i) begin
      for (entry = 0; entry < ENTRIES; entry = entry + 1) begin
        channels_q[entry] <= used_q[entry] && keys_q[entry] == {1'b0, vpi_i, vci_i};
        paths_q[entry]    <= used_q[entry] && keys_q[entry][28:16] == {1'b1, vpi_i};
      end
    end
    matches_q <= |channels_q ? channels_q : paths_q;
    waited_q  <= valid_i && !ready_o ? {waited_q[0], 1'b1} : 2'b00;
    valid_o   <= ready_o || valid_o && !ready_i;
    if (ready_o) {found_o, entry_o} <= {|matches_q, lowest(matches_q)};
    if (!valid_o) user_o <= user_i;
    if (rst_i) used_q <= 0;
    if (rst_i) {waited_q, valid_o} <= 0;
  end

endmodule

`default_nettype wire
