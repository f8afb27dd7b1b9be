# The expected unserved power of the generating system in generators.yaml, in MW.
# By convolution it is 9.0485e-5.
problem:
  name: model
  formula: max(load - capacity @ (1 - out), 0)
  constants:
    load: 1700
    capacity: [12, 12, 12, 12, 12, 20, 20, 20, 20, 50, 50, 50, 50, 50, 50, 76, 76, 76, 76,
               100, 100, 100, 155, 155, 155, 155, 197, 197, 197, 350, 400, 400]
  variables:
    out:
      distribution: bernoulli
      p: [0.02, 0.02, 0.02, 0.02, 0.02, 0.1, 0.1, 0.1, 0.1, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01,
          0.02, 0.02, 0.02, 0.02, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.05, 0.05, 0.05,
          0.08, 0.12, 0.12]
