// Makes a reliable byte stream of a UART, by stop-and-wait. docs/reference/serial-link.md has the format.
//
// The host sends a frame and gets one reply. A damaged frame gets none. A repeated frame gets the
// same reply again, and its bytes are not passed on, so no cell is run twice.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_bridge_link (
  input  wire       clk_i,
  input  wire       rst_i,

  input  wire       rx_valid_i,
  input  wire [7:0] rx_data_i,
  output wire       tx_valid_o,
  input  wire       tx_ready_i,
  output wire [7:0] tx_data_o,

  output reg        restart_o,  // a new session begins
  output wire       in_valid_o,
  input  wire       in_ready_i,
  output reg  [7:0] in_data_o,
  input  wire       out_valid_i,
  output wire       out_ready_o,
  input  wire [7:0] out_data_i,
  input  wire       starved_i,  // nothing more comes out until more goes in

  output wire       busy_o      // from a good frame to the end of its reply
);

  // The framing and the check are those of RFC 1662, with its 32-bit FCS.
  localparam [7:0]  FLAG = 8'h7e, ESCAPE = 8'h7d, FLIP = 8'h20;
  localparam [31:0] POLYNOMIAL = 32'hedb88320, GOOD_CRC = 32'hdebb20e3;
  localparam [9:0]  CRC_BYTES = 10'd4;
  // The top two bits of a frame's first byte. The other six are its number, from 1.
  localparam [1:0]  DATA = 2'd0, OPEN = 2'd1, DONE = 2'd2, BUSY = 2'd3;
  localparam [7:0]  NO_SESSION = {BUSY, 6'd0};
  localparam [2:0]  LISTEN = 3'd0, RUN = 3'd1, HEAD = 3'd2, CONTROL = 3'd3, PAYLOAD = 3'd4, CHECK = 3'd5, TAIL = 3'd6;

  function automatic [31:0] crc_after(input [31:0] crc, input [7:0] data);
    integer i;
    begin
      crc_after = crc;
      for (i = 0; i < 8; i = i + 1) crc_after = crc_after >> 1 ^ (crc_after[0] != data[i] ? POLYNOMIAL : 32'd0);
    end
  endfunction

  reg [7:0]  requests[0:1023], answers[0:1023];
  reg [2:0]  state_q;
  reg [31:0] crc_q;
  reg [7:0]  control_q, reply_q, answer_q;
  reg [9:0]  index_q;            // in the frame that comes in or goes out, after its first byte
  reg [9:0]  read_q, length_q;   // of requests
  reg [9:0]  written_q;          // of answers
  reg [13:0] slice_q;            // a slow design must not delay the reply for long
  reg        escaped_q, begun_q, spoilt_q, storing_q, fetched_q, open_q;

  wire       hears    = state_q == LISTEN && rx_valid_i;
  wire [7:0] heard    = escaped_q ? rx_data_i ^ FLIP : rx_data_i;
  wire       is_data  = hears && rx_data_i != FLAG && rx_data_i != ESCAPE;
  wire       intact   = begun_q && !spoilt_q && !escaped_q && index_q >= CRC_BYTES && crc_q == GOOD_CRC;
  wire       repeated = control_q[5:0] == reply_q[5:0];
  wire       drained  = read_q == length_q;
  wire       done     = drained && starved_i && !restart_o;

  wire [7:0] plain   = state_q == CONTROL ? reply_q : state_q == PAYLOAD ? answer_q : ~crc_q[7:0];
  wire       flags   = state_q == HEAD || state_q == TAIL;
  wire       escapes = !flags && !escaped_q && (plain == FLAG || plain == ESCAPE);
  wire       sends   = tx_valid_o && tx_ready_i;
  wire [9:0] next    = index_q + 1'b1;

  assign busy_o      = state_q != LISTEN;
  assign tx_valid_o  = state_q >= HEAD;
  assign tx_data_o   = flags ? FLAG : escapes ? ESCAPE : escaped_q ? plain ^ FLIP : plain;
  assign in_valid_o  = fetched_q;
  assign out_ready_o = state_q == RUN && !restart_o && !(&written_q);

  always @(posedge clk_i) begin
    if (is_data && begun_q && storing_q) requests[index_q] <= heard;
    in_data_o <= requests[read_q];
  end

  always @(posedge clk_i) begin
    if (out_valid_i && out_ready_o) answers[written_q] <= out_data_i;
    answer_q <= answers[index_q];
  end

  wire [31:0] crc = crc_after(crc_q, busy_o ? plain : heard);

  always @(posedge clk_i) begin
    restart_o <= 1'b0;
    slice_q   <= state_q == RUN ? slice_q + 1'b1 : 14'd0;
    fetched_q <= !drained && !(fetched_q && in_ready_i);
    if (fetched_q && in_ready_i) read_q <= read_q + 1'b1;
    if (out_valid_i && out_ready_o) written_q <= written_q + 1'b1;

    if (hears) escaped_q <= rx_data_i == ESCAPE;
    if (is_data) begin
      {crc_q, begun_q} <= {crc, 1'b1};
      if (!begun_q) {control_q, storing_q} <= {heard, drained};
      else {spoilt_q, index_q} <= {spoilt_q || &index_q, next};
    end
    if (hears && rx_data_i == FLAG) begin
      {crc_q, index_q, begun_q, spoilt_q} <= {~32'd0, 12'd0};
      if (intact && control_q[7:6] == OPEN) begin
        {state_q, restart_o, open_q} <= {RUN, 2'b11};
        {read_q, length_q, written_q, fetched_q} <= 0;
      end else if (intact && control_q[7:6] == DATA) begin
        if (repeated || !open_q) state_q <= HEAD;
        else if (index_q == CRC_BYTES) {state_q, written_q} <= {RUN, 10'd0};
        else if (storing_q) {state_q, written_q, read_q, length_q} <= {RUN, 20'd0, index_q - CRC_BYTES};
      end
    end

    if (state_q == RUN && (done || &written_q || &slice_q)) begin
      {state_q, reply_q} <= {HEAD, done ? DONE : BUSY, control_q[5:0]};
    end
    if (sends) escaped_q <= escapes;
    if (sends && !escapes) begin
      case (state_q)
        HEAD:    state_q <= CONTROL;
        CONTROL: {state_q, crc_q} <= {written_q == 0 ? CHECK : PAYLOAD, crc};
        PAYLOAD: {state_q, crc_q, index_q} <= next == written_q ? {CHECK, crc, 10'd0} : {PAYLOAD, crc, next};
        CHECK:   {state_q, crc_q, index_q} <= {next == CRC_BYTES ? TAIL : CHECK, 8'hff, crc_q[31:8], next};
        default: {state_q, index_q} <= {LISTEN, 10'd0};
      endcase
    end

    if (rst_i) begin
      {state_q, reply_q, restart_o, crc_q} <= {LISTEN, NO_SESSION, 1'b1, ~32'd0};
      {index_q, read_q, length_q, written_q, escaped_q, begun_q, spoilt_q, fetched_q, open_q} <= 0;
    end
  end

endmodule

`default_nettype wire
