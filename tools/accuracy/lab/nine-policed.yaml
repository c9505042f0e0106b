duration: 1e5
sources:
- {name: s1, type: bernoulli, load: 0.11}
- {name: s2, type: bernoulli, load: 0.12}
- {name: s3, type: bernoulli, load: 0.13}
- {name: s4, type: bernoulli, load: 0.14}
- {name: s5, type: bernoulli, load: 0.15}
- {name: s6, type: bernoulli, load: 0.16}
- {name: s7, type: bernoulli, load: 0.17}
- {name: s8, type: bernoulli, load: 0.18}
- {name: s9, type: bernoulli, load: 0.19}
path: [{stage: police, splash: 5, leak: 1, limit: 5}]
