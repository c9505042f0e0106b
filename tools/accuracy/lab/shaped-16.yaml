duration: 1e7 slots
sources:
  - {name: lan, type: onoff, count: 16, on: 32, off: 608}
path:
  - {stage: space, pcr: 20Mbit/s}
  - {stage: queue, capacity: 64}
