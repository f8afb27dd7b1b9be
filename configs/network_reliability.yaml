# How often a given network of 21 links fails to connect its four terminals.
problem:
  name: network_reliability
  instance: ../instances/k10_network.csv
  terminals: [1, 4, 7, 10]
sampler: exponential
alpha: 1
stop:
  max_iterations: 0  # the evaluators need no adapted sampler
