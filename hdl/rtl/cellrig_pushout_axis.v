// A pushout buffer that stores the cells of an AXI4-Stream. It never stalls its input: a cell that
// finds it full is refused, or pushes out the youngest CLP=1 cell. Idle cells, and packets that are
// not 52 bytes long, are not stored.
//
// A cell is stored with its last beat, and leaves the buffer with a send. Ask for one send in each
// slot of the link, and the buffer is the emulator's. Or tie send_valid_i high and let the output's
// TREADY set the pace; two cells are then on their way out, beyond the capacity.

`timescale 1ns / 1ps
`default_nettype none

module cellrig_pushout_axis #(
  parameter integer DATA_BITS = 32,   // 8, 16, 32 or 64
  parameter integer USER_BITS = 1,    // kept for each cell, from its last beat
  parameter integer CAPACITY  = 124,  // the memory holds the power of two from CAPACITY + 4 up
  parameter [0:0]   NNI       = 1'b0  // the top four bits of a header are VPI, not flow control
) (
  input  wire                   clk_i,
  input  wire                   rst_i,

  // Change these only in reset.
  input  wire [15:0]            capacity_i,  // more than CAPACITY counts as CAPACITY
  input  wire                   pushout_i,   // 0 FIFO, 1 pushout
  input  wire                   fill_i,      // a send that finds no cell sends an idle cell

  input  wire                   s_axis_tvalid_i,
  output wire                   s_axis_tready_o,
  input  wire [DATA_BITS-1:0]   s_axis_tdata_i,
  input  wire [DATA_BITS/8-1:0] s_axis_tkeep_i,
  input  wire                   s_axis_tlast_i,
  input  wire [USER_BITS-1:0]   s_axis_tuser_i,

  // A send comes after every cell whose last beat was taken in an earlier clock.
  input  wire                   send_valid_i,
  output wire                   send_ready_o,

  output wire                   m_axis_tvalid_o,
  input  wire                   m_axis_tready_i,
  output wire [DATA_BITS-1:0]   m_axis_tdata_o,
  output wire [DATA_BITS/8-1:0] m_axis_tkeep_o,
  output wire                   m_axis_tlast_o,
  output reg  [USER_BITS-1:0]   m_axis_tuser_o,

  // What became of each cell and each send, in order, for the user's counters.
  output wire                   outcome_valid_o,
  output wire [2:0]             outcome_o,       // 0 stored, 1 refused, 2 pushed out, 3 sent, 4 empty
  output wire [USER_BITS-1:0]   outcome_user_o,  // of the cell that was refused, pushed out or sent
  output wire                   outcome_clp_o,
  output reg                    idle_o,
  output reg                    malformed_o
);

  // Beside the cells held: one coming in, a spare for the next, one going out and the next to go.
  localparam integer PAGE_BITS = $clog2(CAPACITY + 4);
  localparam [2:0] STORED = 3'd0, SENT = 3'd3, EMPTY = 3'd4;

  generate
    if (CAPACITY < 1 || CAPACITY > 32764) begin : g_check
      CAPACITY_must_be_1_to_32764 stop ();
    end
  endgenerate

  reg [PAGE_BITS:0]   capacity_q, fresh_q;  // pages from fresh_q up have never been used
  reg [PAGE_BITS-1:0] page_q, spare_q, stored_page_q, next_page_q, free_head_q, free_tail_q;
  reg [USER_BITS-1:0] stored_user_q, next_user_q;
  reg                 has_spare_q, wants_spare_q, has_free_q;
  reg                 storing_q, stored_clp_q, sending_q, has_next_q, next_idle_q;

  wire [PAGE_BITS-1:0] outcome_page, freed_page, free_page;
  wire                 arrives, idle, malformed, clp, buffer_ready, read_ready, freed, unused_clp;

  wire sends    = send_valid_i && send_ready_o;
  wire answered = outcome_valid_o && (outcome_o == SENT || outcome_o == EMPTY);
  wire kept     = outcome_valid_o && outcome_o == STORED;
  wire lost     = outcome_valid_o && !answered && !kept;
  wire is_fresh = !fresh_q[PAGE_BITS];

  assign send_ready_o = buffer_ready && !storing_q && !sending_q;

  always @(posedge clk_i) begin
    capacity_q <= capacity_i > CAPACITY[15:0] ? CAPACITY[PAGE_BITS:0] : capacity_i[PAGE_BITS:0];
    {idle_o, malformed_o} <= {idle, malformed};

    if (buffer_ready) storing_q <= 1'b0;
    if (arrives) begin
      {storing_q, stored_page_q, stored_clp_q, stored_user_q} <= {1'b1, page_q, clp, s_axis_tuser_i};
      {page_q, has_spare_q} <= {spare_q, 1'b0};
    end

    // A lost cell's page is the next spare, so only the output adds to the free list.
    has_free_q <= free_head_q != free_tail_q;
    if (freed) free_tail_q <= free_tail_q + 1'b1;
    if (lost) {has_spare_q, spare_q} <= {1'b1, outcome_page};
    if (kept) wants_spare_q <= 1'b1;
    if (wants_spare_q && (is_fresh || has_free_q)) begin
      {wants_spare_q, has_spare_q} <= 2'b01;
      if (is_fresh) {spare_q, fresh_q} <= {fresh_q[PAGE_BITS-1:0], fresh_q + 1'b1};
      else {spare_q, free_head_q} <= {free_page, free_head_q + 1'b1};
    end

    if (sends) sending_q <= 1'b1;
    if (answered) begin
      {next_page_q, next_user_q, next_idle_q} <= {outcome_page, outcome_user_o, outcome_o == EMPTY};
      {sending_q, has_next_q} <= {2{outcome_o == SENT || fill_i}};
    end
    if (has_next_q && read_ready) {sending_q, has_next_q, m_axis_tuser_o} <= {2'b00, next_user_q};

    if (rst_i) begin
      {page_q, free_head_q, free_tail_q, has_free_q, has_spare_q, storing_q, sending_q, has_next_q} <= 0;
      {idle_o, malformed_o, wants_spare_q} <= 3'b001;
      fresh_q <= 1;
    end
  end

  cellrig_cell_store #(.DATA_BITS(DATA_BITS), .PAGE_BITS(PAGE_BITS), .NNI(NNI)) store (
    .clk_i(clk_i), .rst_i(rst_i),
    .s_axis_tvalid_i(s_axis_tvalid_i), .s_axis_tready_o(s_axis_tready_o), .s_axis_tdata_i(s_axis_tdata_i),
    .s_axis_tkeep_i(s_axis_tkeep_i), .s_axis_tlast_i(s_axis_tlast_i),
    .m_axis_tvalid_o(m_axis_tvalid_o), .m_axis_tready_i(m_axis_tready_i), .m_axis_tdata_o(m_axis_tdata_o),
    .m_axis_tkeep_o(m_axis_tkeep_o), .m_axis_tlast_o(m_axis_tlast_o),
    .cell_o(arrives), .idle_o(idle), .malformed_o(malformed), .clp_o(clp),
    .write_page_i(page_q), .room_i(has_spare_q),
    .read_valid_i(has_next_q), .read_ready_o(read_ready), .read_page_i(next_page_q),
    .read_idle_i(next_idle_q), .free_o(freed), .free_page_o(freed_page)
  );

  // A pushout buffer that sees only CLP=0 cells is a FIFO.
  cellrig_pushout #(.DATA_BITS(PAGE_BITS + USER_BITS + 1), .ADDRESS_BITS(PAGE_BITS)) buffer (
    .clk_i(clk_i), .rst_i(rst_i), .capacity_i(capacity_q),
    .valid_i(storing_q || sends), .ready_o(buffer_ready), .send_i(!storing_q),
    .data_i({stored_page_q, stored_user_q, stored_clp_q}), .clp_i(stored_clp_q && pushout_i),
    .valid_o(outcome_valid_o), .outcome_o(outcome_o),
    .data_o({outcome_page, outcome_user_o, outcome_clp_o}), .clp_o(unused_clp)
  );

  cellrig_ram #(.WIDTH(PAGE_BITS), .ADDRESS_BITS(PAGE_BITS)) free_list (
    .clk_i(clk_i), .write_i(freed), .write_address_i(free_tail_q), .write_data_i(freed_page),
    .read_i(1'b1), .read_address_i(free_head_q), .read_data_o(free_page)
  );

endmodule

`default_nettype wire
