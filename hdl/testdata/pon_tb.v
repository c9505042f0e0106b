// A whole PON: a line termination, its terminals and the fibre between them. script.hex holds each
// slot's arrivals, faults and change of spacing. pon_test.go describes it, and judges events.log.

`timescale 1ns / 1ps
`default_nettype none

module pon_tb #(
  parameter integer POLLING = 0, TERMINALS = 5, BLOCK_SIZE = 2, LAG = 3, BLOCK_PERIOD = 0, FIFO = 16,
  parameter integer VISITS = 5, CAPACITY = 8
);

  localparam integer CELL_BITS = 48;  // the header, and a number that fills the payload

  reg clk = 0, rst = 1;

  reg        word_valid = 0, load = 0;
  reg [31:0] word;
  reg [3:0]  load_terminal;
  reg [11:0] whole;
  reg [7:0]  numerator, denominator;
  wire        word_ready, permit_valid, visiting;
  wire [23:0] permit;
  wire [8:0]  waiting;
  wire [10:0] refused;

  generate
    if (POLLING != 0) begin : g_polling
      cellrig_line_polling #(.TERMINAL_BITS(4), .LAG_BITS(3)) line (
        .clk_i(clk), .rst_i(rst), .terminals_i(TERMINALS[4:0]), .block_size_i(BLOCK_SIZE[3:0]),
        .lag_i(LAG[3:0]), .poll_period_i(BLOCK_PERIOD[15:0]), .fifo_i(FIFO[8:0]),
        .word_valid_i(word_valid), .word_ready_o(word_ready), .word_i(word),
        .permit_valid_o(permit_valid), .permit_o(permit), .waiting_o(waiting), .refused_o(refused)
      );
      assign visiting = 0;
    end else begin : g_permits
      cellrig_line_termination #(.TERMINAL_BITS(4), .LAG_BITS(3), .SPACING_BITS(12), .FRACTION_BITS(8)) line (
        .clk_i(clk), .rst_i(rst), .terminals_i(TERMINALS[4:0]), .block_size_i(BLOCK_SIZE[3:0]),
        .lag_i(LAG[3:0]), .block_period_i(BLOCK_PERIOD[15:0]), .fifo_i(FIFO[8:0]), .visits_i(VISITS[4:0]),
        .load_i(load), .load_terminal_i(load_terminal), .whole_i(whole), .numerator_i(numerator),
        .denominator_i(denominator),
        .word_valid_i(word_valid), .word_ready_o(word_ready), .word_i(word),
        .permit_valid_o(permit_valid), .permit_o(permit), .waiting_o(waiting)
      );
      // A load in the middle of a slot counts as after it, if its terminal has had its visit.
      assign {visiting, refused} = {line.state_q == line.FETCH && line.terminal_q == load_terminal, 11'd0};
    end
  endgenerate

  reg  [TERMINALS-1:0]     cell_valid = 0;
  reg  [CELL_BITS-1:0]     cell_data;
  reg                      answer = 0;
  reg  [24*TERMINALS-1:0]  heard;
  wire [TERMINALS-1:0]     outcome_valid, reply_valid, permit_ready;
  wire [1:0]               outcome[0:TERMINALS-1];
  wire [CELL_BITS-1:0]     lost[0:TERMINALS-1];
  wire [447:0]             light[0:TERMINALS-1];

  genvar a;
  generate
    for (a = 0; a < TERMINALS; a = a + 1) begin : g_terminal
      localparam [14:0] ADDRESS = a;
      wire [1:0]           reply;
      wire [3:0]           minislot;
      wire [6:0]           queue;
      wire [CELL_BITS-1:0] data;
      cellrig_terminal #(.DATA_BITS(CELL_BITS)) terminal (
        .clk_i(clk), .rst_i(rst), .address_i(ADDRESS), .block_size_i(BLOCK_SIZE[3:0]),
        .capacity_i(CAPACITY[8:0]), .pushout_i(ADDRESS[0]),
        .cell_valid_i(cell_valid[a]), .cell_ready_o(), .data_i(cell_data), .clp_i(cell_data[16]),
        .outcome_valid_o(outcome_valid[a]), .outcome_o(outcome[a]), .lost_o(lost[a]),
        .permit_valid_i(answer), .permit_ready_o(permit_ready[a]), .permit_i(heard[24*a+:24]),
        .reply_valid_o(reply_valid[a]), .reply_o(reply), .minislot_o(minislot), .queue_o(queue), .data_o(data)
      );
      cellrig_terminal_slot sender (
        .reply_i(reply), .minislot_i(minislot), .queue_i(queue), .header_i(data[47:16]),
        .payload_i({24{data[15:0]}}), .slot_o(light[a])
      );
    end
  endgenerate

  reg [447:0] fibre[0:LAG-1], upstream, item;
  reg [23:0]  sent;
  reg         visited, taken;
  integer     script, log, slot = 0, until_load = -1, clocks, words, i, n;

  task fail(input [8*48-1:0] reason);
    begin
      $display("FAIL pon: %0s in slot %0d", reason, slot);
      $fatal(0, "pon failed");
    end
  endtask

  task tick;
    begin
      #1 clk = 1;
      #1 clk = 0;
    end
  endtask

  task next;
    if ($fscanf(script, "%h", item) != 1) fail("the script ends");
  endtask

  initial begin
    script = $fopen("script.hex", "r");
    log    = $fopen("events.log", "w");
    if (script == 0 || log == 0) fail("a file is missing");
    for (i = 0; i < LAG; i = i + 1) fibre[i] = 0;
    repeat (2) tick;
    rst = 0;
    for (i = 0; i < TERMINALS; i = i + 1) begin
      next;
      {load, load_terminal, whole, numerator, denominator} = {1'b1, item[31:0]};
      tick;
    end
    load = 0;
    repeat (1024) tick;

    for (slot = 0; slot < 65536; slot = slot + 1) begin
      next;  // the number of arrivals, or all ones at the end
      if (&item[15:0]) begin
        $display("PASS pon: %0d slots", slot);
        $fclose(log);
        $finish;
        #1;
      end
      for (n = item[31:0]; n > 0; n = n - 1) begin
        next;
        i = {28'd0, item[51:48]};
        cell_data  = item[47:0];
        cell_valid = 1 << i;
        tick;
        cell_valid = 0;
        tick;
        if (outcome_valid != 1 << i) fail("no outcome");
        $fdisplay(log, "store %0d %0d", outcome[i], lost[i]);
      end

      next;  // the clock of a load, from 1, and its spacing
      {load_terminal, whole, numerator, denominator} = item[31:0];
      until_load = item[63:32];
      upstream   = fibre[slot%LAG];
      {visited, words, clocks} = 0;
      while (clocks == 0 || !permit_valid) begin
        clocks     = clocks + 1;
        word_valid = words < 14;
        word       = upstream[447:416];
        load       = clocks == until_load;
        #1 visited = visited || visiting;
        taken      = word_valid && word_ready;
        if (load) $fdisplay(log, "load %0d", visited);
        tick;
        if (taken) {words, upstream} = {words + 32'd1, upstream << 32};
        if (clocks > 200) fail("no permit");
      end
      {word_valid, load, sent} = {2'b00, permit};
      $fdisplay(log, "permit %0d %0d %0d %0d", permit, waiting, refused, clocks);

      next;  // the bits of the permit that each terminal gets wrong
      heard  = {TERMINALS{sent}} ^ item[24*TERMINALS-1:0];
      answer = 1;
      #1 if (!(&permit_ready)) fail("a terminal is not ready");
      tick;
      answer = 0;
      repeat (4) tick;
      if (!(&reply_valid)) fail("no reply");
      upstream = 0;
      for (i = 0; i < TERMINALS; i = i + 1) upstream = upstream | light[i];
      $fdisplay(log, "slot 0x%h", upstream);
      next;  // the bits that go dark on the way up
      upstream = upstream & ~item;
      next;  // and those that are flipped
      fibre[slot%LAG] = upstream ^ item;
    end
  end

endmodule

`default_nettype wire
