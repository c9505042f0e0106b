// Puts one block behind the device protocol on a UART. `cellrig board` writes the top level that
// keeps the words of each request and joins them to the design's ports.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_bridge #(
  parameter integer CLOCK_HZ       = 12000000,
  parameter integer BAUD           = 1000000,
  parameter integer OUTPUT_WORDS   = 1,
  parameter integer GREETING_WORDS = 3,
  parameter [64*GREETING_WORDS-1:0] GREETING = "cellrig-device 1 police "
) (
  input  wire                       clk_i,
  input  wire                       rst_i,

  input  wire                       rx_i,
  output wire                       tx_o,
  output wire                       busy_o,

  // word_o is word number index_o of the settings or of the inputs.
  output wire                       setting_o,
  output wire                       input_o,
  output wire [15:0]                index_o,
  output wire [63:0]                word_o,

  output wire                       design_clk_o,
  output wire                       design_rst_o,
  output wire                       design_valid_o,
  input  wire                       design_ready_i,
  input  wire                       design_valid_i,
  input  wire [64*OUTPUT_WORDS-1:0] design_outputs_i  // the first word is on top
);

  wire [63:0] answer;
  wire [7:0]  rx_data, tx_data, in_data, out_data;
  wire        rx_valid, tx_valid, tx_ready, in_valid, in_ready, out_valid, out_ready;
  wire        restart, starved, word_valid, word_ready, answer_valid, answer_ready;

  cellrig_uart #(.BIT_CLOCKS((CLOCK_HZ + BAUD / 2) / BAUD)) uart (
    .clk_i(clk_i), .rst_i(rst_i), .rx_i(rx_i), .rx_valid_o(rx_valid), .rx_data_o(rx_data),
    .tx_valid_i(tx_valid), .tx_ready_o(tx_ready), .tx_data_i(tx_data), .tx_o(tx_o)
  );

  cellrig_bridge_link link (
    .clk_i(clk_i), .rst_i(rst_i), .rx_valid_i(rx_valid), .rx_data_i(rx_data),
    .tx_valid_o(tx_valid), .tx_ready_i(tx_ready), .tx_data_o(tx_data), .restart_o(restart),
    .in_valid_o(in_valid), .in_ready_i(in_ready), .in_data_o(in_data),
    .out_valid_i(out_valid), .out_ready_o(out_ready), .out_data_i(out_data),
    .starved_i(starved && word_ready), .busy_o(busy_o)
  );

  cellrig_bridge_words words (
    .clk_i(clk_i), .rst_i(restart), .in_valid_i(in_valid), .in_ready_o(in_ready), .in_data_i(in_data),
    .word_valid_o(word_valid), .word_ready_i(word_ready), .word_o(word_o), .starved_o(starved),
    .answer_valid_i(answer_valid), .answer_ready_o(answer_ready), .answer_i(answer),
    .out_valid_o(out_valid), .out_ready_i(out_ready), .out_data_o(out_data)
  );

  cellrig_bridge_records #(
    .OUTPUT_WORDS(OUTPUT_WORDS), .GREETING_WORDS(GREETING_WORDS), .GREETING(GREETING)
  ) records (
    .clk_i(clk_i), .rst_i(restart), .word_valid_i(word_valid), .word_ready_o(word_ready), .word_i(word_o),
    .answer_valid_o(answer_valid), .answer_ready_i(answer_ready), .answer_o(answer),
    .setting_o(setting_o), .input_o(input_o), .index_o(index_o),
    .design_clk_o(design_clk_o), .design_rst_o(design_rst_o), .design_valid_o(design_valid_o),
    .design_ready_i(design_ready_i), .design_valid_i(design_valid_i), .design_outputs_i(design_outputs_i)
  );

endmodule

`default_nettype wire
