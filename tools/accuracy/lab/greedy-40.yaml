duration: 1e7 slots
sources:
  - {name: vbr, type: greedy, count: 40, pcr: 15Mbit/s, scr: 3Mbit/s, mbs: 100}
path:
  - {stage: queue, capacity: 128}
