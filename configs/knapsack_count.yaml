# How many choices of items fit Sento1.
problem:
  name: knapsack
  instance: ../instances/sento1.dat
sampler: sequential
rho: 0.1  # not used: every member that is found counts in the fit
alpha: 1
N1: 200000
stop:
  max_iterations: 20
