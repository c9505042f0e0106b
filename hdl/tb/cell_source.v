// Offers one cell on AXI4-Stream, for the wrappers. The first two bytes of its payload are its id,
// and each later byte is the id's low byte plus its offset in the cell.

`timescale 1ns / 1ps
`default_nettype none

module cell_source #(
  parameter integer DATA_BYTES      = 1,
  parameter integer CELL_BYTES      = 53,  // 52 leaves out the HEC
  parameter integer FIRST_BYTE_HIGH = 0    // 0 puts the first byte in tdata[7:0], as AXI does
) (
  input  wire                    clk_i,
  input  wire                    clear_i,  // the next clock starts another cell
  input  wire                    offer_i,
  input  wire [31:0]             header_i,
  input  wire [15:0]             id_i,
  output wire                    sent_o,   // the last beat is taken in this clock, or has been

  output wire                    tvalid_o,
  input  wire                    tready_i,
  output reg  [8*DATA_BYTES-1:0] tdata_o,
  output reg  [DATA_BYTES-1:0]   tkeep_o,
  output wire                    tfirst_o,
  output wire                    tlast_o
);

  localparam integer PAYLOAD = CELL_BYTES - 48;

  integer    offset_q;  // of the beat's first byte
  integer    i, lane, offset;
  wire [7:0] hec;

  cellrig_hec seal (.header_i(header_i), .hec_o(hec));

  assign tvalid_o = offer_i && offset_q < CELL_BYTES;
  assign tfirst_o = offset_q == 0;
  assign tlast_o  = offset_q + DATA_BYTES >= CELL_BYTES;
  assign sent_o   = offset_q >= CELL_BYTES || tvalid_o && tready_i && tlast_o;

  always @* begin
    {tdata_o, tkeep_o} = 0;
    for (i = 0; i < DATA_BYTES; i = i + 1) begin
      lane  = FIRST_BYTE_HIGH != 0 ? DATA_BYTES - 1 - i : i;
      offset = offset_q + i;
      tkeep_o[lane] = offset < CELL_BYTES;
      if (offset < 4) tdata_o[8*lane+:8] = header_i[24-8*offset+:8];
      else if (offset < PAYLOAD) tdata_o[8*lane+:8] = hec;
      else if (offset == PAYLOAD) tdata_o[8*lane+:8] = id_i[15:8];
      else if (offset == PAYLOAD + 1) tdata_o[8*lane+:8] = id_i[7:0];
      else if (offset < CELL_BYTES) tdata_o[8*lane+:8] = id_i[7:0] + offset[7:0];
    end
  end

  always @(posedge clk_i) begin
    if (clear_i) offset_q <= 0;
    else if (tvalid_o && tready_i) offset_q <= offset_q + DATA_BYTES;
  end

endmodule

`default_nettype wire
