// Drives one core from beats.hex and accesses.hex at once, on a free-running time counter so short
// that it wraps many times, and logs what happens in events.log for a program to judge.
//
// The decision cores take a packet of one beat as a cell. stream_test.go describes the files.

`timescale 1ns / 1ps
`default_nettype none

module stream_tb #(
  parameter integer CORE = 0, DATA_BITS = 32, LOOKUP = 0, NNI = 0
);

  localparam integer POLICE_AXIS = 0, POLICE_AXIL = 1, POLICE = 2, SPACER = 3, LOOKUP_AXIS = 4;
  localparam integer PUSHOUT_AXIS = 5, SPACER_AXIS = 6, INGRESS = 7;
  localparam integer BYTES = DATA_BITS / 8, FENCE_CLOCKS = 24, PATIENCE = 20000;
  localparam [7:0] APPLY = 8'h30, PASS_UNKNOWN = 8'h34, ENTRY = 8'h3c, KEY = 8'h54;

  reg clk = 1'b0, rst = 1'b1;
  always #5 clk = !clk;

  reg [31:0] settings[0:31];
  wire [31:0] idle = settings[0], stall = settings[1], ticks = settings[2], slot = settings[3];
  wire [31:0] capacity = settings[4], pushout = settings[5], fill = settings[6], drain = settings[7];

  reg  [31:0]          clock = 0, pwdata, noise = 1;
  wire [31:0]          now = clock * ticks;
  reg                  in_valid = 0, in_last, out_ready = 0, send_valid = 0, psel = 0, penable = 0, pwrite;
  reg  [DATA_BITS-1:0] in_data;
  reg  [BYTES-1:0]     in_keep;
  reg  [7:0]           in_user, paddr;
  wire                 in_ready, out_valid, out_last, send_ready, pready, pslverr;
  wire [DATA_BITS-1:0] out_data;
  wire [BYTES-1:0]     out_keep;
  wire [7:0]           out_user, outcome_user;
  wire [3:0]           out_dest;
  wire [31:0]          prdata;
  wire                 verdict_valid, outcome_valid, release_valid, not_stored, malformed;
  wire [1:0]           verdict;
  wire [2:0]           outcome;
  wire [11:0]          release_time;

  // Registers for the cores that have ports in their place. A spacer's contract is there from the start.
  reg [31:0] field[0:31];
  wire       writing = psel && penable && pwrite;
  integer    i;
  always @(posedge clk) begin
    if (rst) for (i = 0; i < 11; i = i + 1) field[i] <= settings[8+i];
    if (rst) field[PASS_UNKNOWN/4] <= 0;
    if (writing) field[paddr[6:2]] <= pwdata;
  end

`define CLOCKS .clk_i(clk), .rst_i(rst)
`define WIDTHS .TIME_BITS(12), .FRACTION_BITS(8)
`define STREAMS .s_axis_tvalid_i(in_valid), .s_axis_tready_o(in_ready), .s_axis_tdata_i(in_data), \
  .s_axis_tlast_i(in_last), .m_axis_tvalid_o(out_valid), .m_axis_tready_i(out_ready), \
  .m_axis_tdata_o(out_data), .m_axis_tlast_o(out_last)
`define KEEP .s_axis_tkeep_i(in_keep), .m_axis_tkeep_o(out_keep)
`define USER .s_axis_tuser_i(in_user), .m_axis_tuser_o(out_user)
`define APB .psel_i(psel), .penable_i(penable), .pwrite_i(pwrite), .paddr_i(paddr), .pwdata_i(pwdata), \
  .pready_o(pready), .prdata_o(prdata), .pslverr_o(pslverr)
`define VERDICT .verdict_valid_o(verdict_valid), .verdict_o(verdict)
`define QUEUE .capacity_i(capacity[15:0]), .send_valid_i(send_valid), .send_ready_o(send_ready), \
  .outcome_valid_o(outcome_valid), .outcome_o(outcome), .outcome_user_o(outcome_user)
