title: A spacer halves the peak rate of an on/off call before it joins Poisson traffic
link: stm-1
duration: 1e7 slots
sources:
  - {name: call, type: onoff, on: 5, off: 45}
  - {name: background, type: poisson, load: 0.5}
path:
  - {stage: space, sources: [call], pcr: 74.88Mbit/s, capacity: 12}   # one cell in 2 slots
  - {stage: queue, capacity: 12}
