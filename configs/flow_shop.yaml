# Twenty jobs on five machines.
problem:
  name: flow_shop
  instance: ../instances/jobs.csv
sampler: placement
rho: 0.05
alpha: 0.5
stop:
  gamma_stall: 5
  best_stall: 20
  max_iterations: 200
restarts: 2
local_search: true
