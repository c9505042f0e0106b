title: 32 Poisson stations are polled 8 at a time, in every 7th slot (Charzinski)
link: pon-155
duration: 1e7 slots
sources:
  - {name: stations, type: poisson, count: 32, load: 0.025}
path:
  - {stage: pon, mac: request-polling, terminals: 32, minislots: 8, poll_period: 7, round_trip: 0us, permit_capacity: 200}
