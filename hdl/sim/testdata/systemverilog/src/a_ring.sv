`include "sizes.svh"

module ring #(parameter int ID_BITS = 16, ADDRESS_BITS = 8) (
  input  logic clk_i, rst_i, valid_i, action_i,
  input  logic [ADDRESS_BITS:0] capacity_i,
  input  logic [ID_BITS-1:0] id_i,
  output logic valid_o,
  output logic [2:0] outcome_o,
  output logic [ID_BITS-1:0] leaving_o
);
  import outcomes::*;

  logic [ID_BITS-1:0] ids[0:2**ADDRESS_BITS-1];
  logic [ADDRESS_BITS-1:0] head_q, tail_q;
  logic [ADDRESS_BITS:0] held_q;

  always_ff @(posedge clk_i) begin
    valid_o   <= valid_i;
    leaving_o <= '0;
    if (rst_i) {head_q, tail_q, held_q, valid_o} <= '0;
    else if (valid_i && action_i && held_q == 0) outcome_o <= EMPTY;
    else if (valid_i && action_i) {outcome_o, leaving_o, head_q, held_q} <= {SENT, ids[head_q], head_q + 1'b1, held_q - 1'b1};
    else if (valid_i && held_q + `SPARE >= capacity_i) {outcome_o, leaving_o} <= {REFUSED, id_i};
    else if (valid_i) begin
      ids[tail_q] <= id_i;
      {outcome_o, tail_q, held_q} <= {STORED, tail_q + 1'b1, held_q + 1'b1};
    end
  end
endmodule
