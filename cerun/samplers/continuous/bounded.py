"""Independent variables that keep within their bounds: truncated normals, and betas."""

import numpy as np

from cerun.engine.arrays import Array, Parameters
from cerun.engine.contracts.abilities import ChecksSpace
from cerun.engine.contracts.spaces import Reals, Space
from cerun.samplers.continuous.normal import Normal


def truncated_normals(mean: Array, std: Array, low: Array, high: Array, shares: Array) -> Array:
    """By the inverse CDF at uniform `shares`, so that no box is slow to draw from."""
    from scipy.special import ndtr, ndtri

    scale = np.maximum(std, 1e-200)
    # Far above the mean the CDF has no digits left, so that side is mirrored.
    scale = np.where(low > mean, -scale, scale)
    first, last = ndtr((low - mean) / scale), ndtr((high - mean) / scale)
    z = ndtri(np.clip(first + shares * (last - first), 1e-300, 1 - 1e-16))
    return np.asarray(np.clip(mean + scale * z, low, high))


class TruncatedNormal(Normal):
    """Each entry is normal, given that it is within its bounds."""

    def sample(self, params: Parameters, n: int, rng: np.random.Generator) -> Array:
        space, shares = self._space, rng.random((n, self._space.size))
        return truncated_normals(params["mean"], params["std"], space.low, space.high, shares)


class Beta(Normal, ChecksSpace):
    """Each entry is a beta between its bounds, with its own mean and std."""

    @classmethod
    def draws(cls, space: Space) -> bool:
        return isinstance(space, Reals) and bool(np.isfinite(space.high - space.low).all())

    def sample(self, params: Parameters, n: int, rng: np.random.Generator) -> Array:
        low, width = self._space.low, self._space.high - self._space.low
        mean = np.clip((params["mean"] - low) / width, 1e-15, 1 - 1e-15)
        variance = np.maximum(np.square(params["std"] / width), 1e-40)
        # No beta has a variance above mean (1 - mean).
        concentration = np.maximum(mean * (1 - mean) / variance - 1, 0.5)
        shares = rng.beta(mean * concentration, (1 - mean) * concentration, (n, len(low)))
        return self._space.clip(low + width * shares)
