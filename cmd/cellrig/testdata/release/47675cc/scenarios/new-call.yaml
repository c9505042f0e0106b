title: An on/off call joins Poisson background traffic
link: stm-1
duration: 5e7 slots
sources:
  - {name: call, type: onoff, on: 10, off: 90}
  - {name: background, type: poisson, load: 0.5}
path:
  - {stage: queue, capacity: 21}
