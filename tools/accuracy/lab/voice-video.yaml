link: 34Mbit/s
duration: 200s
sources:
  - {name: voice, type: onoff, count: 100, on: 352ms, off: 650ms, peak: 0.00212}
  - {name: video, type: mmpp, count: 5, loads: [0.25, 0.08], sojourn: [100ms, 300ms]}
path:
  - {stage: queue, capacity: 256}
