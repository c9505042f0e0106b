link: stm-1
duration: 2e6
sources:
  - {name: a, type: onoff, on: 10, off: 200}
path:
  - {stage: police, pcr: stm-1, scr: 10Mbit/s, mbs: 32}
