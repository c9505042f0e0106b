title: Four Bernoulli inputs share a FIFO
link: stm-1
duration: 2e7 slots
sources:
  - {name: inputs, type: bernoulli, count: 4, load: 0.2}
path:
  - {stage: queue, capacity: 12}
