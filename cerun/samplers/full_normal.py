"""A normal with a full covariance, adapted as in CMA-ES (Hansen's tutorial, 2016).

A plain fit around the new mean would shrink the search along the very direction of progress. So
steps are taken from the old mean and weighed by rank, the worst ones negatively, and the overall
scale follows the length of the path that the mean has taken.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pydantic import Field

from cerun import limits
from cerun.engine.arrays import Array, Parameters
from cerun.engine.sampler import WIDENING, Sampler
from cerun.engine.spaces import Reals
from cerun.errors import OptionError
from cerun.samplers.folding import fold_into

SCALE_RANGE = (1e-100, 1e100)
# Added to the covariance's diagonal, as a share of it, so that it stays positive definite.
RIDGE = 1e-14
# Bounds are rounded off over this share of the starting std.
BOUND_MARGIN = 0.1
# A later descent starts within this many starting stds of the first.
RESTART_REACH = 1.5


class Rates(NamedTuple):
    # One a rank: those of the elite sum to 1, and the others are negative.
    weights: Array
    effective: float
    rank_one: float
    rank_many: float
    shape_path: float
    scale_path: float
    damping: float


@lru_cache(maxsize=64)
def rates_for(size: int, ranked: int, elite: int, diagonal: bool) -> Rates:
    raw = math.log(elite + 0.5) - np.log(np.arange(1, ranked + 1))
    good, bad = raw[:elite] / raw[:elite].sum(), raw[elite:]
    effective = 1 / float(good @ good)
    # A diagonal has fewer numbers to learn (Ros and Hansen, 2008).
    speed = (size + 2) / 3 if diagonal else 1
    rank_one = min(speed * 2 / ((size + 1.3) ** 2 + effective), 0.5)
    rank_many = speed * 2 * (effective - 1.75 + 1 / effective) / ((size + 2) ** 2 + effective)
    rank_many = min(rank_many, 1 - rank_one - 1e-3)
    if len(bad):
        bad_effective = float(bad.sum() ** 2 / (bad @ bad))
        safe = (1 - rank_one - rank_many) / (size * rank_many)
        most = min(1 + rank_one / rank_many, 1 + 2 * bad_effective / (effective + 2), safe)
        bad = bad / -bad.sum() * most
    scale_path = (effective + 2) / (size + effective + 5)
    return Rates(
        np.concatenate([good, bad]),
        effective,
        rank_one,
        rank_many,
        shape_path=(4 + effective / size) / (size + 4 + 2 * effective / size),
        scale_path=scale_path,
        damping=1 + 2 * max(0, math.sqrt((effective - 1) / (size + 1)) - 1) + scale_path,
    )


class FullNormal(Sampler):
    """One normal that learns how the variables act together, and its own step size."""

    class Options(Sampler.Options):
        diagonal: bool = Field(False, description="Learn only each variable's own scale.")

    spaces = (Reals,)
    uses_whole_sample = True

    def __init__(self, space: Reals, options: Options) -> None:
        if space.size > limits.MATRIX_ROWS and not options.diagonal:
            raise OptionError(
                "diagonal", f"above the limit of {limits.MATRIX_ROWS:,} reals, it must be true."
            )
        self._space, self._diagonal = space, options.diagonal
        self._margin = np.minimum(BOUND_MARGIN * space.std, (space.high - space.low) / 20)

    def initial(self) -> Parameters:
        variances, still = np.square(self._space.std), np.zeros(self._space.size)
        covariance = variances if self._diagonal else np.diag(variances)
        return {
            "mean": self._space.mean,
            "covariance": covariance,
            "paths": np.array([still, still]),
        }

    def restarted(self, rng: np.random.Generator) -> Parameters:
        space = self._space
        mean = space.mean + space.std * rng.uniform(-RESTART_REACH, RESTART_REACH, space.size)
        return {**self.initial(), "mean": space.clip(mean)}

    def sample(self, params: Parameters, n: int, rng: np.random.Generator) -> Array:
        z, root = rng.standard_normal((n, self._space.size)), self._root(params)
        if self._diagonal:
            return np.asarray(params["mean"] + z * root)
        return np.asarray(params["mean"] + _orthogonalised(z) @ root.T)

    def candidates(self, samples: Array) -> Array:
        return fold_into(samples, self._space.low, self._space.high, self._margin)

    def fit(
        self, params: Parameters, samples: Array, weights: Array, rng: np.random.Generator
    ) -> Parameters:
        size, elite = self._space.size, int(np.count_nonzero(weights))
        rates = rates_for(size, len(samples), elite, self._diagonal)
        steps, root = samples - params["mean"], self._root(params)
        whitened = steps / root if self._diagonal else np.linalg.solve(root, steps.T).T
        lengths = np.maximum(np.square(whitened).sum(axis=1), 1e-100)
        # Rounding, or a local search, can make a step that this normal would never have drawn.
        trust = np.minimum(1, (math.sqrt(size) + 5) / np.sqrt(lengths))
        pull = rates.weights[:elite] * trust[:elite]
        move = pull @ steps[:elite]

        scale_path = _faded(params["paths"][0], pull @ whitened[:elite], rates.scale_path, rates)
        expected = math.sqrt(size) * (1 - 1 / (4 * size) + 1 / (21 * size**2))
        path_length = float(np.linalg.norm(scale_path)) / expected
        is_steady = path_length < 1.4 + 2 / (size + 1)
        shape_path = _faded(params["paths"][1], move * is_steady, rates.shape_path, rates)

        shares = rates.weights * np.where(rates.weights > 0, trust**2, size / lengths)
        rows = np.vstack([steps, shape_path])
        shares = np.append(rates.rank_many * shares, rates.rank_one)
        learned = shares @ np.square(rows) if self._diagonal else (rows.T * shares) @ rows
        kept = 1 - rates.rank_one * is_steady - rates.rank_many * rates.weights.sum()
        # The covariance that was drawn from, ridge included: the negative weights rely on it.
        covariance = kept * (np.square(root) if self._diagonal else root @ root.T) + learned

        growth = math.exp(min(1, rates.scale_path / rates.damping * (path_length - 1)))
        largest = math.sqrt(covariance.max())
        growth = min(max(growth, SCALE_RANGE[0] / largest), SCALE_RANGE[1] / largest)
        return {
            "mean": params["mean"] + move,
            "covariance": covariance * growth**2,
            "paths": np.array([scale_path, shape_path * growth]),
        }

    def smoothed(self) -> tuple[str, ...]:
        return "mean", "covariance"

    def spread(self, params: Parameters) -> float:
        return math.sqrt(params["covariance"].max())

    def widened(self, params: Parameters) -> Parameters:
        start = self.initial()
        covariance = params["covariance"] + WIDENING**2 * start["covariance"]
        return {**start, "mean": params["mean"], "covariance": covariance}

    def mode(self, params: Parameters) -> Array:
        return params["mean"]

    def _root(self, params: Parameters) -> Array:
        covariance = params["covariance"]
        if self._diagonal:
            return np.asarray(np.sqrt(np.maximum(covariance, 1e-290)))
        floor = np.diag(np.abs(np.diagonal(covariance)) + 1e-270)
        ridge = RIDGE
        while True:
            try:
                return np.asarray(np.linalg.cholesky(covariance + ridge * floor))
            except np.linalg.LinAlgError:
                ridge *= 100


def _faded(path: Array, move: Array, rate: float, rates: Rates) -> Array:
    return np.asarray((1 - rate) * path + math.sqrt(rate * (2 - rate) * rates.effective) * move)


def _orthogonalised(z: Array) -> Array:
    """Turn each group of rows at right angles to one another. Each row is still standard normal,
    and a small sample looks in more directions (Wang, Emmerich and Baeck, 2014)."""
    size = z.shape[1]
    group = min(size, len(z))
    whole = len(z) - len(z) % group
    q, r = np.linalg.qr(z[:whole].reshape(-1, group, size).transpose(0, 2, 1))
    directions = (q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None]).transpose(0, 2, 1)
    z[:whole] = directions.reshape(whole, size) * np.linalg.norm(z[:whole], axis=1, keepdims=True)
    return z
