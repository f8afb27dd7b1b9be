"""What `count` makes of a knapsack: the choices that fit."""

from functools import partial
from typing import Any

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.spaces import Constructions
from cerun.problems.counted_set import CountedSet
from cerun.problems.knapsack.counting_kernel import fill_knapsacks
from cerun.problems.knapsack.worth import row_sizes


class FeasibleKnapsacks(CountedSet):
    def __init__(self, weights: Array, capacities: Array, description: str) -> None:
        shares = weights / row_sizes(weights)[:, None]
        heaviest_first = np.ascontiguousarray(
            weights.T[np.argsort(-shares.sum(axis=0), kind="stable")]
        )
        relief = np.minimum(heaviest_first, 0)
        room = capacities - (relief.sum(axis=0) - np.cumsum(relief, axis=0))
        size = len(heaviest_first)
        self.space = Constructions(
            size + 1, 2 * size, partial(fill_knapsacks, heaviest_first, room)
        )
        self.description = description

    def recommended(self, local_search: bool) -> dict[str, Any]:
        return super().recommended(local_search) | {"stop": {"max_iterations": 20}}
