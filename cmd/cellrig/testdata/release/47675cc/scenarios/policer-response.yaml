title: A constant-rate source that is 10% too fast meets a policer
link: stm-1
duration: 2e7 slots
sources:
  - {name: eager, type: cbr, period: 10}
path:
  - {stage: police, splash: 11, leak: 1, limit: 25}   # GCRA(11 slots, 25 slots)
