"""Independent inputs, each more often beyond a cut of its own, and otherwise as they were.

This suits what no normal does: discrete inputs, and systems of many parts that fail one by one.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from cerun.engine.arrays import Array, effective_size
from cerun.engine.spaces import StandardNormals
from cerun.samplers.adaptive_mixture.component import steadied

# The log-likelihood that a cut must gain, to be more than the best of many tried by chance.
# Chance seldom puts several points far out in a tail, so a cut there needs less.
LEAST_GAIN, LEAST_GAIN_IN_A_TAIL, TAIL = 7.0, 4.0, 0.02
# Inputs without a cut borrow a typical one, and share this many draws beyond it.
BORROWED = 0.3


class Cuts(NamedTuple):
    """Input i has sides[i] * z above its cut with the chance `nominal[i]`, and now `raised[i]`."""

    sides: Array
    nominal: Array
    raised: Array

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        is_beyond = rng.random((n, len(self.sides))) < self.raised
        shares = 1 - rng.random((n, len(self.sides)))
        tails = shares * np.where(is_beyond, self.nominal, 1 - self.nominal)
        return np.asarray(
            self.sides * np.where(is_beyond, -1, 1) * ndtri(np.maximum(tails, 1e-320))
        )

    def log_density(self, samples: Array) -> Array:
        beyond = np.log(self.raised / self.nominal)
        within = np.log((1 - self.raised) / (1 - self.nominal))
        ratios = (samples * self.sides > -ndtri(self.nominal)) @ (beyond - within) + within.sum()
        return np.asarray(ratios + StandardNormals(len(self.sides)).log_density(samples))


def fit_cuts(points: Array, weights: Array) -> Cuts:
    weights = steadied(weights)
    draws, columns = effective_size(weights), np.arange(points.shape[1])
    order = np.argsort(points, axis=0)
    lowest_first, lowest_weights = np.take_along_axis(points, order, axis=0), weights[order]
    # Every point is tried as a cut: the first rows for the low side, the last for the high side.
    nominal = np.clip(ndtr(np.vstack([lowest_first, -lowest_first[::-1]])), 1e-300, 1 - 1e-9)
    found = np.vstack([np.cumsum(lowest_weights, axis=0), np.cumsum(lowest_weights[::-1], axis=0)])
    found = np.clip(found, 1e-300, 1 - 1e-12)
    gains = found * np.log(found / nominal) + (1 - found) * np.log((1 - found) / (1 - nominal))
    best = np.argmax(np.where(found > nominal, gains, 0), axis=0)
    # The outermost point lies a little inside the true cut, the more so the fewer there are.
    counts = best % len(points) + 1
    chance = nominal[best, columns]
    widened = np.minimum(chance * (1 + 3 / counts), (1 + chance) / 2)
    raised = np.maximum((draws * found[best, columns] + 1) / (draws + 2), widened)
    is_real = draws * gains[best, columns] > np.where(
        chance < TAIL, LEAST_GAIN_IN_A_TAIL, LEAST_GAIN
    )
    sides = np.where(best < len(points), -1.0, 1.0)
    if is_real.all() or not is_real.any():
        return Cuts(sides, np.where(is_real, widened, 0.5), np.where(is_real, raised, 0.5))
    # Of many like parts, some show no cut by chance alone, and would never be tried again.
    typical = np.flatnonzero(is_real)[np.argsort(widened[is_real])[is_real.sum() // 2]]
    borrowed = min(raised[typical], widened[typical] + BORROWED / np.count_nonzero(~is_real))
    return Cuts(
        np.where(is_real, sides, sides[typical]),
        np.where(is_real, widened, widened[typical]),
        np.where(is_real, raised, borrowed),
    )
