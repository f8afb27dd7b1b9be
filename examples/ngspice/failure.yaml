# How often the parts' tolerances make that filter damp 75 kHz by 3 dB or more. It needs ngspice.
# The product of resistance and capacitance is lognormal, so in closed form the probability is 8.5e-8.
problem:
  name: model
  command: [ngspice, -b, filter.cir]
  templates: [filter.cir]
  failure: {pattern: '^Error'}
  outputs:
    gain: {pattern: 'vdb\(out\) = (\S+)'}
  variables:
    resistance: {distribution: lognormal, mean: 1600, cov: 0.02}
    capacitance: {distribution: lognormal, mean: 1e-9, cov: 0.05}
  constants: {frequency: 75000}
event: {at_most: -3}
stop: {max_evaluations: 400}
