"""Distances shifted by the duals of a relaxation.

That changes every tour by the same amount, and shows which edges are really cheap.
"""

import numpy as np

from cerun.common.limits import clamped
from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel, leaf

# The ascent looks at about this many distances, in a number of steps within these bounds.
ASCENT_CELLS, ASCENT_STEPS = 2 * 10**8, (20, 300)
# Its first and last step, over the mean edge of a spanning tree.
FIRST_STEP, LAST_STEP = 0.2, 0.002


def by_assignment(distances: Array) -> Array:
    """For asymmetric distances: the reduced costs of the assignment relaxation."""
    from scipy.optimize import linear_sum_assignment

    costs = distances + np.diag(np.full(len(distances), np.inf))
    successors = linear_sum_assignment(costs)[1]
    detours = costs - costs[np.arange(len(costs)), successors][:, None]
    # SciPy gives no duals, so they are recovered by Bellman-Ford.
    potentials = np.zeros(len(costs))
    for _ in range(len(costs)):
        lowered = (potentials[successors][:, None] + detours).min(axis=0)
        if np.allclose(lowered, potentials, rtol=0, atol=1e-9):
            break
        potentials = lowered
    return np.where(np.isinf(costs), 0, detours + potentials[successors][:, None] - potentials)


def by_trees(distances: Array) -> tuple[Array, Array]:
    """For symmetric ones: shifted by Held and Karp's 1-tree penalties. Also each edge's alpha."""
    count = clamped(min(ASCENT_CELLS // distances.size, 2 * len(distances)), *ASCENT_STEPS)
    penalties = _ascend(distances, np.geomspace(FIRST_STEP, LAST_STEP, count))
    shifted = distances + (penalties[:, None] + penalties)
    return shifted, _added_by_edges(shifted)


@kernel
def _ascend(distances: Array, step_sizes: Array) -> Array:
    """Subgradient ascent on the 1-tree bound: penalties rise above degree 2, and fall below it."""
    n = len(distances)
    penalties, best, drift = np.zeros(n), np.zeros(n), np.zeros(n)
    order, parents, lengths = np.empty(n, np.uint32), np.empty(n, np.uint32), np.empty(n)
    excess, highest, unit = np.empty(n), -np.inf, 0.0
    for step, size in enumerate(step_sizes):
        _span(distances, penalties, order, parents, lengths)
        leaf_city, second = order[n - 1], order[0]
        bound, closing = 0.0, np.inf
        for city in range(n):
            cost = distances[leaf_city, city] + penalties[leaf_city] + penalties[city]
            if cost < closing and city != leaf_city and city != parents[n - 1]:
                second, closing = city, cost
            excess[city] = -2
        excess[leaf_city] += 1
        excess[second] += 1
        for at in range(1, n):
            excess[order[at]] += 1
            excess[parents[at]] += 1
            bound += lengths[at]
        unit = unit if step else abs(bound) / n
        bound += closing - 2 * penalties.sum()
        for city in range(n):
            best[city] = penalties[city] if bound > highest else best[city]
            drift[city] = 0.7 * excess[city] + 0.3 * drift[city]
            penalties[city] += size * unit * drift[city]
        highest = max(highest, bound)
    return best


@leaf
def _span(distances: Array, penalties: Array, order: Array, parents: Array, lengths: Array) -> None:
    """Prim's tree: the city `order[i]` is the i-th to join, at `parents[i]`, for `lengths[i]`."""
    for at in range(len(order)):
        order[at], parents[at], lengths[at] = at, 0, np.inf
    for joined in range(1, len(order)):
        last, nearest, least = order[joined - 1], joined, np.inf
        for at in range(joined, len(order)):
            cost = distances[last, order[at]] + penalties[last] + penalties[order[at]]
            if cost < lengths[at]:
                parents[at], lengths[at] = last, cost
            if lengths[at] < least:
                nearest, least = at, lengths[at]
        order[joined], order[nearest] = order[nearest], order[joined]
        parents[joined], parents[nearest] = parents[nearest], parents[joined]
        lengths[joined], lengths[nearest] = lengths[nearest], lengths[joined]


@kernel
def _added_by_edges(distances: Array) -> Array:
    """Helsgaun's alpha: an edge's length, less the longest on the tree's path between its ends."""
    n = len(distances)
    order, parents, lengths = np.empty(n, np.uint32), np.empty(n, np.uint32), np.empty(n)
    _span(distances, np.zeros(n), order, parents, lengths)
    longest = np.full((n, n), -np.inf)
    for at in range(1, n):
        for earlier in order[:at]:
            on_path = max(longest[parents[at], earlier], lengths[at])
            longest[order[at], earlier] = longest[earlier, order[at]] = on_path
    for city in range(n):
        for other in range(n):
            longest[city, other] = distances[city, other] - longest[city, other]
    return longest
