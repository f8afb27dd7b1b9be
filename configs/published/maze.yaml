# A maze by simulated episodes alone, with the tutorial's N, rho and rewards.
#
# The maze and alpha are ours, and so the reference is this maze's optimum.
problem:
  name: maze
  instance: ../../instances/small_maze.txt
  slip: 0.05
  wall_pass: 0.01
  evaluator: episodes
  most_steps: 50
sampler: policy
N: 1000
rho: 0.03
alpha: 0.2
stop:
  gamma_stall: 20
  best_stall: null
  max_iterations: 60
reference:
  best_value: -10.5263
  note: The maze is ours, and the figure is its optimum.
  citation: de Boer, Kroese, Mannor and Rubinstein (2005), A Tutorial on the Cross-Entropy Method
