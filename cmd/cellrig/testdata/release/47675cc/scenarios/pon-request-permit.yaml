title: A bursty terminal joins 235 constant-rate connections on a request/permit PON (Blondia)
link: pon-600
duration: 5e6 slots
sources:
  - {name: background, type: cbr, count: 235, period: 300, terminal: 0-79}   # 2 Mbit/s each, spaced at that rate
  - {name: burst, type: onoff, on: 2000, off: 2000, peak: 0.0176, pcr: 20Mbit/s, terminal: 80}   # 10 Mbit/s when on
path:
  - {stage: pon, mac: request-permit, terminals: 81, round_trip: 100us}
  - {stage: police, sources: [background], pcr: 31250/7, cdvt: 200us}   # one cell in 300 slots; see "CDVT needed"
