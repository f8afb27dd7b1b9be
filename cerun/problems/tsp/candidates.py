"""The few cities that the local search tries to join each city to."""

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel
from cerun.problems.tsp.local_search import Neighbourhood
from cerun.problems.tsp.relaxations import by_assignment, by_trees

CHEAPEST = 7
# Further ones, each no nearer to an earlier candidate than to the city: these join clusters.
OUTLYING = 3


def neighbourhood(distances: Array, symmetric: bool, depth: int) -> Neighbourhood:
    """Candidate lists by Helsgaun's alpha-nearness, or by reduced cost if asymmetric."""
    if symmetric:
        shifted, prices = by_trees(distances)
    else:
        # Asymmetric distances have no geometry, so reduced costs also pick the outlying ones.
        shifted = prices = distances = by_assignment(distances)
    count = min(CHEAPEST + OUTLYING, len(distances) - 1)
    chosen = _choose(distances, np.argsort(prices, axis=1, kind="stable"), count)
    lengths = np.take_along_axis(shifted, chosen, axis=1)
    candidates = np.take_along_axis(chosen, np.argsort(lengths, axis=1, kind="stable"), axis=1)
    return Neighbourhood(shifted, candidates, np.sort(lengths), symmetric, depth)


@kernel
def _choose(distances: Array, by_price: Array, width: int) -> Array:
    lists = np.empty((len(distances), width), np.uint32)
    is_chosen = np.empty(len(distances), np.bool_)
    for city in range(len(distances)):
        is_chosen[:] = False
        count = 0
        for picky in (True, False):
            for other in by_price[city]:
                if count == width:
                    break
                covered = other == city or is_chosen[other]
                for nearer in range(count if picky and count >= CHEAPEST else 0):
                    covered |= distances[lists[city, nearer], other] < distances[city, other]
                if not covered:
                    lists[city, count], is_chosen[other] = other, True
                    count += 1
    return lists
