title: policed poisson+cbr pushout
link: stm-1
seed: 213
duration: 4e6 slots
sources:
  - {name: s0, type: poisson, count: 1, load: 0.4472}
  - {name: s1, type: cbr, count: 14, period: 60, clp: 1}
path:
  - {stage: police, sources: [s0], pcr: 353207, cdvt: 1ms, scr: 173768, mbs: 10, conformance: vbr.1}
  - {stage: queue, capacity: 8, discipline: pushout}
