"""Independent inputs, each of which passes a threshold of its own more often than it should.

This suits what no normal does: discrete inputs, and systems of many parts that fail one by one.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from cerun.engine.arrays import Array, effective_size
from cerun.engine.contracts.spaces import StandardNormals
from cerun.samplers.importance.adaptive_mixture import tuning
from cerun.samplers.importance.adaptive_mixture.normal_fit import tempered


class TailMixture(NamedTuple):
    """For each input, a mixture of the standard normal's two sides of a threshold.

    sides[i] * z[i] passes its threshold with the chance `nominal[i]` under the standard normal, and
    with the chance `raised[i]` here. On either side it keeps the standard normal's shape.
    """

    sides: Array
    nominal: Array
    raised: Array

    @property
    def shoulder(self) -> Array:
        """The nominal chance of passing a second threshold, nearer to the centre."""
        return np.where(
            self.nominal < tuning.TAIL, tuning.SHOULDER_WIDTH * self.nominal, self.nominal
        )

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """`n` rows, by the inverse CDF on the side of each threshold that a coin picks."""
        places = rng.random((n, len(self.sides))) / self.raised
        beyond = np.where(places < tuning.SHOULDER_SHARE, self.shoulder, self.nominal)
        tails = (1 - rng.random(places.shape)) * np.where(places < 1, beyond, 1 - self.nominal)
        signs = np.where(places < 1, -self.sides, self.sides)
        return np.asarray(signs * ndtri(np.maximum(tails, 1e-320)))

    def log_density(self, samples: Array) -> Array:
        """The log of the standard normal density times a step function of each input."""
        within = (1 - self.raised) / (1 - self.nominal)
        shoulder = tuning.SHOULDER_SHARE * self.raised / self.shoulder
        beyond = (1 - tuning.SHOULDER_SHARE) * self.raised / self.nominal + shoulder
        outward = samples * self.sides
        ratios = (
            np.log(within).sum()
            + (outward > -ndtri(self.shoulder)) @ np.log1p(shoulder / within)
            + (outward > -ndtri(self.nominal)) @ np.log(beyond / (within + shoulder))
        )
        return np.asarray(ratios + StandardNormals(len(self.sides)).log_density(samples))


def fit_tail_mixture(points: Array, weights: Array) -> TailMixture:
    """The mixture that best explains the weighted points; or else the standard normal."""
    tails, is_real = _best_thresholds(points, tempered(weights))
    if not is_real.any():
        return TailMixture(tails.sides, *np.full((2, len(is_real)), 0.5))
    return _shared_among_inputs(tails, is_real)


def _best_thresholds(points: Array, weights: Array) -> tuple[TailMixture, Array]:
    """Each input's likeliest threshold, and whether that gains more than chance would."""
    draws, columns = effective_size(weights), np.arange(points.shape[1])
    order = np.argsort(points, axis=0)
    lowest_first, lowest_weights = np.take_along_axis(points, order, axis=0), weights[order]
    # Every point is tried as a threshold: first on the low side, and then on the high side.
    nominal = np.clip(ndtr(np.vstack([lowest_first, -lowest_first[::-1]])), 1e-300, 1 - 1e-9)
    found = np.vstack([np.cumsum(lowest_weights, axis=0), np.cumsum(lowest_weights[::-1], axis=0)])
    found = np.clip(found, 1e-300, 1 - 1e-12)
    gains = found * np.log(found / nominal) + (1 - found) * np.log((1 - found) / (1 - nominal))
    best = np.argmax(np.where(found > nominal, gains, 0), axis=0)
    # The true threshold lies before the first point beyond it: the fewer points, the further.
    counts = best % len(points) + 1
    chance = nominal[best, columns]
    widened = np.minimum(chance * (1 + 3 / counts), (1 + chance) / 2)
    raised = np.maximum((draws * found[best, columns] + 1) / (draws + 2), widened)
    least_gain = np.where(chance < tuning.TAIL, tuning.LEAST_GAIN_IN_A_TAIL, tuning.LEAST_GAIN)
    sides = np.where(best < len(points), -1.0, 1.0)
    return TailMixture(sides, widened, raised), draws * gains[best, columns] > least_gain


def _shared_among_inputs(tails: TailMixture, is_real: Array) -> TailMixture:
    """Systems are made of like parts, so each input learns from the typical one."""
    typical = np.flatnonzero(is_real)[np.argsort(tails.nominal[is_real])[is_real.sum() // 2]]
    side, chance, typical_raised = (part[typical] for part in tails)
    is_alike = (
        is_real
        & (tails.nominal > chance / tuning.LIKENESS)
        & (tails.nominal < chance * tuning.LIKENESS)
    )
    nominal = np.where(is_alike, np.maximum(tails.nominal, chance), tails.nominal)
    raised = tails.raised + is_alike * tuning.POOLING * (
        tails.raised[is_alike].mean() - tails.raised
    )
    borrowed = min(typical_raised, chance + tuning.BORROWED / max(int((~is_real).sum()), 1))
    return TailMixture(
        np.where(is_real, tails.sides, side),
        np.where(is_real, nominal, chance),
        np.where(is_real, raised, borrowed),
    )
