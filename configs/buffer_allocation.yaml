# Five places for the two gaps of a line of three machines.
problem:
  name: buffer_allocation
  rates: [1, 1.2, 1.4]
  failure: 0.05
  repair: 0.5
  places: 5
sampler: allocation
rho: 0.1
alpha: 0.5
stop:
  degenerate: 0.05
  max_iterations: 25
