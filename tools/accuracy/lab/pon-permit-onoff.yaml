link: pon-600
duration: 4e6 slots
sources:
  - {name: data, type: onoff, count: 32, on: 1000, off: 4000, peak: 0.1, pcr: 100Mbit/s}
path:
  - {stage: pon, terminals: 32}
