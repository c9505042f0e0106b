title: Two Poisson classes share a buffer that keeps its last places for CLP=0
link: stm-1
duration: 2e7 slots
sources:
  - {name: gold, type: poisson, load: 0.6}
  - {name: bulk, type: poisson, load: 0.25, clp: 1}
path:
  - {stage: queue, discipline: partial-sharing, capacity: 10, threshold: 7}
