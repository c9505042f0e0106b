// Calls the functions that the example scoreboard does not: a terminal that holds two cells loses
// one of three, and sends the others three slots apart.

module pon_tb;
  import cellrig_pkg::*;

  initial begin
    automatic int line = check(cellrig_line_new(2, 2, 1, 0, 0));
    automatic int terminal = check(cellrig_terminal_new(1, 2, "pushout", 2, 0));
    automatic int plain = check(cellrig_buffer_new("fifo", 1, 0));
    automatic string sent = "";
    automatic int permit;
    longint id;
    slot_t slot = '{default: 0};

    void'(check(cellrig_line_set_spacing(line, 1, 3, 1)));
    for (longint n = 7; n <= 9; n++) permit = check(cellrig_buffer_store(terminal, n << 40, int'(n == 7), id));
    if (permit != PUSHED_OUT || id != 7 << 40 || cellrig_buffer_length(terminal) != 2) $fatal(1, "storing");
    for (int now = 0; now < 10; now++) begin
      permit = check(cellrig_line_step(line, slot));
      slot = '{default: 0};
      if (check(cellrig_terminal_answer(terminal, permit, slot, id)) == SENT_CELL)
        sent = $sformatf("%s%0d@%0d ", sent, id >> 40, now);
    end
    if (sent != "8@1 9@4 ") $fatal(1, "sent %s", sent);
    if (cellrig_buffer_send(plain, id) != 0) $fatal(1, "an empty buffer sent a cell");
    if (cellrig_free(plain) != 0) $fatal(1, "freeing");
    if (cellrig_buffer_length(plain) != -1) $fatal(1, "a freed handle still works");
    $display("PASS");
    $finish;
  end
endmodule
