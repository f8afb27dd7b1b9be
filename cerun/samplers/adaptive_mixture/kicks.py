"""A unit normal in which any one input is kicked far out, to either side.

This suits a system that fails once any of dozens of parts does, perhaps under a common load. The
regions are then too many to be told apart by the few points that each gets, and one that had no
point at some level would be lost. Here every input keeps a share of the kicks.
"""

from typing import NamedTuple, Self

import numpy as np

from cerun.engine.arrays import Array, effective_size, log_sum_exp
from cerun.engine.spaces import StandardNormals
from cerun.samplers.adaptive_mixture.component import denoised, steadied
from cerun.samplers.mixtures import belonging

EM_STEPS = 8
SHORTEST_KICK = 2.0
# Each kick's length counts this many points at the typical length.
PRIOR_POINTS = 2.0
# This share of the kicks is spread evenly, whatever the points say.
EVEN_SHARE = 0.3


class Kicks(NamedTuple):
    centre: Array
    # An entry for each input upwards, and then for each downwards.
    lengths: Array
    shares: Array

    @classmethod
    def even(cls, centre: Array, length: float) -> Self:
        count = 2 * len(centre)
        return cls(centre, np.full(count, max(length, SHORTEST_KICK)), np.full(count, 1 / count))

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        samples = self.centre + rng.standard_normal((n, len(self.centre)))
        kicks = rng.choice(len(self.shares), n, p=self.shares)
        is_down, inputs = np.divmod(kicks, len(self.centre))
        samples[np.arange(n), inputs] += (1 - 2 * is_down) * self.lengths[kicks]
        return samples

    def log_density(self, samples: Array) -> Array:
        plain = StandardNormals(len(self.centre)).log_density(samples - self.centre)
        return np.asarray(plain + log_sum_exp(self.log_odds(self.reaches(samples)), axis=1))

    def reaches(self, samples: Array) -> Array:
        """How far each sample lies in the direction of each kick."""
        return np.hstack([samples - self.centre, self.centre - samples])

    def log_odds(self, reaches: Array) -> Array:
        return np.asarray(self.lengths * reaches + (np.log(self.shares) - self.lengths**2 / 2))


def fit_kicks(points: Array, weights: Array) -> Kicks:
    weights, size = steadied(weights), points.shape[1]
    draws, mean = effective_size(weights), weights @ points
    centre = denoised(mean, 1 / draws)
    kicks = Kicks.even(centre, float(weights @ np.abs(points - centre).max(axis=1)))
    for _ in range(EM_STEPS):
        reaches = kicks.reaches(points)
        parts = belonging(kicks.log_odds(reaches), weights)
        masses, moves = parts.sum(axis=0), (parts * reaches).sum(axis=0)
        lengths = (draws * moves + PRIOR_POINTS * moves.sum()) / (draws * masses + PRIOR_POINTS)
        lengths = np.maximum(lengths, SHORTEST_KICK)
        up, down = np.split(masses * lengths, 2)
        shares = (1 - EVEN_SHARE) * masses + EVEN_SHARE / (2 * size)
        kicks = Kicks(denoised(mean - up + down, 1 / draws), lengths, shares)
    return kicks
