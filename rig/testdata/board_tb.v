// Joins the pins of a board's top level, `BOARD, to standard input and to descriptor 3. Its own UART
// is 1.5% off the board's. It stands still while it waits for a byte.

`timescale 1ns / 1ps
`default_nettype none

module board_tb;

  localparam integer HALF_CLOCK = 50, BIT = 2 * HALF_CLOCK * `BIT_CLOCKS * 1015 / 1000;

  reg  clk = 1'b0, rx = 1'b1;
  wire tx, busy;

  always #HALF_CLOCK clk = !clk;

  `BOARD board (.clk_i(clk), .rx_i(rx), .tx_o(tx), .busy_o(busy));

  integer in, out, sent, i, j;
  reg [9:0] bits;
  reg [7:0] heard;

  initial begin
    in  = $fopen("/dev/stdin", "rb");
    out = $fopen("/dev/fd/3", "wb");
    #(2000 * HALF_CLOCK);
    for (sent = $fgetc(in); sent >= 0; sent = $fgetc(in)) begin
      bits = {1'b1, sent[7:0], 1'b0};
      for (i = 0; i < 10; i = i + 1) begin
        rx = bits[i];
        #BIT;
      end
      if (sent == 'h7e) begin
        #BIT;
        while (busy) #BIT;
        #(12 * BIT);
      end
    end
    $finish(0);
  end

  // In hexadecimal, because not every simulator can write a zero byte.
  always @(negedge tx) begin
    #(BIT / 2);
    for (j = 0; j < 8; j = j + 1) #BIT heard[j] = tx;
    #BIT if (tx) $fwrite(out, "%h", heard);
    $fflush(out);
  end

endmodule

`default_nettype wire
