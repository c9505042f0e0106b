link: 1.536Mbit/s
duration: 3600s
sources:
  - {name: voice, type: onoff, count: 100, on: 352ms, off: 650ms, peak: 0.023}
path:
  - {stage: queue, capacity: 100}
