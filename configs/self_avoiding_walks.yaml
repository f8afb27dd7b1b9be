# The self-avoiding walks of 50 steps.
problem:
  name: self_avoiding_walks
  length: 50
sampler: sequential
rho: 0.1  # not used: every member that is found counts in the fit
alpha: 1
N1: 200000
stop:
  max_iterations: 5
