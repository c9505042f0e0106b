title: A policed source and two loss classes share a pushout buffer
link: stm-1
duration: 1e8 slots
seed: 1
sources:
  - {name: policed, type: onoff, on: 4, off: 40}   # run --trace FILE puts a capture here
  - {name: gold, type: poisson, load: 0.66}
  - {name: bulk, type: poisson, load: 0.1, clp: 1}
path:
  - {stage: police, sources: [policed], pcr: 18.72Mbit/s, cdvt: 24 slots}   # one cell in 8 slots
  - {stage: queue, discipline: pushout, capacity: 20}
