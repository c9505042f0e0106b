title: A Markov-modulated class and a Poisson class share a pushout buffer
link: stm-1
duration: 1e7 slots
sources:
  - {name: video, type: mmpp, loads: [0.7, 0.14], sojourn: [20, 80]}   # mean slots in each phase
  - {name: bulk, type: poisson, load: 0.45, clp: 1}
path:
  - {stage: queue, discipline: pushout, capacity: 6}
