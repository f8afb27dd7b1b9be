# The Hamiltonian cycles of a random graph of 100 nodes.
problem:
  name: hamiltonian_cycles
  nodes: 100
  density: 0.4
sampler: sequential
rho: 0.1  # not used: every member that is found counts in the fit
alpha: 1
N1: 100000
stop:
  max_iterations: 5
