title: A 4 x 4 output-queued switch sends each burst to one outlet
link: stm-1
duration: 3e6 slots
sources:
  - {name: inlets, type: onoff, count: 4, on: 5, off: 10/3}   # load 0.6, burstiness 2
path:
  - {stage: switch, ports: 4, routing: burst, capacity: 30}
