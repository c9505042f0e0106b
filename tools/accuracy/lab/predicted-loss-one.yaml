title: policed onoff+onoff pushout
link: stm-1
seed: 153
duration: 4e6 slots
sources:
  - {name: s0, type: onoff, count: 2, on: 32, off: 125, peak: 1}
  - {name: s1, type: onoff, count: 4, on: 8, off: 32, peak: 0.6298, clp: 0.3}
path:
  - {stage: police, sources: [s0], pcr: 353207, cdvt: 1ms, scr: 79236, mbs: 128, conformance: vbr.3}
  - {stage: queue, capacity: 256, discipline: pushout}
