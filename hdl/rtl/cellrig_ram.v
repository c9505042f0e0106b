// Block RAM with one write port and one read port. The output holds until the next read.
// The user never relies on a read of the word that is being written.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_ram #(
  parameter integer WIDTH        = 16,
  parameter integer ADDRESS_BITS = 8
) (
  input  wire                    clk_i,

  input  wire                    write_i,
  input  wire [ADDRESS_BITS-1:0] write_address_i,
  input  wire [WIDTH-1:0]        write_data_i,

  input  wire                    read_i,
  input  wire [ADDRESS_BITS-1:0] read_address_i,
  output reg  [WIDTH-1:0]        read_data_o
);

  (* no_rw_check *) reg [WIDTH-1:0] words[0:(1 << ADDRESS_BITS)-1];

  always @(posedge clk_i) begin
    if (write_i) words[write_address_i] <= write_data_i;
    if (read_i) read_data_o <= words[read_address_i];
  end

endmodule

`default_nettype wire
