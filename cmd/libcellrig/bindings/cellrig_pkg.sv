// cellrig's policer, buffer and PON MAC for a SystemVerilog scoreboard, through DPI-C. Link with
// libcellrig. cellrig.h describes each function; check() turns a failure into a fatal error.

package cellrig_pkg;

  /* verilator lint_off UNUSEDPARAM */
  localparam int PASS = 0, TAG = 1, DROP = 2;
  localparam int STORED = 0, REFUSED = 1, PUSHED_OUT = 2;
  localparam int SILENT = 0, SENT_REQUEST = 1, SENT_CELL = 2, SENT_IDLE = 3;
  /* verilator lint_on UNUSEDPARAM */

  typedef byte unsigned slot_t[56];

  import "DPI-C" function string cellrig_error();
  import "DPI-C" function int cellrig_free(int handle);

  import "DPI-C" function int cellrig_policer_new(int connections, longint ticks_per_second, string link);
  import "DPI-C" function int cellrig_policer_set(int policer, int connection, string contract);
  import "DPI-C" function int cellrig_policer_judge(int policer, int connection, longint tick, int clp);

  import "DPI-C" function int cellrig_buffer_new(string discipline, int capacity, int threshold);
  import "DPI-C" function int cellrig_buffer_store(int buffer, longint id, int clp, output longint lost);
  import "DPI-C" function int cellrig_buffer_send(int buffer, output longint id);
  import "DPI-C" function int cellrig_buffer_length(int buffer);

  import "DPI-C" function int cellrig_line_new(int terminals, int minislots, int lag, int poll_period, int polling);
  import "DPI-C" function int cellrig_line_set_spacing(int line, int terminal, longint numerator, longint denominator);
  import "DPI-C" function int cellrig_line_step(int line, input slot_t slot);

  import "DPI-C" function int cellrig_terminal_new(int address, int minislots, string discipline, int capacity,
                                                   int threshold);
  import "DPI-C" function int cellrig_terminal_answer(int terminal, int permit, inout slot_t slot, output longint id);

  function automatic int check(int result);
    if (result < 0) $fatal(1, "cellrig: %s", cellrig_error());
    return result;
  endfunction

endpackage
