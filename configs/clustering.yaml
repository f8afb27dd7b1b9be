# Seven centres for 300 points.
problem:
  name: clustering
  instance: ../instances/clusters.csv
  clusters: 7
sampler: normal
rho: 0.1
alpha: 0.7
stop:
  best_stall: 3
  max_iterations: 50
local_search: true
