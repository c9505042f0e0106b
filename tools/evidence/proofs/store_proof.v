// The blocks that store cells, at 64 bits: cellrig_spacer_axis, or else cellrig_pushout_axis. Whole
// cells come at any times, with either CLP, and the buffer is asked to send at any times.

`default_nettype none

module store_proof #(
  parameter integer SPACER = 1,
  parameter integer BEAT   = 0  // the beat of each cell that is followed
) (
  input wire clk,
  input wire in_valid, out_ready, mark, clp, send, tick
);

  reg rst = 1;
  always @(posedge clk) rst <= 0;

  wire        in_ready, out_valid, out_last, removed;
  wire [63:0] out_data;
  wire [1:0]  colour;

  reg  [2:0]  beat = 0, out_beat = 0;
  reg  [2:0]  now = 0;
  reg         has_mark = 0;
  wire        takes   = in_valid && in_ready && !rst;
  wire        in_last = beat == 6;
  wire        marked  = has_mark || colour == 1 && beat == BEAT;
  wire [63:0] in_data = {39'd0, clp, 8'd1, 8'd0, beat == BEAT ? colour : 2'd3, 6'd0};
  wire [7:0]  in_keep = in_last ? 8'h0f : 8'hff;

  always @(posedge clk) begin
    now <= now + tick;
    if (takes) {beat, has_mark} <= in_last ? 4'd0 : {beat + 3'd1, marked};
    if (out_valid && out_ready && !rst) out_beat <= out_last ? 3'd0 : out_beat + 3'd1;
  end

  always @* if (out_valid && !rst) assert (out_last == (out_beat == 6));

  generate
    if (SPACER) begin : g_spacer
      cellrig_spacer_axis #(.DATA_BITS(64), .PAGE_BITS(2), .TIME_BITS(3), .FRACTION_BITS(1)) spacer (
        .clk_i(clk), .rst_i(rst), .now_i(now), .conformance_i(3'd0),
        .peak_interval_i(2'd2), .peak_interval_fraction_i(1'b0), .peak_limit_i(2'd0),
        .peak_limit_fraction_i(1'b0), .peak_scale_i(1'b1),
        .sustained_interval_i(2'd0), .sustained_interval_fraction_i(1'b0), .sustained_limit_i(2'd0),
        .sustained_limit_fraction_i(1'b0), .sustained_scale_i(1'b1),
        .s_axis_tvalid_i(in_valid), .s_axis_tready_o(in_ready), .s_axis_tdata_i(in_data),
        .s_axis_tkeep_i(in_keep), .s_axis_tlast_i(in_last),
        .m_axis_tvalid_o(out_valid), .m_axis_tready_i(out_ready), .m_axis_tdata_o(out_data), .m_axis_tlast_o(out_last)
      );
      assign removed = 0;
    end else begin : g_buffer
      wire       outcome_valid, outcome_marked;
      wire [2:0] outcome;
      cellrig_pushout_axis #(.DATA_BITS(64), .CAPACITY(2)) buffer (
        .clk_i(clk), .rst_i(rst), .capacity_i(16'd2), .pushout_i(1'b1), .fill_i(1'b0), .send_valid_i(send),
        .s_axis_tvalid_i(in_valid), .s_axis_tready_o(in_ready), .s_axis_tdata_i(in_data),
        .s_axis_tkeep_i(in_keep), .s_axis_tlast_i(in_last), .s_axis_tuser_i(marked),
        .m_axis_tvalid_o(out_valid), .m_axis_tready_i(out_ready), .m_axis_tdata_o(out_data), .m_axis_tlast_o(out_last),
        .outcome_valid_o(outcome_valid), .outcome_o(outcome), .outcome_user_o(outcome_marked)
      );
      assign removed = outcome_valid && outcome_marked && (outcome == 1 || outcome == 2);
    end
  endgenerate

  stream_rules rules (
    .clk_i(clk), .rst_i(rst), .mark_i(mark), .colour_o(colour), .take_i(takes && beat == BEAT), .expected_i(in_last),
    .removed_i(removed), .fair_i(1'b0),
    .valid_i(out_valid && out_beat == BEAT), .ready_i(out_ready), .colour_i(out_data[7:6]), .side_i(out_last)
  );

endmodule
