format: 1
connections:
  - {vpi: 1, vci: 32, conformance: vbr.1, pcr: 953, cdvt: 0, scr: 500, mbs: 2}
  - {vpi: 10, vci: 103, conformance: vbr.1, pcr: 2500, cdvt: 0, scr: 500, mbs: 3}
