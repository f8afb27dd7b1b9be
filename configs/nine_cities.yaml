# An octagon and one city beside it: small enough for plain CE.
problem:
  name: tsp
  instance: ../instances/nine_cities.csv
sampler: tours
rho: 0.05
alpha: 0.7
stop:
  degenerate: 0.01
  gamma_stall: 5
  max_iterations: 200
