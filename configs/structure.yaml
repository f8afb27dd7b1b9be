# The chance that four correlated loads exceed a strength.
problem:
  name: model
  formula: strength - sum(load)
  variables:
    strength: {distribution: lognormal, mean: 120, std: 12}
    load: {distribution: gumbel, mean: 10, std: 2, size: 4}
  correlation: [[load, load, 0.3]]
event: {at_most: 0}
alpha: 1
stop:
  max_iterations: 100
