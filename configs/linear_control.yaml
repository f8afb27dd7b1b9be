# A linear system with a quadratic cost, whose infimum is tanh 1.
problem:
  name: optimal_control
  states: {z: 1}
  dynamics: {z: u}
  running_cost: z^2 + u^2
  points: 11
  interpolation: linear
  controls:
    u: {low: -2, high: 2}
sampler: full_normal
rho: 0.5
alpha: 1
stop:
  degenerate: 0.001
  max_iterations: 150
