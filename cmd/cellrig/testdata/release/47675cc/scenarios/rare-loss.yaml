title: CLP=0 loses one cell in 1e12 under pushout; run with --rare to measure it
link: stm-1
duration: 1e7 slots
sources:
  - {name: gold, type: poisson, load: 0.5}
  - {name: bulk, type: poisson, load: 0.35, clp: 1}
path:
  - {stage: queue, discipline: pushout, capacity: 46}
