# A maze of 20 by 20 cells in which moves can fail.
problem:
  name: maze
  instance: ../instances/maze.txt
  slip: 0.05
sampler: policy
rho: 0.3
alpha: 0.7
stop:
  best_stall: 2
  max_iterations: 50
local_search: true
