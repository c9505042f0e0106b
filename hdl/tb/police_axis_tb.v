// Drives cellrig_police_axis from beats.hex and accesses.hex at once, and logs what happens for a
// program to judge. The time is the clock count, on a counter so short that it wraps many times.
//
//   +idle=PERCENT   of clocks in which no beat is offered
//   +stall=PERCENT  of clocks in which the output is not taken

`timescale 1ns / 1ps
`default_nettype none

module police_axis_tb;

  localparam integer QUIET_CLOCKS = 100, PATIENCE = 20000;

  reg clk = 1'b0, rst = 1'b1;
  always #5 clk = !clk;

  reg         in_valid = 1'b0, in_last, out_ready = 1'b0, psel = 1'b0, penable = 1'b0, pwrite;
  reg  [31:0] in_data, pwdata, now = 0;
  reg  [7:0]  paddr;
  wire        in_ready, out_valid, out_last, pready, pslverr;
  wire [31:0] out_data, prdata;

  cellrig_police_axis #(.TIME_BITS(12), .FRACTION_BITS(8), .VPI_BITS(1), .VCI_BITS(2)) dut (
    .clk_i(clk), .rst_i(rst), .now_i(now[11:0]),
    .s_axis_tvalid_i(in_valid), .s_axis_tready_o(in_ready),
    .s_axis_tdata_i(in_data), .s_axis_tlast_i(in_last),
    .m_axis_tvalid_o(out_valid), .m_axis_tready_i(out_ready),
    .m_axis_tdata_o(out_data), .m_axis_tlast_o(out_last),
    .psel_i(psel), .penable_i(penable), .pwrite_i(pwrite), .paddr_i(paddr), .pwdata_i(pwdata),
    .pready_o(pready), .prdata_o(prdata), .pslverr_o(pslverr)
  );

  // A beat is {pause before it, last, data}. An access is {cells before it, write, address, data}.
  reg [51:0] beat;
  reg [75:0] access;
  reg        have_beat = 1'b0, have_access = 1'b0, first_beat = 1'b1, stalled = 1'b0;
  reg [32:0] held;
  reg [31:0] noise = 1;
  integer    beats, accesses, log, items, idle = 0, stall = 0, cells = 0, pause = 0, quiet = 0;

  task fail(input [8*48-1:0] reason);
    begin
      $display("FAIL police_axis: %0s at clock %0d", reason, now);
      $fatal(0, "police_axis failed");
    end
  endtask

  initial begin
    beats    = $fopen("beats.hex", "r");
    accesses = $fopen("accesses.hex", "r");
    log      = $fopen("events.log", "w");
    if (!$value$plusargs("idle=%d", idle)) idle = 0;
    if (!$value$plusargs("stall=%d", stall)) stall = 0;
    if (beats == 0 || accesses == 0 || log == 0) fail("a file is missing");
  end

  always @(posedge clk) begin
    now <= now + 1;
    rst <= now < 4;
    noise = noise * 1664525 + 1013904223;
    quiet = quiet + 1;
    if (!rst) begin
      // An access that ends in the clock in which a cell arrives has already taken effect.
      if (penable && pready) begin
        $fdisplay(log, "access %0d %0d", pwrite ? 0 : pslverr ? 0 : prdata, pslverr);
        {psel, penable} <= 2'b00;
        {have_access, quiet} = 0;
      end else if (psel) penable <= 1'b1;
      else if (have_access && cells >= access[75:44]) begin
        {psel, pwrite, paddr, pwdata} <= {1'b1, access[40:0]};
      end

      if (in_valid && in_ready) begin
        if (first_beat) $fdisplay(log, "cell %0d 0", now);
        if (first_beat) cells = cells + 1;
        first_beat = in_last;
        {have_beat, quiet} = 0;
        in_valid <= 1'b0;
      end
      if (!have_access) begin
        items       = $fscanf(accesses, "%h", access);
        have_access = items == 1;
      end
      if (!have_beat) begin
        items     = $fscanf(beats, "%h", beat);
        have_beat = items == 1;
        pause     = {16'd0, beat[51:36]};
      end
      if (have_beat && pause > 0) pause = pause - 1;
      else if (have_beat && {24'd0, noise[31:24]} * 100 >> 8 >= idle) begin
        {in_valid, in_last, in_data} <= {1'b1, beat[32:0]};
      end

      if (stalled && {out_valid, out_last, out_data} !== {1'b1, held}) fail("a stalled beat changed");
      {stalled, held} = {out_valid && !out_ready, out_last, out_data};
      if (out_valid && out_ready) begin
        $fdisplay(log, "beat %0d %0d", out_data, out_last);
        quiet = 0;
      end
      // As AXI allows, a stalling receiver waits for a beat before it is ready.
      out_ready <= stall == 0 || out_valid && {24'd0, noise[23:16]} * 100 >> 8 >= stall;

      if (quiet > PATIENCE) fail("no progress");
      if (!have_beat && !have_access && !out_valid && quiet > QUIET_CLOCKS) begin
        $display("PASS police_axis: %0d cells, %0d clocks", cells, now - QUIET_CLOCKS);
        $fclose(log);
        $finish;
      end
    end
  end

endmodule

`default_nettype wire
