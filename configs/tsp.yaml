# ft53: an asymmetric tour of 53 cities.
problem:
  name: tsp
  instance: ../instances/ft53.atsp
sampler: tours
N: 50
rho: 0.2
alpha: 0.7
stop:
  degenerate: 0.01
  gamma_stall: 2
  best_stall: 5
  max_iterations: 200
restarts: 4
local_search: true
