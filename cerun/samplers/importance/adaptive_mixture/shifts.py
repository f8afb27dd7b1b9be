"""A unit normal in which any one input is shifted far out, to either side.

This suits a system that fails once any of dozens of parts does, perhaps under a common load. The
regions are then too many to be told apart by the few points that each gets, and one that had no
point at some level would be lost. Here every input keeps a share of the shifts.
"""

from typing import NamedTuple, Self

import numpy as np

from cerun.engine.arrays import Array, effective_size, log_sum_exp
from cerun.engine.contracts.spaces import StandardNormals
from cerun.samplers.fitting import responsibilities
from cerun.samplers.importance.adaptive_mixture import tuning
from cerun.samplers.importance.adaptive_mixture.normal_fit import denoised, tempered


class Shifts(NamedTuple):
    """A mixture of 2d unit normals: the centre, moved up or down along each input."""

    centre: Array
    # An entry for each input upwards, and then for each downwards.
    lengths: Array
    shares: Array

    @classmethod
    def even(cls, centre: Array, length: float) -> Self:
        """Shifts of one length, all equally likely."""
        count = 2 * len(centre)
        return cls(
            centre, np.full(count, max(length, tuning.SHORTEST_SHIFT)), np.full(count, 1 / count)
        )

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """`n` rows, each with one shift."""
        samples = self.centre + rng.standard_normal((n, len(self.centre)))
        shifts = rng.choice(len(self.shares), n, p=self.shares)
        is_down, inputs = np.divmod(shifts, len(self.centre))
        samples[np.arange(n), inputs] += (1 - 2 * is_down) * self.lengths[shifts]
        return samples

    def log_density(self, samples: Array) -> Array:
        """The log of the unshifted normal's density times the shifts' summed odds."""
        plain = StandardNormals(len(self.centre)).log_density(samples - self.centre)
        return np.asarray(plain + log_sum_exp(self.log_odds(self.reaches(samples)), axis=1))

    def reaches(self, samples: Array) -> Array:
        """How far each sample lies in the direction of each shift."""
        return np.hstack([samples - self.centre, self.centre - samples])

    def log_odds(self, reaches: Array) -> Array:
        """Each shift's weighted density over the unshifted normal's, as logarithms."""
        return np.asarray(self.lengths * reaches + (np.log(self.shares) - self.lengths**2 / 2))


def fit_shifts(points: Array, weights: Array) -> Shifts:
    """Fit by expectation-maximisation, with the shift that a point got as the hidden variable."""
    weights, size = tempered(weights), points.shape[1]
    draws, mean = effective_size(weights), weights @ points
    centre = denoised(mean, 1 / draws)
    shifts = Shifts.even(centre, float(weights @ np.abs(points - centre).max(axis=1)))
    for _ in range(tuning.SHIFT_EM_STEPS):
        reaches = shifts.reaches(points)
        parts = responsibilities(shifts.log_odds(reaches), weights)
        masses, moves = parts.sum(axis=0), (parts * reaches).sum(axis=0)
        lengths = (draws * moves + tuning.PRIOR_POINTS * moves.sum()) / (
            draws * masses + tuning.PRIOR_POINTS
        )
        lengths = np.maximum(lengths, tuning.SHORTEST_SHIFT)
        up, down = np.split(masses * lengths, 2)
        shares = (1 - tuning.EVEN_SHARE) * masses + tuning.EVEN_SHARE / (2 * size)
        shifts = Shifts(denoised(mean - up + down, 1 / draws), lengths, shares)
    return shifts
