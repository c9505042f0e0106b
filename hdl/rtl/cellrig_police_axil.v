// cellrig_police_stream with its registers on AXI4-Lite.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_police_axil #(
  parameter integer DATA_BITS     = 32,    // 8, 16, 32 or 64
  parameter integer USER_BITS     = 1,
  parameter integer TIME_BITS     = 32,    // at most 32; see cellrig_police_core for the rules on now_i
  parameter integer FRACTION_BITS = 24,    // at most 32
  parameter [0:0]   NNI           = 1'b0,  // the top four bits of a header are VPI, not flow control
  parameter [0:0]   LOOKUP        = 1'b0,  // find a cell's entry with cellrig_lookup
  parameter integer VPI_BITS      = 1,     // without LOOKUP: 1 to 8, or to 12 at an NNI
  parameter integer VCI_BITS      = 7,     // without LOOKUP: 1 to 16
  parameter integer ENTRY_BITS    = LOOKUP ? 5 : VPI_BITS + VCI_BITS  // set it only with LOOKUP
) (
  input  wire                   clk_i,
  input  wire                   rst_i,
  input  wire [TIME_BITS-1:0]   now_i,

  input  wire                   s_axis_tvalid_i,
  output wire                   s_axis_tready_o,
  input  wire [DATA_BITS-1:0]   s_axis_tdata_i,
  input  wire [DATA_BITS/8-1:0] s_axis_tkeep_i,
  input  wire                   s_axis_tlast_i,
  input  wire [USER_BITS-1:0]   s_axis_tuser_i,

  output wire                   m_axis_tvalid_o,
  input  wire                   m_axis_tready_i,
  output wire [DATA_BITS-1:0]   m_axis_tdata_o,
  output wire [DATA_BITS/8-1:0] m_axis_tkeep_o,
  output wire                   m_axis_tlast_o,
  output wire [USER_BITS-1:0]   m_axis_tuser_o,
  output wire [ENTRY_BITS-1:0]  m_axis_tdest_o,

  output wire                   verdict_valid_o,
  output wire [1:0]             verdict_o,

  input  wire                   s_axil_awvalid_i,
  output wire                   s_axil_awready_o,
  input  wire [7:0]             s_axil_awaddr_i,
  input  wire                   s_axil_wvalid_i,
  output wire                   s_axil_wready_o,
  input  wire [31:0]            s_axil_wdata_i,
  input  wire [3:0]             s_axil_wstrb_i,
  output wire                   s_axil_bvalid_o,
  input  wire                   s_axil_bready_i,
  output wire [1:0]             s_axil_bresp_o,
  input  wire                   s_axil_arvalid_i,
  output wire                   s_axil_arready_o,
  input  wire [7:0]             s_axil_araddr_i,
  output wire                   s_axil_rvalid_o,
  input  wire                   s_axil_rready_i,
  output wire [31:0]            s_axil_rdata_o,
  output wire [1:0]             s_axil_rresp_o
);

  wire [31:0] pwdata, prdata;
  wire [7:0]  paddr;
  wire        psel, penable, pwrite, pready, pslverr;

  cellrig_axil_apb bridge (
    .clk_i(clk_i), .rst_i(rst_i),
    .s_axil_awvalid_i(s_axil_awvalid_i), .s_axil_awready_o(s_axil_awready_o),
    .s_axil_awaddr_i(s_axil_awaddr_i), .s_axil_wvalid_i(s_axil_wvalid_i),
    .s_axil_wready_o(s_axil_wready_o), .s_axil_wdata_i(s_axil_wdata_i),
    .s_axil_wstrb_i(s_axil_wstrb_i), .s_axil_bvalid_o(s_axil_bvalid_o),
    .s_axil_bready_i(s_axil_bready_i), .s_axil_bresp_o(s_axil_bresp_o),
    .s_axil_arvalid_i(s_axil_arvalid_i), .s_axil_arready_o(s_axil_arready_o),
    .s_axil_araddr_i(s_axil_araddr_i), .s_axil_rvalid_o(s_axil_rvalid_o),
    .s_axil_rready_i(s_axil_rready_i), .s_axil_rdata_o(s_axil_rdata_o),
    .s_axil_rresp_o(s_axil_rresp_o),
    .psel_o(psel), .penable_o(penable), .pwrite_o(pwrite), .paddr_o(paddr), .pwdata_o(pwdata),
    .pready_i(pready), .prdata_i(prdata), .pslverr_i(pslverr)
  );

  cellrig_police_stream #(
    .DATA_BITS(DATA_BITS), .USER_BITS(USER_BITS), .TIME_BITS(TIME_BITS), .FRACTION_BITS(FRACTION_BITS),
    .NNI(NNI), .LOOKUP(LOOKUP), .VPI_BITS(VPI_BITS), .VCI_BITS(VCI_BITS), .ENTRY_BITS(ENTRY_BITS)
  ) police (
    .clk_i(clk_i), .rst_i(rst_i), .now_i(now_i),
    .s_axis_tvalid_i(s_axis_tvalid_i), .s_axis_tready_o(s_axis_tready_o), .s_axis_tdata_i(s_axis_tdata_i),
    .s_axis_tkeep_i(s_axis_tkeep_i), .s_axis_tlast_i(s_axis_tlast_i), .s_axis_tuser_i(s_axis_tuser_i),
    .m_axis_tvalid_o(m_axis_tvalid_o), .m_axis_tready_i(m_axis_tready_i), .m_axis_tdata_o(m_axis_tdata_o),
    .m_axis_tkeep_o(m_axis_tkeep_o), .m_axis_tlast_o(m_axis_tlast_o), .m_axis_tuser_o(m_axis_tuser_o),
    .m_axis_tdest_o(m_axis_tdest_o), .verdict_valid_o(verdict_valid_o), .verdict_o(verdict_o),
    .psel_i(psel), .penable_i(penable), .pwrite_i(pwrite), .paddr_i(paddr), .pwdata_i(pwdata),
    .pready_o(pready), .prdata_o(prdata), .pslverr_o(pslverr)
  );

endmodule

`default_nettype wire
