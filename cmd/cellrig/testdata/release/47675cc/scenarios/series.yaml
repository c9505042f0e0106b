title: A connection crosses three queues, with other traffic joining and leaving
link: stm-1
duration: 3e6 slots
sources:
  - {name: vc, type: bernoulli, load: 0.1}
  - {name: west, type: poisson, load: 0.7}
  - {name: middle, type: poisson, load: 0.4}
  - {name: east, type: poisson, load: 0.3}
path:
  - {stage: queue, name: first, sources: [vc, west], capacity: 20}
  - {stage: queue, name: second, sources: [vc, middle], capacity: 20}
  - {stage: queue, name: third, sources: [vc, middle, east], capacity: 20}
