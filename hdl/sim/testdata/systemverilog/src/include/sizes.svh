`define SPARE 0
