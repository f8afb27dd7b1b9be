# A control that switches from -1 to 1, after an example of Botev and others.
problem:
  name: optimal_control
  states: {z1: 0, z2: 1}
  dynamics:
    z1: u - z1 + z2 * exp(-z2^2 / 10)
    z2: u - sqrt(abs(z2)) * z1 * cos(pi * u / 2)
  running_cost: 2 * z1 - u / 2
  points: 11
  interpolation: nearest
  controls:
    u: {low: -1, high: 1}
sampler: full_normal
rho: 0.5
alpha: 1
stop:
  degenerate: 0.001
  max_iterations: 150
