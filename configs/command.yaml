# An external program: the throw that goes furthest against air resistance.
problem:
  name: model
  command: [python3, ../instances/throw.py]
  timeout: 10
  goal: maximize
  variables:
    angle: {low: 0, high: 90}
    ball: {choices: [tennis, cricket]}
sampler: full_normal
rho: 0.5
alpha: {p: 0.5}
stop:
  degenerate: 0.1
  max_evaluations: 150
