# A program that reads a deck and writes a report: the lightest cantilever that is strong and stiff.
problem:
  name: model
  command: [python3, ../instances/beam_solver.py, ../instances/beam.deck]
  templates: [../instances/beam.deck]
  outputs:
    mass: {file: report.txt, pattern: 'MASS\s+(\S+)'}
    stress: {file: report.txt, pattern: 'MAX STRESS\s+(\S+)'}
    deflection: {file: report.txt, pattern: 'TIP DEFLECTION\s+(\S+)'}
  score: mass
  constraints: [stress <= 200, deflection <= 60]
  on_failure: skip
  timeout: 10
  variables:
    width: {low: 30, high: 150}
    height: {low: 30, high: 200}
  constants: {length: 2500, side_load: 2000, down_load: 4000, modulus: 210000}
stop:
  max_evaluations: 600
