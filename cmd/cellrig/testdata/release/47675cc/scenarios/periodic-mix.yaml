title: Constant-rate sources of two periods share a FIFO
link: stm-1
duration: 6e6 slots
sources:
  - {name: fast, type: cbr, count: 12, period: 20}
  - {name: slow, type: cbr, count: 8, period: 40}
path:
  - {stage: queue, capacity: 20}
