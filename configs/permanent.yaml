# The ways to seat ten people with nobody in their own place.
problem:
  name: permanent
  instance: ../instances/derangements.txt
sampler: sequential
rho: 0.1  # not used: every member that is found counts in the fit
alpha: 1
N1: 200000
stop:
  max_iterations: 5
