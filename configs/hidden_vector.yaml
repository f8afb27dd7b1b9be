# Guess a secret vector of 100 bits from the number of matches alone.
problem:
  name: hidden_vector
  size: 100
sampler: bernoulli
rho: 0.1
alpha: 0.7
stop:
  degenerate: 0.01
  max_iterations: 200
