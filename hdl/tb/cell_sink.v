// Reads the cells of cell_source back from a stream, for the wrappers. Idle and unassigned cells
// are passed over. A wrong HEC, payload or length is reported, and sets damaged_o until reset.

`timescale 1ns / 1ps
`default_nettype none

module cell_sink #(
  parameter integer DATA_BYTES      = 1,
  parameter integer CELL_BYTES      = 53,
  parameter integer FIRST_BYTE_HIGH = 0
) (
  input  wire                    clk_i,
  input  wire                    rst_i,

  input  wire                    beat_i,  // tvalid and tready
  input  wire [8*DATA_BYTES-1:0] tdata_i,
  input  wire                    tlast_i,

  // The cell's id has just come, or the cell has just ended. Each is high for one clock.
  output reg                     named_o,
  output reg                     ended_o,
  output reg  [31:0]             header_o,
  output reg  [15:0]             id_o,
  output wire                    busy_o,  // inside a cell
  output reg                     damaged_o
);

  localparam integer PAYLOAD = CELL_BYTES - 48;

  integer    offset_q, i, offset;
  reg [31:0] header;
  reg [15:0] id;
  reg [7:0]  data, hec_q;
  reg        named, wrong;
  wire [7:0] hec;

  cellrig_hec seal (.header_i(header_o), .hec_o(hec));

  assign busy_o = offset_q != 0;

  always @(posedge clk_i) begin
    {named_o, ended_o} <= 2'b00;
    if (beat_i) begin
      {header, id, named, wrong} = {header_o, id_o, 2'b00};
      for (i = 0; i < DATA_BYTES; i = i + 1) begin
        offset = offset_q + i;
        data  = tdata_i[8*(FIRST_BYTE_HIGH != 0 ? DATA_BYTES - 1 - i : i)+:8];
        if (offset < 4) header = {header[23:0], data};
        else if (offset < PAYLOAD) hec_q <= data;
        else if (offset < PAYLOAD + 2) {id, named} = {id[7:0], data, offset == PAYLOAD + 1};
        else if (offset < CELL_BYTES && data !== id[7:0] + offset[7:0]) wrong = 1'b1;
      end
      {header_o, id_o} <= {header, id};
      named_o <= named && header[27:4] != 0;
      ended_o <= tlast_i && header[27:4] != 0;
      offset_q <= tlast_i ? 0 : offset_q + DATA_BYTES;
      if (!damaged_o && tlast_i != (offset_q + DATA_BYTES >= CELL_BYTES)) begin
        $display("FAIL: a cell came out that is not %0d bytes long", CELL_BYTES);
        damaged_o <= 1'b1;
      end else if (!damaged_o && wrong && header[27:4] != 0) begin
        $display("FAIL: the cell with id %0d came out with a damaged payload", id);
        damaged_o <= 1'b1;
      end
    end
    if (named_o && !damaged_o && PAYLOAD == 5 && hec_q !== hec) begin
      $display("FAIL: the cell with id %0d came out with a wrong HEC", id_o);
      damaged_o <= 1'b1;
    end
    if (rst_i) {offset_q, named_o, ended_o, damaged_o} <= 0;
  end

endmodule

`default_nettype wire
