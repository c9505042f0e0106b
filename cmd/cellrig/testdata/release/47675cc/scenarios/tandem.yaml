title: A connection's wait in a second queue, given its wait in the first
link: stm-1
duration: 5e6 slots
sources:
  - {name: vc, type: renewal, gaps: {geometric: 10, stages: 2}}
  - {name: join, type: bernoulli, count: 3, load: 0.1}
  - {name: leave, type: bernoulli, count: 4, load: 0.1}
  - {name: enter, type: bernoulli, count: 7, load: 2/35}
path:
  - stage: tandem
    watch: vc
    first_only: [leave]
    second_only: [enter]
    routing: markov   # or bernoulli, or connection as in a real network
    capacity: 10
    given: [0, 5]
    at_least: [5]
