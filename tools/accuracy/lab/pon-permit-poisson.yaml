link: pon-600
duration: 2e6 slots
sources:
  - {name: data, type: poisson, count: 81, load: 0.008}
path:
  - {stage: pon}
