# The 32 generating units of the IEEE Reliability Test System (1979), against a fixed load.
# By convolution, the loss-of-load probability is 1.5066e-6. The mean shortfall within that event is
# 60.1 MW, so the expected unserved power is 9.0485e-5 MW. unserved_power.yaml estimates that directly.
problem:
  name: model
  formula: load - capacity @ (1 - out)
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
event: {at_least: 0.5}
