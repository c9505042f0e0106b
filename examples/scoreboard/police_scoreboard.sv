// A scoreboard for a policer: random cells go to the design and to cellrig's model, and every
// verdict must be the same. +limit=N gives the design another peak limit, to see it fail.

`timescale 1ns / 1ps

module police_scoreboard;
  import cellrig_pkg::*;

  localparam int CELLS = 5000;

  logic        clk = 0, rst = 1, load_valid = 0, cell_valid = 0, clp = 0;
  logic [31:0] now = 0;
  logic [30:0] limit = 125;
  logic        load_ready, cell_ready, verdict_valid, unused_unknown;
  logic [1:0]  verdict;

  always #4 clk <= !clk;  // 125 MHz

  // The contract below in clocks: intervals of 125 and 416 2/3, limits of 125 and 1000.
  cellrig_police dut (
    .clk_i(clk), .rst_i(rst), .now_i(now),
    .load_valid_i(load_valid), .load_ready_o(load_ready), .load_connection_i(8'd0), .conformance_i(3'd3),
    .peak_interval_i(31'd125), .peak_interval_fraction_i(24'd0), .peak_scale_i(24'd1),
    .peak_limit_i(limit), .peak_limit_fraction_i(24'd0),
    .sustained_interval_i(31'd416), .sustained_interval_fraction_i(24'd2), .sustained_scale_i(24'd3),
    .sustained_limit_i(31'd1000), .sustained_limit_fraction_i(24'd0),
    .cell_valid_i(cell_valid), .cell_ready_o(cell_ready), .connection_i(8'd0), .clp_i(clp),
    .verdict_valid_o(verdict_valid), .verdict_o(verdict), .unknown_o(unused_unknown)
  );

  int model, expected[$], counts[3], checked = 0;

  initial begin
    void'($value$plusargs("limit=%d", limit));
    model = check(cellrig_policer_new(1, 125_000_000, "stm-4"));
    void'(check(cellrig_policer_set(model, 0, "conformance=vbr.3 pcr=1e6 cdvt=1us scr=300000 mbs=4")));

    @(negedge clk) {rst, load_valid} = 2'b01;
    do @(posedge clk); while (!load_ready);
    @(negedge clk) load_valid = 0;
    repeat (CELLS) begin
      repeat ($urandom_range(1, 300)) @(negedge clk);
      {cell_valid, clp} = {1'b1, $urandom_range(0, 7) == 0};
      expected.push_back(check(cellrig_policer_judge(model, 0, longint'(now), int'(clp))));
      do @(posedge clk); while (!cell_ready);
      @(negedge clk) cell_valid = 0;
    end
    repeat (10) @(negedge clk);
    if (checked != CELLS) $fatal(1, "the design answered %0d of %0d cells", checked, CELLS);
    $display("PASS: %0d cells, of which %0d tagged and %0d dropped", checked, counts[TAG], counts[DROP]);
    $finish;
  end

  always @(posedge clk) begin
    now <= now + 1;
    if (verdict_valid && !rst) begin
      automatic int want = expected.pop_front();
      if (int'(verdict) != want) $fatal(1, "cell %0d: the design says %0d, and the model %0d", checked, verdict, want);
      counts[verdict] <= counts[verdict] + 1;
      checked <= checked + 1;
    end
  end

endmodule
