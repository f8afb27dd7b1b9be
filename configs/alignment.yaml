# Two sequences of about 40 letters.
problem:
  name: alignment
  instance: ../instances/two_sequences.fasta
sampler: policy
rho: 0.02
alpha: 0.1
stop:
  gamma_stall: 15
  max_iterations: 1000
