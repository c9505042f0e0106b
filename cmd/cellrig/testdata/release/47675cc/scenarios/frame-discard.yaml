title: The same overload of AAL5 frames meets tail drop, partial discard and early discard
link: stm-1
duration: 2e6 slots
sources:
  - {name: plain, type: bernoulli, count: 6, load: 0.2, frame: 16}   # cells in a frame
  - {name: partial, type: bernoulli, count: 6, load: 0.2, frame: 16}
  - {name: early, type: bernoulli, count: 6, load: 0.2, frame: 16}
path:
  - {stage: queue, name: fifo, sources: [plain], capacity: 64}
  - {stage: queue, name: ppd, sources: [partial], discipline: ppd, capacity: 64}
  - {stage: queue, name: epd, sources: [early], discipline: epd, capacity: 64, threshold: 32}
