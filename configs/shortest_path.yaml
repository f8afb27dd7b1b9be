# The chance that the shortest path across a bridge network is 2 or longer.
problem:
  name: shortest_path
  instance: ../instances/bridge.csv
  source: A
  target: B
event: {at_least: 2}
sampler: adaptive_mixture
alpha: 1
N1: 200000
stop:
  max_iterations: 100
