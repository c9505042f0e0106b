title: Low-delay and low-loss cells share an LDOLL buffer
link: stm-1
duration: 1e7 slots
sources:
  - {name: inputs, type: bernoulli, count: 4, load: 0.225, clp: 0.5}   # CLP=1 is the low-delay class
path:
  - {stage: queue, discipline: ldoll, capacity: 8, threshold: 5}
