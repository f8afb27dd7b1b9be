# How many assignments satisfy uf75-01.
problem:
  name: sat
  instance: ../instances/uf75-01.cnf
sampler: sequential
rho: 0.1  # not used: every member that is found counts in the fit
alpha: 1
N1: 35000
stop:
  max_iterations: 2
