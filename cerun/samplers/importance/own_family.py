"""The textbook's sampler for estimation: each input is tilted within its own family.

An exponential input keeps being exponential and gets another mean, a Bernoulli input another p, and
so on. The update is the weighted maximum-likelihood fit (de Boer, Kroese, Mannor and Rubinstein,
2005). The rows are the inputs' standard normals, in which the likelihood ratio is the same.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cerun.common.limits import FURTHEST_NORMAL
from cerun.engine.arrays import Array, Parameters, weighted_mean
from cerun.engine.contracts.marginals import GammaScale, StateTable
from cerun.engine.contracts.sampler import Sampler
from cerun.engine.contracts.spaces import StandardNormals
from cerun.samplers.importance.tilted_normal import TiltedNormal
from cerun.samplers.importance.tilts import tilted_each

# A fit counts a discrete input's last chances as this share of the points. A state whose chance
# fell to 0 would never be drawn again, and the estimate would be too low.
KEPT_SHARE = 0.1


class OwnFamily(Sampler):
    """For rare events of one region, as in the textbook: each input within its own family."""

    Options = TiltedNormal.Options  # type: ignore[assignment]
    spaces = (StandardNormals,)

    def __init__(self, space: StandardNormals, options: TiltedNormal.Options) -> None:
        gammas = {at: own for at, own in space.marginals.items() if isinstance(own, GammaScale)}
        self._space, self._table = space, StateTable(space.discrete)
        self._gammas = np.array([*gammas], dtype=np.intp)
        self._shapes, self._sides = np.reshape(
            [(g.shape, g.side) for g in gammas.values()], (-1, 2)
        ).T
        has_free_chances = [states.has_free_chances for states in space.discrete.values()]
        self._is_free = np.repeat(np.array(has_free_chances, dtype=bool), self._table.counts)
        # All other inputs are normal or lognormal, or are tilted as their normals are.
        self._others = np.setdiff1d(np.arange(space.size), [*gammas, *space.discrete])
        self._normals = TiltedNormal(StandardNormals(len(self._others)), options)

    def initial(self) -> Parameters:
        """`scale` has a factor on each gamma variable, and `p` has each state's chance."""
        every = {**self._normals.initial(), "scale": np.ones(len(self._gammas))}
        return {k: v for k, v in {**every, "p": self._table.chances}.items() if len(v)}

    def sample(self, params: Parameters, n: int, rng: np.random.Generator) -> Array:
        samples, table = np.empty((n, self._space.size)), self._table
        if "mean" in params:
            samples[:, self._others] = self._normals.sample(params, n, rng)
        if "scale" in params:
            draws = rng.gamma(self._shapes, params["scale"], (n, len(self._gammas)))
            samples[:, self._gammas] = self._sides * _normals_of(self._shapes, draws)
        if "p" in params:
            samples[:, table.columns] = table.normals_in(table.drawn(params["p"], n, rng), rng)
        return samples

    def fit(
        self, params: Parameters, samples: Array, weights: Array, rng: np.random.Generator
    ) -> Parameters:
        fitted, table = dict(params), self._table
        if "mean" in params:
            fitted |= self._normals.fit(params, samples[:, self._others], weights, rng)
        if "scale" in params:
            fitted["scale"] = weighted_mean(self._gamma_draws(samples), weights) / self._shapes
        if "p" in params:
            each = np.repeat(weights / weights.sum(), len(table.columns))
            shares = np.bincount(table.states_of(samples).ravel(), each, len(table.values))
            fitted["p"] = self._in_family((1 - KEPT_SHARE) * shares + KEPT_SHARE * params["p"])
        return fitted

    def smoothed(self) -> tuple[str, ...]:
        return "mean", "std", "scale", "p"

    def smooth(self, old: Parameters, new: Parameters, alpha: Mapping[str, float]) -> Parameters:
        smoothed = dict(super().smooth(old, new, alpha))
        return smoothed | ({"p": self._in_family(smoothed["p"])} if "p" in smoothed else {})

    def spread(self, params: Parameters) -> float:
        spreads = [params[name].max() for name in ("std", "scale") if name in params]
        return float(
            max(spreads or [1 - np.maximum.reduceat(params["p"], self._table.starts).min()])
        )

    def log_density(self, params: Parameters, samples: Array) -> Array:
        own = np.delete(samples, self._others, axis=1)
        logs = StandardNormals(own.shape[1]).log_density(own)
        if "mean" in params:
            logs += self._normals.log_density(params, samples[:, self._others])
        if "scale" in params:
            logs += self._gamma_draws(samples) @ (1 - 1 / params["scale"])
            logs -= self._shapes @ np.log(params["scale"])
        if "p" in params:
            ratios = np.log(params["p"] / self._table.chances)
            logs += ratios[self._table.states_of(samples)].sum(axis=1)
        return logs

    def _in_family(self, chances: Array) -> Array:
        """For an input such as a Poisson one: the exponential tilt that has the same mean."""
        if self._is_free.all():
            return chances
        tilted = tilted_each(self._table, self._table.sums(chances * self._table.values))
        return np.where(self._is_free, chances, tilted)

    def _gamma_draws(self, samples: Array) -> Array:
        from scipy.special import gammainccinv, gammaincinv, log_ndtr, ndtr

        z = self._sides * samples[:, self._gammas]
        if (self._shapes == 1).all():
            return np.asarray(-log_ndtr(-z))
        tails = ndtr(-np.abs(z))
        upper, lower = gammainccinv(self._shapes, tails), gammaincinv(self._shapes, tails)
        return np.asarray(np.where(z > 0, upper, lower))


def _normals_of(shapes: Array, draws: Array) -> Array:
    """The standard normals that these values of gamma variables of scale 1 stand for."""
    from scipy.special import gammainc, gammaincc, ndtri

    below, above = gammainc(shapes, draws), gammaincc(shapes, draws)
    normals = np.where(below < above, ndtri(below), -ndtri(above))
    return np.asarray(np.clip(normals, -FURTHEST_NORMAL, FURTHEST_NORMAL))
