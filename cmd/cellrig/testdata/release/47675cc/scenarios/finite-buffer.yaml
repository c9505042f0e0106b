title: The exact loss of a finite buffer beside estimates from the unlimited one
link: stm-1
duration: 1e7 slots
sources:
  - {name: batches, type: batch, sizes: {geometric: 2}, load: 0.8}
path:
  - {stage: queue, capacity: 30}
