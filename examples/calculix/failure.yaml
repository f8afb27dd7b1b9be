# How often that rod stretches by 1.4 mm or more, under random loads. It needs CalculiX's ccx.
# The stretch is a sum of two normals, so in closed form the probability is 7.7e-9.
problem:
  name: model
  command: [ccx, -i, rod]
  templates: [rod.inp]
  success: {pattern: Job finished}
  failure: {pattern: '^\s*\*ERROR'}
  outputs:
    stretch: {file: rod.dat, pattern: '^\s+3\s+(\S+)'}
  variables:
    middle_load: {distribution: normal, mean: 30000, cov: 0.1}
    tip_load: {distribution: normal, mean: 10000, cov: 0.1}
  constants: {inner_area: 285.71, outer_area: 142.86}
event: {at_least: 1.4}
stop: {max_evaluations: 400}
