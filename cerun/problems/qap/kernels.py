"""The cost of assignments, and a tabu search over swaps (after Taillard, 1991)."""

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel
from cerun.kernels.random import Seed, below


@kernel
def assignment_costs(a: Array, b: Array, samples: Array) -> Array:
    """For each permutation p, the sum of a[i, j] b[p[i], p[j]]."""
    costs = np.empty(len(samples))
    for row in range(len(samples)):
        p, total = samples[row], 0.0
        for i in range(len(p)):
            for j in range(len(p)):
                total += a[i, j] * b[p[i], p[j]]
        costs[row] = total
    return costs


@kernel
def improve(a: Array, b: Array, samples: Array, swaps: int, state: Seed) -> Array:
    """The best assignment that a tabu search of `swaps` steps visits from each sample."""
    best = samples.copy()
    for row in range(len(samples)):
        state = _walk(a, b, best[row], swaps, state)
    return best


@kernel
def _walk(a: Array, b: Array, best: Array, swaps: int, state: Seed) -> Seed:
    n = len(best)
    p = best.copy()
    # placed[i, j] is b between the places of i and j. moved[i, j] is what the flows of i would
    # cost from the place of j, all else staying put; each swap's change follows from it at once.
    placed, moved = np.empty((n, n)), np.zeros((n, n))
    for i in range(n):
        for j in range(n):
            placed[i, j] = b[p[i], p[j]]
    for i in range(n):
        for k in range(n):
            for j in range(n):
                moved[i, j] += a[i, k] * placed[j, k] + a[k, i] * placed[k, j]
    barred_until = np.zeros((n, n), np.int64)
    into, out_of = np.empty(n), np.empty(n)
    change = record = 0.0
    for step in range(1, swaps + 1):
        r, s, least = -1, -1, np.inf
        for i in range(n - 1):
            for j in range(i + 1, n):
                delta = moved[i, j] + moved[j, i] - moved[i, i] - moved[j, j]
                delta += (a[i, i] + a[j, j] - a[i, j] - a[j, i]) * (
                    placed[i, i] + placed[j, j] - placed[i, j] - placed[j, i]
                )
                # A swap is tabu if it puts both back, unless it beats the best (aspiration).
                if delta < least and (
                    barred_until[i, p[j]] < step
                    or barred_until[j, p[i]] < step
                    or change + delta < record
                ):
                    r, s, least = i, j, delta
        if r < 0:
            continue
        for item in (r, s):
            state, tenure = below(state, n)
            barred_until[item, p[item]] = step + tenure + 2
        for j in range(n):
            into[j], out_of[j] = placed[j, s] - placed[j, r], placed[s, j] - placed[r, j]
        for i in range(n):
            to_gap, from_gap = a[i, r] - a[i, s], a[r, i] - a[s, i]
            for j in range(n):
                moved[i, j] += to_gap * into[j] + from_gap * out_of[j]
            moved[i, r], moved[i, s] = moved[i, s], moved[i, r]
            placed[i, r], placed[i, s] = placed[i, s], placed[i, r]
        for j in range(n):
            placed[r, j], placed[s, j] = placed[s, j], placed[r, j]
        p[r], p[s] = p[s], p[r]
        change += least
        if change < record:
            record = change
            for i in range(n):
                best[i] = p[i]
    return state
