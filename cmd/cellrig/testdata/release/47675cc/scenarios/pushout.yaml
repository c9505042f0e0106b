title: Two Poisson classes share a pushout buffer
link: stm-1
duration: 5e7 slots
sources:
  - {name: gold, type: poisson, load: 0.6}
  - {name: bulk, type: poisson, load: 0.25, clp: 1}
path:
  - {stage: queue, discipline: pushout, capacity: 10}
