link: 20000cps
duration: 1e7 slots
sources:
  - {name: gold, type: poisson, load: 0.6}
  - {name: bronze, type: poisson, load: 0.45, clp: 1}
path:
  - {stage: police, pcr: 100000, cdvt: 10ms}
  - {stage: queue, discipline: pushout, capacity: 8}
