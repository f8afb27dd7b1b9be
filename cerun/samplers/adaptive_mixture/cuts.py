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
BORROWED = 1.0
# A cut that lies too far out would stay there. So this share of the draws beyond one in a tail
# goes to a tail that is this many times as wide.
SHOULDER_SHARE, SHOULDER_WIDTH = 0.2, 4
# A cut within this factor of the typical one's chance is alike. It lies no further out than that,
# and its raised chance is pulled this far to the mean of its like.
LIKENESS, POOLING = 4, 0.5


class Cuts(NamedTuple):
    """Input i has sides[i] * z above its cut with the chance `nominal[i]`, and now `raised[i]`."""

    sides: Array
    nominal: Array
    raised: Array

    @property
    def shoulder(self) -> Array:
        """The nominal chance beyond a second cut, further in."""
        return np.where(self.nominal < TAIL, SHOULDER_WIDTH * self.nominal, self.nominal)

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        places = rng.random((n, len(self.sides))) / self.raised
        beyond = np.where(places < SHOULDER_SHARE, self.shoulder, self.nominal)
        tails = (1 - rng.random(places.shape)) * np.where(places < 1, beyond, 1 - self.nominal)
        signs = np.where(places < 1, -self.sides, self.sides)
        return np.asarray(signs * ndtri(np.maximum(tails, 1e-320)))

    def log_density(self, samples: Array) -> Array:
        within = (1 - self.raised) / (1 - self.nominal)
        shoulder = SHOULDER_SHARE * self.raised / self.shoulder
        beyond = (1 - SHOULDER_SHARE) * self.raised / self.nominal + shoulder
        outward = samples * self.sides
        ratios = (
            np.log(within).sum()
            + (outward > -ndtri(self.shoulder)) @ np.log1p(shoulder / within)
            + (outward > -ndtri(self.nominal)) @ np.log(beyond / (within + shoulder))
        )
        return np.asarray(ratios + StandardNormals(len(self.sides)).log_density(samples))


def fit_cuts(points: Array, weights: Array) -> Cuts:
    cuts, is_real = _best_cuts(points, steadied(weights))
    if not is_real.any():
        return Cuts(cuts.sides, *np.full((2, len(is_real)), 0.5))
    return _shared_among_inputs(cuts, is_real)


def _best_cuts(points: Array, weights: Array) -> tuple[Cuts, Array]:
    """Each input's own, and whether it gains more than chance would."""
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
    least_gain = np.where(chance < TAIL, LEAST_GAIN_IN_A_TAIL, LEAST_GAIN)
    sides = np.where(best < len(points), -1.0, 1.0)
    return Cuts(sides, widened, raised), draws * gains[best, columns] > least_gain


def _shared_among_inputs(cuts: Cuts, is_real: Array) -> Cuts:
    """Systems are made of like parts, so each input learns from the typical one."""
    typical = np.flatnonzero(is_real)[np.argsort(cuts.nominal[is_real])[is_real.sum() // 2]]
    side, chance, typical_raised = (part[typical] for part in cuts)
    is_alike = is_real & (cuts.nominal > chance / LIKENESS) & (cuts.nominal < chance * LIKENESS)
    nominal = np.where(is_alike, np.maximum(cuts.nominal, chance), cuts.nominal)
    raised = cuts.raised + is_alike * POOLING * (cuts.raised[is_alike].mean() - cuts.raised)
    # Some show no cut by chance alone, and would never be tried again.
    borrowed = min(typical_raised, chance + BORROWED / max(int((~is_real).sum()), 1))
    return Cuts(
        np.where(is_real, cuts.sides, side),
        np.where(is_real, nominal, chance),
        np.where(is_real, raised, borrowed),
    )
