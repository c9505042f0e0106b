// cellrig_axis_gate, which carries the stream of the policers and the look-up. Packets have any
// length, and verdicts any delay. A verdict is read from the packet's first byte, so any can occur.

`default_nettype none

module gate_proof #(
  parameter integer DATA_BITS = 32
) (
  input wire                 clk,
  input wire                 in_valid, in_last, out_ready, mark, listens, answers,
  input wire [DATA_BITS-1:0] noise
);

  localparam integer CLP_BEAT = 3 / (DATA_BITS / 8), CLP_BIT = 24 % DATA_BITS;

  reg rst = 1;
  always @(posedge clk) rst <= 0;

  wire                 in_ready, out_valid, out_last, header_valid;
  wire [DATA_BITS-1:0] out_data;
  wire [11:0]          vpi;
  wire [1:0]           colour, verdict, waiting;

  wire [DATA_BITS-1:0] in_data = noise & ~8'hc0 | {colour, 6'd0};

  reg  [2:0] beat = 0;
  reg  [1:0] first_bits = 0;
  wire       takes = in_valid && in_ready && !rst;
  wire       drops = beat == 0 ? noise[2] : first_bits[0];
  wire       tags  = beat == 0 ? noise[3] : first_bits[1];
  always @(posedge clk) if (takes) {beat, first_bits} <= {in_last ? 3'd0 : beat + (beat <= CLP_BEAT), tags, drops};

  wire header_ready  = listens && waiting != 2;
  wire verdict_valid = answers && waiting != 0;

  cellrig_shift_fifo #(.WIDTH(2), .DEPTH(2)) judge (
    .clk_i(clk), .rst_i(rst), .push_i(header_valid && header_ready), .data_i(vpi[7:6]),
    .pop_i(verdict_valid), .data_o(verdict), .count_o(waiting)
  );

  cellrig_axis_gate #(.DATA_BITS(DATA_BITS), .TIME_BITS(1), .LATENCY(0)) gate (
    .clk_i(clk), .rst_i(rst), .now_i(1'b0),
    .s_axis_tvalid_i(in_valid), .s_axis_tready_o(in_ready), .s_axis_tdata_i(in_data),
    .s_axis_tkeep_i({(DATA_BITS / 8){1'b1}}), .s_axis_tlast_i(in_last), .s_axis_tuser_i(1'b0),
    .header_valid_o(header_valid), .header_ready_i(header_ready), .vpi_o(vpi),
    .verdict_valid_i(verdict_valid), .drop_i(verdict[0]), .tag_i(verdict[1]), .dest_i(1'b0),
    .m_axis_tvalid_o(out_valid), .m_axis_tready_i(out_ready), .m_axis_tdata_o(out_data), .m_axis_tlast_o(out_last)
  );

  stream_rules #(.SIDE_BITS(2), .PATIENCE(DATA_BITS < 32 ? 0 : 12)) rules (
    .clk_i(clk), .rst_i(rst), .mark_i(mark), .colour_o(colour), .take_i(takes),
    .expected_i({in_last, in_data[CLP_BIT] || tags && beat == CLP_BEAT}), .removed_i(takes && colour == 1 && drops),
    .fair_i(out_ready && listens && answers),
    .valid_i(out_valid), .ready_i(out_ready), .colour_i(out_data[7:6]), .side_i({out_last, out_data[CLP_BIT]})
  );

endmodule
