title: A constant-rate source crosses a multiplexer, and then a leaky bucket that allows for the jitter
link: stm-1
duration: 2e6 slots
sources:
  - {name: cbr, type: cbr, period: 5/2}
  - {name: background, type: bernoulli, count: 4, load: 0.1}
path:
  - {stage: queue, capacity: 14}   # a cell waits at most 13 slots
  - {stage: police, sources: [cbr], splash: 1, leak: 2/5, limit: 5.4, discard_probability: 1e-3}
