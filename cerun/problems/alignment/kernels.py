"""The score of following a move at each node of the edit graph."""

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel

# The moves: pair two letters, or set a letter of one sequence against a gap.
BOTH, FIRST_ONLY, SECOND_ONLY = range(3)


@kernel
def scores_to_go(pair_scores: Array, gap: float, moves: Array) -> Array:
    """From each node, for each matrix of moves. Once one sequence has ended, the rest are gaps."""
    rows, columns = pair_scores.shape
    results, ahead = np.empty(moves.shape), np.empty((rows + 1, columns + 1))
    for i in range(rows + 1):
        for j in range(columns + 1):
            ahead[i, j] = gap * (rows - i + columns - j)
    for sample in range(len(moves)):
        for i in range(rows - 1, -1, -1):
            for j in range(columns - 1, -1, -1):
                move = moves[sample, i, j]
                onward = ahead[i + (move != SECOND_ONLY), j + (move != FIRST_ONLY)]
                ahead[i, j] = onward + (pair_scores[i, j] if move == BOTH else gap)
                results[sample, i, j] = ahead[i, j]
    return results