`define CONTRACT .conformance_i(field[0][2:0]), .peak_interval_i(field[1][10:0]), \
  .peak_interval_fraction_i(field[2][7:0]), .peak_limit_i(field[3][10:0]), \
  .peak_limit_fraction_i(field[4][7:0]), .peak_scale_i(field[5][7:0]), \
  .sustained_interval_i(field[6][10:0]), .sustained_interval_fraction_i(field[7][7:0]), \
  .sustained_limit_i(field[8][10:0]), .sustained_limit_fraction_i(field[9][7:0]), \
  .sustained_scale_i(field[10][7:0])

  generate
    if (CORE == POLICE_AXIS) begin : g_police_axis
      cellrig_police_axis #(`WIDTHS, .VPI_BITS(1), .VCI_BITS(2), .NNI(NNI != 0)) dut (
        `CLOCKS, .now_i(now[11:0]), `STREAMS, `APB
      );
      assign {out_keep, out_user, out_dest} = {4'hf, 12'd0};
    end
    if (CORE == POLICE_AXIL) begin : g_police_axil
      // A master that offers address and data at random times, and is slow to take an answer.
      reg        started = 0, aw_due = 0, w_due = 0, aw_valid = 0, w_valid = 0, ar_valid = 0;
      wire       aw_ready, w_ready, ar_ready, b_valid, r_valid;
      wire [1:0] b_resp, r_resp;
      wire       answer_ready = noise[28];
      always @(posedge clk) begin
        if (aw_due && noise[29]) {aw_due, aw_valid} <= 2'b01;
        if (w_due && noise[30]) {w_due, w_valid} <= 2'b01;
        if (aw_valid && aw_ready) aw_valid <= 0;
        if (w_valid && w_ready) w_valid <= 0;
        if (ar_valid && ar_ready) ar_valid <= 0;
        if (psel && !started) {started, aw_due, w_due, ar_valid} <= {1'b1, pwrite, pwrite, !pwrite};
        if (started && pready) started <= 0;
      end
      assign pready  = (pwrite ? b_valid : r_valid) && answer_ready;
      assign pslverr = (pwrite ? b_resp : r_resp) == 2'b10;
      cellrig_police_axil #(
        `WIDTHS, .DATA_BITS(DATA_BITS), .USER_BITS(8), .LOOKUP(LOOKUP != 0), .VPI_BITS(1), .VCI_BITS(2),
        .ENTRY_BITS(3), .NNI(NNI != 0)
      ) dut (
        `CLOCKS, .now_i(now[11:0]), `STREAMS, `KEEP, `USER, `VERDICT, .m_axis_tdest_o(out_dest[2:0]),
        .s_axil_awvalid_i(aw_valid), .s_axil_awready_o(aw_ready), .s_axil_awaddr_i(aw_valid ? paddr : 8'd0),
        .s_axil_wvalid_i(w_valid), .s_axil_wready_o(w_ready), .s_axil_wdata_i(w_valid ? pwdata : noise),
        .s_axil_wstrb_i(&pwdata ? 4'h3 : 4'hf),
        .s_axil_bvalid_o(b_valid), .s_axil_bready_i(answer_ready), .s_axil_bresp_o(b_resp),
        .s_axil_arvalid_i(ar_valid), .s_axil_arready_o(ar_ready), .s_axil_araddr_i(ar_valid ? paddr : 8'd0),
        .s_axil_rvalid_o(r_valid), .s_axil_rready_i(answer_ready), .s_axil_rdata_o(prdata), .s_axil_rresp_o(r_resp)
      );
      assign out_dest[3] = 0;
    end
    if (CORE == POLICE) begin : g_police
      wire loaded;
      cellrig_police #(`WIDTHS, .CONNECTION_BITS(3)) dut (
        `CLOCKS, .now_i(now[11:0]), `CONTRACT, `VERDICT, .unknown_o(),
        .load_valid_i(writing && paddr == APPLY), .load_ready_o(loaded), .load_connection_i(field[ENTRY/4][2:0]),
        .cell_valid_i(in_valid), .cell_ready_o(in_ready), .connection_i({in_data[12], in_data[29:28]}),
        .clp_i(in_data[24])
      );
      assign {pready, pslverr, out_valid} = {paddr != APPLY || loaded, 2'b00};
    end
    if (CORE == SPACER) begin : g_spacer
      cellrig_spacer #(`WIDTHS) dut (
        `CLOCKS, .now_i(now[11:0]), `CONTRACT, .cell_valid_i(in_valid), .cell_ready_o(in_ready),
        .clp_i(in_data[24]), .release_valid_o(release_valid), .release_o(release_time)
      );
      assign out_valid = 0;
    end
    if (CORE == LOOKUP_AXIS) begin : g_lookup_axis
      cellrig_lookup_axis #(.DATA_BITS(DATA_BITS), .USER_BITS(8), .ENTRY_BITS(3), .NNI(NNI != 0)) dut (
        `CLOCKS, `STREAMS, `KEEP, `USER, .m_axis_tdest_o(out_dest), .pass_unknown_i(field[PASS_UNKNOWN/4][0]),
        .key_entry_i(field[ENTRY/4][2:0]), .key_write_i(writing && paddr == KEY),
        .key_i({pwdata[31:30], pwdata[27:0]}), .key_o({prdata[31:30], prdata[27:0]})
      );
      assign {pready, pslverr, prdata[29:28]} = 4'b1000;
    end
    if (CORE == PUSHOUT_AXIS) begin : g_pushout_axis
      cellrig_pushout_axis #(.DATA_BITS(DATA_BITS), .USER_BITS(8), .CAPACITY(12), .NNI(NNI != 0)) dut (
        `CLOCKS, `STREAMS, `KEEP, `USER, `QUEUE, .pushout_i(pushout[0]), .fill_i(fill[0]),
        .outcome_clp_o(), .idle_o(not_stored), .malformed_o(malformed)
      );
      assign out_dest = 0;
    end
    if (CORE == SPACER_AXIS) begin : g_spacer_axis
      cellrig_spacer_axis #(`WIDTHS, .DATA_BITS(DATA_BITS), .PAGE_BITS(3), .NNI(NNI != 0)) dut (
        `CLOCKS, .now_i(now[11:0]), `CONTRACT, `STREAMS, `KEEP, .idle_o(not_stored), .malformed_o(malformed)
      );
      assign {out_user, out_dest} = 0;
    end
    if (CORE == INGRESS) begin : g_ingress
      ingress #(`WIDTHS, .USER_BITS(8), .ENTRY_BITS(3), .CAPACITY(12)) dut (
        `CLOCKS, .now_i(now[11:0]), `STREAMS, `KEEP, `USER, `VERDICT, `QUEUE, `APB
      );
      assign out_dest = 0;
    end
  endgenerate

  reg [115:0]  beat;    // {accesses before it 16, pause 16, last 4, user 8, keep 8, data 64}
  reg [63:0]   access;  // {packets before it 16, fence 4, write 4, address 8, data 32}
  reg          have_beat = 0, have_access = 0, first_in = 1, first_out = 1, in_waited = 0, out_waited = 0;
  reg  [DATA_BITS+BYTES+12:0] held;
  wire [DATA_BITS+BYTES+12:0] out = {out_last, out_user, out_dest, out_keep, out_data};
  integer beats, accesses, log, items, packets = 0, done = 0, pause = 0, since_beat = 0, quiet = 0;

  function chance(input [7:0] die, input [31:0] percent);
    chance = {24'd0, die} * 100 >> 8 < percent;
  endfunction

  task fail(input [8*48-1:0] reason);
    begin
      $display("FAIL stream: %0s at clock %0d", reason, clock);
      $fatal(0, "stream failed");
    end
  endtask

  initial begin
    $readmemh("settings.hex", settings);
    beats    = $fopen("beats.hex", "r");
    accesses = $fopen("accesses.hex", "r");
    log      = $fopen("events.log", "w");
    if (beats == 0 || accesses == 0 || log == 0) fail("a file is missing");
  end

  always @(posedge clk) begin
    clock <= clock + 1;
    rst   <= clock < 4;
    noise <= noise * 1664525 + 1013904223;
    quiet      = quiet + 1;
    since_beat = since_beat + 1;
    if (!rst) begin
      if (in_valid && !in_waited && first_in) $fdisplay(log, "offer %0d", clock);
      if (in_valid && !in_ready) $fdisplay(log, "stall %0d", clock);
      if (send_valid && send_ready) $fdisplay(log, "send %0d", clock);
      if (in_valid && in_ready && in_last) $fdisplay(log, "taken %0d", clock);
      if (verdict_valid === 1) $fdisplay(log, "verdict %0d %0d", clock, verdict);
      if (release_valid === 1) $fdisplay(log, "release %0d %0d", clock, release_time);
      if (outcome_valid === 1) $fdisplay(log, "outcome %0d %0d %0d", clock, outcome, outcome_user);
      if (not_stored === 1) $fdisplay(log, "idle %0d", clock);
      if (malformed === 1) $fdisplay(log, "malformed %0d", clock);

      in_waited = in_valid && !in_ready;
      if (in_valid && in_ready) begin
        if (in_last) packets = packets + 1;
        first_in = in_last;
        {have_beat, quiet, since_beat} = 0;
        in_valid <= 0;
        in_data  <= ~in_data;
      end

      if (penable && pready) begin
        $fdisplay(log, "access %0d %0d %0d", clock, pwrite || pslverr ? 0 : prdata, pslverr);
        {psel, penable} <= 2'b00;
        {have_access, quiet} = 0;
        done = done + 1;
      end else if (psel) penable <= 1;
      if (!have_access) begin
        items       = $fscanf(accesses, "%h", access);
        have_access = items == 1;
      end
      if (have_access && (!psel || penable && pready) && packets >= access[63:48] &&
          (!access[44] || since_beat > FENCE_CLOCKS)) begin
        {psel, pwrite, paddr, pwdata} <= {1'b1, access[40:0]};
      end

      if (!have_beat) begin
        items     = $fscanf(beats, "%h", beat);
        have_beat = items == 1;
        pause     = {16'd0, beat[99:84]};
      end
      if (have_beat && done >= beat[115:100]) begin
        if (pause > 0) pause = pause - 1;
        else if (!chance(noise[27:20], idle)) begin
          {in_valid, in_last, in_user} <= {1'b1, beat[80:72]};
          {in_keep, in_data} <= {beat[64+:BYTES], beat[0+:DATA_BITS]};
        end
      end

      if (CORE == PUSHOUT_AXIS || CORE == INGRESS) begin
        send_valid <= slot == 0 || clock % slot == 0 || send_valid && !send_ready;
      end

      if (out_waited && {out_valid, out} !== {1'b1, held}) fail("a stalled beat changed");
      if (out_valid && !out_waited && first_out) $fdisplay(log, "depart %0d", clock);
      {out_waited, held} = {out_valid && !out_ready, out};
      if (out_valid && out_ready) begin
        $fdisplay(log, "beat %0d %0d %0d %0d %0d %0d", clock, out_data, out_keep, out_last, out_user, out_dest);
        first_out = out_last;
        if (!fill[0]) quiet = 0;
      end
      // As AXI allows, a stalling receiver waits for a beat before it is ready. At 100 it stalls for
      // longer than the time counter's range, now and then.
      out_ready <= stall == 100 ? clock % 6000 < 1500 : stall == 0 || out_valid && !chance(noise[19:12], stall);

      if (quiet > PATIENCE) fail("no progress");
      if (!have_beat && !have_access && quiet > drain && (fill[0] ? first_out : !out_valid)) begin
        $display("PASS stream: %0d packets, %0d clocks", packets, clock);
        $fclose(log);
        $finish;
      end
      if (clock > 50 * PATIENCE) fail("no end");
    end
  end

endmodule

`default_nettype wire
