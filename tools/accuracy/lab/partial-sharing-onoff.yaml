duration: 1e7 slots
sources:
  - {name: video, type: onoff, count: 10, on: 300, off: 900, peak: 0.15}
  - {name: data, type: onoff, count: 20, on: 64, off: 1500, peak: 0.5, clp: 1}
path:
  - {stage: queue, discipline: partial-sharing, capacity: 256, threshold: 192}
