title: Twelve policed connections and background traffic share a pushout buffer
link: stm-1
duration: 2e6 slots
seed: 1
sources:
  - {name: policed, type: poisson, load: 0.05, count: 12}
  - {name: bulk, type: poisson, load: 0.35, clp: 1}
path:
  - {stage: police, sources: [policed], pcr: 9.36Mbit/s, cdvt: 48 slots}   # one cell in 16 slots
  - {stage: queue, discipline: pushout, capacity: 10}
