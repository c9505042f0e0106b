// A UART with 8 data bits, no parity and one stop bit. It reports no errors: the frames have a CRC.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_uart #(
  parameter integer BIT_CLOCKS = 12  // at least 4
) (
  input  wire       clk_i,
  input  wire       rst_i,

  input  wire       rx_i,
  output reg        rx_valid_o,  // for one clock
  output reg  [7:0] rx_data_o,

  input  wire       tx_valid_i,
  output wire       tx_ready_o,
  input  wire [7:0] tx_data_i,
  output wire       tx_o
);

  localparam integer BITS = $clog2(BIT_CLOCKS), LAST = BIT_CLOCKS - 1, TO_MIDDLE = BIT_CLOCKS / 2 - 1;
  localparam [3:0] START = 4'd10, STOP = 4'd1;

  generate
    if (BIT_CLOCKS < 4) begin : g_check
      a_bit_must_last_at_least_4_clocks stop ();
    end
  endgenerate

  reg [1:0]      rx_q;                  // a synchroniser
  reg [3:0]      rx_left_q, tx_left_q;  // bits, with the start and the stop bit
  reg [BITS-1:0] rx_wait_q, tx_wait_q;
  reg [8:0]      tx_low_q;              // inverted, so that the line is idle from power-up

  wire rx      = rx_q[1];
  wire samples = rx_left_q != 0 && rx_wait_q == 0;

  always @(posedge clk_i) begin
    rx_q       <= {rx_q[0], rx_i};
    rx_wait_q  <= samples ? LAST[BITS-1:0] : rx_wait_q - 1'b1;
    rx_valid_o <= samples && rx_left_q == STOP;
    if (rx_left_q == 0 && !rx) {rx_left_q, rx_wait_q} <= {START, TO_MIDDLE[BITS-1:0]};
    if (samples) rx_left_q <= rx_left_q == START && rx ? 4'd0 : rx_left_q - 1'b1;  // a glitch is no start bit
    if (samples && rx_left_q != STOP) rx_data_o <= {rx, rx_data_o[7:1]};
    if (rst_i) {rx_q, rx_left_q, rx_valid_o} <= {2'b11, 5'd0};
  end

  assign tx_ready_o = tx_left_q == 0;
  assign tx_o       = !tx_low_q[0];

  always @(posedge clk_i) begin
    tx_wait_q <= tx_ready_o || tx_wait_q == 0 ? LAST[BITS-1:0] : tx_wait_q - 1'b1;
    if (tx_ready_o && tx_valid_i) {tx_left_q, tx_low_q} <= {START, ~tx_data_i, 1'b1};
    if (!tx_ready_o && tx_wait_q == 0) {tx_left_q, tx_low_q} <= {tx_left_q - 1'b1, tx_low_q >> 1};
    if (rst_i) {tx_left_q, tx_low_q} <= 0;
  end

endmodule

`default_nettype wire
