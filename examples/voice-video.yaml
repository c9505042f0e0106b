title: Voice and video share an E3 link
link: 34Mbit/s
duration: 400s
sources:
  # 72 kbit/s of cells in a talk spurt
  - {name: voice, type: onoff, count: 100, on: 352ms, off: 650ms, peak: 0.00212}
  # 8.5 Mbit/s in a busy scene, and 2.7 in a quiet one
  - {name: video, type: mmpp, count: 5, loads: [0.25, 0.08], sojourn: [100ms, 300ms]}
path:
  - {stage: queue, capacity: 256}
