// An AXI4-Lite port in front of APB registers. It does one transfer at a time, and reads and writes
// take turns. PSLVERR becomes SLVERR. So does a write of less than a whole word, which is not done.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_axil_apb (
  input  wire        clk_i,
  input  wire        rst_i,

  input  wire        s_axil_awvalid_i,
  output wire        s_axil_awready_o,
  input  wire [7:0]  s_axil_awaddr_i,
  input  wire        s_axil_wvalid_i,
  output wire        s_axil_wready_o,
  input  wire [31:0] s_axil_wdata_i,
  input  wire [3:0]  s_axil_wstrb_i,
  output wire        s_axil_bvalid_o,
  input  wire        s_axil_bready_i,
  output wire [1:0]  s_axil_bresp_o,
  input  wire        s_axil_arvalid_i,
  output wire        s_axil_arready_o,
  input  wire [7:0]  s_axil_araddr_i,
  output wire        s_axil_rvalid_o,
  input  wire        s_axil_rready_i,
  output wire [31:0] s_axil_rdata_o,
  output wire [1:0]  s_axil_rresp_o,

  output wire        psel_o,
  output wire        penable_o,
  output reg         pwrite_o,
  output reg  [7:0]  paddr_o,
  output reg  [31:0] pwdata_o,
  input  wire        pready_i,
  input  wire [31:0] prdata_i,
  input  wire        pslverr_i
);

  localparam [2:0] IDLE = 3'd0, ACCEPT = 3'd1, SETUP = 3'd2, ACCESS = 3'd3, RESPOND = 3'd4;
  localparam [1:0] OKAY = 2'b00, SLVERR = 2'b10;

  reg [2:0]  state_q;
  reg [31:0] data_q;
  reg        error_q;

  wire write   = s_axil_awvalid_i && s_axil_wvalid_i;
  wire partial = pwrite_o && s_axil_wstrb_i != 4'hf;

  assign s_axil_awready_o = state_q == ACCEPT && pwrite_o;
  assign s_axil_wready_o  = s_axil_awready_o;
  assign s_axil_arready_o = state_q == ACCEPT && !pwrite_o;
  assign s_axil_bvalid_o  = state_q == RESPOND && pwrite_o;
  assign s_axil_rvalid_o  = state_q == RESPOND && !pwrite_o;
  assign s_axil_bresp_o   = error_q ? SLVERR : OKAY;
  assign s_axil_rresp_o   = s_axil_bresp_o;
  assign s_axil_rdata_o   = data_q;
  assign psel_o           = state_q == SETUP || penable_o;
  assign penable_o        = state_q == ACCESS;

  always @(posedge clk_i) begin
    case (state_q)
      IDLE:
      if (write || s_axil_arvalid_i) begin
        pwrite_o <= write && !(s_axil_arvalid_i && pwrite_o);
        state_q  <= ACCEPT;
      end
      ACCEPT: begin
        paddr_o  <= pwrite_o ? s_axil_awaddr_i : s_axil_araddr_i;
        pwdata_o <= s_axil_wdata_i;
        error_q  <= partial;
        state_q  <= partial ? RESPOND : SETUP;
      end
      SETUP:   state_q <= ACCESS;
      ACCESS:  if (pready_i) {state_q, data_q, error_q} <= {RESPOND, prdata_i, pslverr_i};
      default: if (pwrite_o ? s_axil_bready_i : s_axil_rready_i) state_q <= IDLE;
    endcase
    if (rst_i) {state_q, pwrite_o} <= {IDLE, 1'b0};
  end

endmodule

`default_nettype wire
