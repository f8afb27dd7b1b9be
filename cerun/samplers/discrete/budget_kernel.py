"""Draws purchases within a budget."""

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel
from cerun.kernels.random import Seed, shuffle, uniform


@kernel
def draw_purchases(p: Array, costs: Array, budget: float, count: int, state: Seed) -> Array:
    """`count` rows of 0 and 1, each of which visits the items in an order of its own."""
    purchases, order = np.zeros((count, len(p)), np.uint8), np.arange(len(p))
    for row in range(count):
        state, left = shuffle(state, order), budget
        for item in order:
            state, share = uniform(state)
            if share < p[item] and costs[item] <= left:
                purchases[row, item] = 1
                left -= costs[item]
    return purchases
