# The same program with random loads and material: the chance that the cantilever yields.
problem:
  name: model
  command: [python3, ../instances/beam_solver.py, ../instances/beam.deck]
  templates: [../instances/beam.deck]
  outputs:
    stress: {file: report.txt, pattern: 'MAX STRESS\s+(\S+)'}
  score: stress / strength
  timeout: 10
  variables:
    width: 53.2
    height: 106.3
    side_load: {distribution: gumbel, mean: 2000, cov: 0.15}
    down_load: {distribution: normal, mean: 4000, cov: 0.1, low: 0}
    strength: {distribution: lognormal, mean: 400, cov: 0.07}
  constants: {length: 2500, modulus: 210000}
event: {at_least: 1}
stop:
  max_evaluations: 500
