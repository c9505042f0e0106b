package outcomes;
  localparam logic [2:0] STORED = 0, REFUSED = 1, SENT = 3, EMPTY = 4;
endpackage
