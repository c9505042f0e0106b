title: Two outlets share an LDOLL buffer, under the optimal policy
link: stm-1
duration: 3e6 slots
sources:
  - {name: inputs, type: bernoulli, count: 4, load: 0.4, clp: 0.5}   # CLP=1 is the low-delay class
path:
  - {stage: shared, outlets: 2, capacity: 4, policy: optimal, weight: 50}   # or policy: myopic, threshold: 2
