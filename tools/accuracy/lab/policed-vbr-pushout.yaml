duration: 1e7 slots
sources:
  - {name: vbr, type: onoff, count: 20, on: 500, off: 1500, peak: 0.16}
path:
  - {stage: police, conformance: vbr.3, pcr: 30Mbit/s, cdvt: 250us, scr: 8Mbit/s, mbs: 100}
  - {stage: queue, discipline: pushout, capacity: 256}
