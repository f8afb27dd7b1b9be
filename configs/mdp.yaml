# When to run, service or replace a machine that wears.
problem:
  name: mdp
  instance: ../instances/machine.csv
  discount: 0.95
sampler: policy
rho: 0.3
alpha: 0.7
stop:
  best_stall: 2
  max_iterations: 50
local_search: true
