# uf75-01: a random 3-SAT formula of 75 variables and 325 clauses.
problem:
  name: sat
  instance: ../instances/uf75-01.cnf
sampler: bernoulli
rho: 0.1
alpha: 0.5
stop:
  degenerate: 0.01
  best_stall: 6
  max_iterations: 200
restarts: 4
local_search: true
