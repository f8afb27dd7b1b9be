# The bridge network as de Boer, Kroese, Mannor and Rubinstein estimate it.
problem:
  name: shortest_path
  instance: ../../instances/bridge.csv
  source: A
  target: B
event: {at_least: 2}
method: importance
sampler: {name: exponential, screening: false}
N: 1000
rho: 0.1
alpha: 1
N1: 100000
stop:
  max_iterations: 100
reference:
  estimate: 1.34e-5
  relative_error: 0.03
  iterations: 5
  citation: de Boer, Kroese, Mannor and Rubinstein (2005), A Tutorial on the Cross-Entropy Method
