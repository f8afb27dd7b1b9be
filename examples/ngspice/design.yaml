# The least resistance that damps 1 MHz by 20 dB. It needs ngspice.
# In closed form it is sqrt(99) / (2 pi f C) = 1583.6 ohms.
problem:
  name: model
  command: [ngspice, -b, filter.cir]
  templates: [filter.cir]
  failure: {pattern: '^Error'}
  outputs:
    gain: {pattern: 'vdb\(out\) = (\S+)'}
  score: resistance
  constraints: [gain <= -20]
  variables:
    resistance: {low: 100, high: 1e5, log: true}
  constants: {capacitance: 1e-9, frequency: 1e6}
stop: {max_evaluations: 200}
