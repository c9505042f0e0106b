duration: 1e7 slots
sources:
  - {name: e1, type: cbr, count: 55, rate: 2.31Mbit/s}
path:
  - {stage: queue, capacity: 12}
