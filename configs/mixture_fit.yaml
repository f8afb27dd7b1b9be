# One normal and two uniform boxes, fitted to 200 points.
problem:
  name: mixture_fit
  instance: ../instances/mixture_points.csv
  boxes: 2
sampler: truncated_normal
rho: 0.05
alpha: 0.5
stop:
  degenerate: 0.001
  best_stall: 4
  max_iterations: 200
restarts: 4
local_search: true
