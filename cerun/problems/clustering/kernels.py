"""Sums of squared distances, and Lloyd's k-means algorithm with moves of single centres."""

import numpy as np

from cerun.engine.arrays import Array
from cerun.kernels.compiler import kernel, leaf
from cerun.kernels.random import Seed, below, uniform

MOST_LLOYD_STEPS = 300
# A moved centre gets this many steps in which to show a gain.
TRIAL_STEPS = 3


@leaf
def assign(columns: Array, centres: Array, labels: Array, gaps: Array, scratch: Array) -> float:
    """Fill in each point's nearest centre and its squared distance. `columns` has a row an axis."""
    gaps[:] = np.inf
    for centre in range(len(centres)):
        scratch[:] = 0
        for axis in range(len(columns)):
            for point in range(len(gaps)):
                scratch[point] += (columns[axis, point] - centres[centre, axis]) ** 2
        for point in range(len(gaps)):
            labels[point] = centre if scratch[point] < gaps[point] else labels[point]
            gaps[point] = min(gaps[point], scratch[point])
    return float(gaps.sum())


@kernel
def squared_sums(columns: Array, samples: Array) -> Array:
    """The k-means objective of each sample. `samples` is by candidate, centre and axis."""
    n = columns.shape[1]
    labels, gaps, scratch = np.zeros(n, np.int64), np.empty(n), np.empty(n)
    return np.array([assign(columns, centres, labels, gaps, scratch) for centres in samples])


@kernel
def improve(columns: Array, samples: Array, moves: int, state: Seed) -> Array:
    """Lloyd's algorithm on a copy, then `moves` tries at moving a random centre to a point."""
    improved, gaps = samples.copy(), np.empty(columns.shape[1])
    for centres in improved:
        cost = _lloyd(columns, centres, gaps, MOST_LLOYD_STEPS)
        reach = np.cumsum(gaps)
        for _ in range(moves):
            state, moved = below(state, len(centres))
            state, share = uniform(state)
            # As in k-means++, a point is drawn in proportion to its squared distance.
            trial, point = centres.copy(), np.searchsorted(reach, share * reach[-1])
            for axis in range(len(columns)):
                trial[moved, axis] = columns[axis, point]
            if _lloyd(columns, trial, gaps, TRIAL_STEPS) < cost:
                cost = _lloyd(columns, trial, gaps, MOST_LLOYD_STEPS)
                reach = np.cumsum(gaps)
                for centre, axis in np.ndindex(centres.shape):
                    centres[centre, axis] = trial[centre, axis]
    return improved


@kernel
def _lloyd(columns: Array, centres: Array, gaps: Array, most_steps: int) -> float:
    labels, scratch = np.zeros(len(gaps), np.int64), np.empty(len(gaps))
    cost = assign(columns, centres, labels, gaps, scratch)
    for _ in range(most_steps):
        sums, counts = np.zeros(centres.shape), np.zeros(len(centres))
        for point in range(len(gaps)):
            counts[labels[point]] += 1
            for axis in range(len(columns)):
                sums[labels[point], axis] += columns[axis, point]
        for centre in range(len(centres)):
            farthest = np.argmax(gaps) if not counts[centre] else 0  # for a centre with no points
            gaps[farthest] = 0
            for axis in range(len(columns)):
                mean = sums[centre, axis] / counts[centre]
                centres[centre, axis] = mean if counts[centre] else columns[axis, farthest]
        before, cost = cost, assign(columns, centres, labels, gaps, scratch)
        if cost >= before:
            break
    return cost
