title: Eight sources each send the longest burst that their contract allows
link: stm-1
duration: 6e6 slots
sources:
  - {name: greedy, type: greedy, count: 8, pcr: 14.976Mbit/s, cdvt: 27 slots}   # 4 cells in every 40 slots
path:
  - {stage: queue, capacity: 32}
