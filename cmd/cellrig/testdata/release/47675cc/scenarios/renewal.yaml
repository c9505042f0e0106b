title: A call with any law of gaps joins batch traffic
link: stm-1
duration: 1e7 slots
sources:
  - {name: call, type: renewal, gaps: {1: 0.7, 4: 0.2, 100: 0.1}}   # slots: probability
  - {name: background, type: batch, sizes: {0: 0.7, 1: 0.15, 3: 0.15}}
path:
  - {stage: queue, capacity: 16}
