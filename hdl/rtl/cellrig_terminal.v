// The network termination of a PON: it stores cells, and answers each permit that comes down.
//
// The buffer holds DATA_BITS for each cell: the cell itself, or a pointer to it. It does one thing
// at a time, and a cell that is offered together with a permit is stored first. A cell's outcome
// comes two clocks after it is taken. A permit's reply comes after five, whoever the permit is for,
// so the terminals of a PON stay in step. cellrig_terminal_slot turns a reply into an upstream slot.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_terminal #(
  parameter integer DATA_BITS    = 16,
  parameter integer ADDRESS_BITS = 8    // the capacity is at most 2^ADDRESS_BITS
) (
  input  wire                  clk_i,
  input  wire                  rst_i,

  // Change these only in reset.
  input  wire [14:0]           address_i,
  input  wire [3:0]            block_size_i,  // 1 to 14 minislots
  input  wire [ADDRESS_BITS:0] capacity_i,
  input  wire                  pushout_i,     // 0 FIFO, 1 pushout

  input  wire                  cell_valid_i,
  output wire                  cell_ready_o,
  input  wire [DATA_BITS-1:0]  data_i,
  input  wire                  clp_i,

  output wire                  outcome_valid_o,
  output wire [1:0]            outcome_o,  // 0 stored, 1 refused, 2 pushed out
  output wire [DATA_BITS-1:0]  lost_o,     // the cell that was refused or pushed out, or 0

  input  wire                  permit_valid_i,
  output wire                  permit_ready_o,
  input  wire [23:0]           permit_i,   // class (1 for a cell), address, CRC-8

  output reg                   reply_valid_o,
  output reg  [1:0]            reply_o,     // 0 silent, 1 request, 2 cell, 3 idle cell
  output reg  [3:0]            minislot_o,  // of a request; otherwise 0
  output reg  [6:0]            queue_o,     // cells left behind, at most 127; 0 if silent
  output reg  [DATA_BITS-1:0]  data_o       // the cell that is sent, or 0
);

  localparam [1:0] SILENT = 2'd0, REQUEST = 2'd1, CELL = 2'd2, IDLE = 2'd3;
  localparam [2:0] STORED = 3'd0, SENT = 3'd3;
  // The clocks of a permit, after the one in which it is taken.
  localparam integer DECODE = 0, SEND = 1, REPLY = 3;

  reg [REPLY:0]        phase_q;  // one-hot; zero between permits
  reg [23:0]           permit_q;
  reg                  sends_q, requests_q;
  reg [3:0]            offset_q;
  reg [ADDRESS_BITS:0] held_q;

  wire       buffer_ready, buffer_valid, unused_clp;
  wire [2:0] buffer_outcome;
  wire [7:0] crc;

  wire        intact = crc == permit_q[7:0];
  wire [15:0] offset = {1'b0, address_i} - {1'b0, permit_q[22:8]};
  wire        sent   = buffer_valid && buffer_outcome == SENT;
  wire        stored = buffer_valid && buffer_outcome == STORED;

  wire [ADDRESS_BITS:0]   held      = sent ? held_q - 1'b1 : stored ? held_q + 1'b1 : held_q;
  wire [ADDRESS_BITS+7:0] held_wide = {7'd0, held};
  wire [6:0]              queue     = held_wide >> 7 != 0 ? 7'd127 : held_wide[6:0];

  assign cell_ready_o    = buffer_ready && phase_q == 0;
  assign permit_ready_o  = cell_ready_o && !cell_valid_i;
  assign outcome_valid_o = buffer_valid && !phase_q[REPLY];
  assign outcome_o       = buffer_outcome[1:0];

  always @(posedge clk_i) begin
    phase_q <= {phase_q[REPLY-1:0], permit_valid_i && permit_ready_o};
    held_q  <= held;
    if (permit_ready_o) permit_q <= permit_i;
    if (phase_q[DECODE]) begin
      sends_q    <= intact && permit_q[23] && offset == 0;
      requests_q <= intact && !permit_q[23] && offset < {12'd0, block_size_i};
      offset_q   <= offset[3:0];
    end
    reply_valid_o <= phase_q[REPLY];
    if (phase_q[REPLY]) begin
      reply_o    <= requests_q ? REQUEST : !sends_q ? SILENT : sent ? CELL : IDLE;
      minislot_o <= requests_q ? offset_q : 4'd0;
      queue_o    <= requests_q || sends_q ? queue : 7'd0;
      data_o     <= sent ? lost_o : {DATA_BITS{1'b0}};
    end
    if (rst_i) {phase_q, held_q, reply_valid_o} <= 0;
  end

  cellrig_hec seal (.header_i({16'd0, permit_q[23:8]}), .hec_o(crc));

  // A pushout buffer that sees only CLP=0 cells is a FIFO.
  cellrig_pushout #(.DATA_BITS(DATA_BITS), .ADDRESS_BITS(ADDRESS_BITS)) buffer (
    .clk_i(clk_i), .rst_i(rst_i), .capacity_i(capacity_i),
    .valid_i(cell_valid_i && cell_ready_o || phase_q[SEND] && sends_q), .ready_o(buffer_ready),
    .send_i(phase_q[SEND]), .data_i(data_i), .clp_i(clp_i && pushout_i),
    .valid_o(buffer_valid), .outcome_o(buffer_outcome), .data_o(lost_o), .clp_o(unused_clp)
  );

endmodule

`default_nettype wire
