# The lightest rod that stretches by at most 1 mm. It needs CalculiX's ccx.
# In closed form, the areas are 285.71 and 142.86 mm^2, and the mass is 3.3643 kg.
problem:
  name: model
  command: [ccx, -i, rod]
  templates: [rod.inp]
  success: {pattern: Job finished}
  failure: {pattern: '^\s*\*ERROR'}
  outputs:
    stretch: {file: rod.dat, pattern: '^\s+3\s+(\S+)'}
  score: 7.85e-3 * (inner_area + outer_area)
  constraints: [stretch <= 1]
  variables:
    inner_area: {low: 50, high: 1000}
    outer_area: {low: 50, high: 1000}
  constants: {middle_load: 30000, tip_load: 10000}
stop: {max_evaluations: 300}
