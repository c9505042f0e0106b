module unfinished_bench;
  this does not compile, and nothing uses it
