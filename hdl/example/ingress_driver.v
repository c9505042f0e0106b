// Drives ingress for cellrig's loop, as a CPU and a line would. After reset it writes a contract and a
// key for each connection. Then it turns each cell into a packet of seven beats.
//
// Connection c has VPI c. An even one is a channel. An odd one is a whole path, and its VCI varies.

`timescale 1ns / 1ps
`default_nettype none

module ingress_driver #(
  parameter integer TIME_BITS     = 32,
  parameter integer FRACTION_BITS = 24,
  parameter integer ENTRY_BITS    = 5,   // at most 8
  parameter integer CAPACITY      = 60
) (
  input  wire                  clk_i,
  input  wire                  rst_i,
  input  wire [TIME_BITS-1:0]  now_i,
  input  wire [15:0]           capacity_i,
  input  wire [11*32-1:0]      contract_i,  // registers 0x00 to 0x28, the first at the bottom
  input  wire [ENTRY_BITS-1:0] last_connection_i,
  output reg                   configured_o,

  input  wire                  cell_valid_i,
  output wire                  cell_ready_o,
  input  wire [ENTRY_BITS-1:0] connection_i,
  input  wire                  clp_i,
  input  wire [15:0]           id_i,

  input  wire                  send_valid_i,
  output wire                  send_ready_o,

  output wire                  verdict_valid_o,
  output wire [1:0]            verdict_o,
  output wire                  outcome_valid_o,
  output wire [2:0]            outcome_o,
  output wire [15:0]           outcome_id_o,
  output wire                  left_o,     // a cell has come out
  output wire [15:0]           left_id_o   // from the end of its payload
);

  localparam [7:0] APPLY = 8'h30, ENTRY = 8'h3c, KEY = 8'h54, LAST_FIELD = 8'h28;
  localparam [2:0] LAST_BEAT = 3'd6;

  reg [7:0] address_q, entry_q, cells_q;
  reg [2:0] beat_q;
  reg       enable_q;

  wire [63:0] out_data;
  wire [31:0] unused_prdata;
  wire [15:0] unused_user;
  wire [7:0]  unused_keep, vpi, last_entry;
  wire        pready, unused_pslverr, in_ready, out_valid, out_last;

  wire [ENTRY_BITS-1:0] unused_above_vpi, unused_above_last;
  assign {unused_above_vpi, vpi}         = {8'd0, connection_i};
  assign {unused_above_last, last_entry} = {8'd0, last_connection_i};

  wire [31:0] key    = {1'b1, entry_q[0], 6'd0, entry_q, entry_q, 8'd32};
  wire [31:0] pwdata = address_q == KEY ? key : address_q > LAST_FIELD ? {24'd0, entry_q} : contract_i[8*address_q+:32];
  wire [31:0] header = {4'd0, vpi, vpi[0] ? cells_q : vpi, 8'd32, 3'd0, clp_i};
  wire        last   = beat_q == LAST_BEAT;
  wire [47:0] unused_payload = out_data[63:16];

  assign cell_ready_o = configured_o && in_ready && last;
  assign left_o       = out_valid && out_last;
  assign left_id_o    = out_data[15:0];

  always @(posedge clk_i) begin
    enable_q <= !configured_o && !pready;
    if (enable_q && pready) begin
      case (address_q)
        LAST_FIELD: address_q <= ENTRY;
        ENTRY:      address_q <= APPLY;
        APPLY:      address_q <= KEY;
        KEY:        {address_q, entry_q, configured_o} <= {ENTRY, entry_q + 1'b1, entry_q == last_entry};
        default:    address_q <= address_q + 8'd4;
      endcase
    end
    if (cell_valid_i && configured_o && in_ready) {cells_q, beat_q} <= last ? {cells_q + 1'b1, 3'd0} : {cells_q, beat_q + 1'b1};
    if (rst_i) {address_q, entry_q, cells_q, beat_q, enable_q, configured_o} <= 0;
  end

  ingress #(
    .USER_BITS(16), .TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS), .ENTRY_BITS(ENTRY_BITS), .CAPACITY(CAPACITY)
  ) port (
    .clk_i(clk_i), .rst_i(rst_i), .now_i(now_i), .capacity_i(capacity_i),
    .s_axis_tvalid_i(cell_valid_i && configured_o), .s_axis_tready_o(in_ready),
    .s_axis_tdata_i({id_i, id_i, beat_q == 0 ? {header[7:0], header[15:8], header[23:16], header[31:24]} : {id_i, id_i}}),
    .s_axis_tkeep_i(last ? 8'h0f : 8'hff), .s_axis_tlast_i(last), .s_axis_tuser_i(id_i),
    .send_valid_i(send_valid_i), .send_ready_o(send_ready_o),
    .m_axis_tvalid_o(out_valid), .m_axis_tready_i(1'b1), .m_axis_tdata_o(out_data),
    .m_axis_tkeep_o(unused_keep), .m_axis_tlast_o(out_last), .m_axis_tuser_o(unused_user),
    .verdict_valid_o(verdict_valid_o), .verdict_o(verdict_o),
    .outcome_valid_o(outcome_valid_o), .outcome_o(outcome_o), .outcome_user_o(outcome_id_o),
    .psel_i(!configured_o), .penable_i(enable_q), .pwrite_i(1'b1), .paddr_i(address_q), .pwdata_i(pwdata),
    .pready_o(pready), .prdata_o(unused_prdata), .pslverr_o(unused_pslverr)
  );

endmodule

`default_nettype wire
