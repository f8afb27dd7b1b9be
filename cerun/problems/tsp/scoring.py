"""The lengths of tours."""

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel


@kernel
def tour_lengths(distances: Array, tours: Array) -> Array:
    """One for each row of cities, with the leg from its last city back to its first."""
    lengths = np.empty(len(tours))
    for row in range(len(tours)):
        total = 0.0
        for at in range(1, tours.shape[1]):
            total += distances[tours[row, at - 1], tours[row, at]]
        lengths[row] = total + distances[tours[row, -1], tours[row, 0]]
    return lengths
