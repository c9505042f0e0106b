title: 48 constant-rate sources with random phases share a FIFO
link: stm-1
duration: 6e6 slots
sources:
  - {name: voice, type: cbr, count: 48, period: 60}
path:
  - {stage: queue, capacity: 5}
