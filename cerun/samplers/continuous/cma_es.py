"""CMA-ES: a normal that adapts its full covariance and its step size (Hansen's tutorial, 2016).

It is a relative of the cross-entropy update. A plain fit around the elite's new mean would shrink
the search along the very direction of progress. So steps are taken from the old mean and weighed
by rank, the worst ones negatively, and the step size follows the length of the mean's path.

Names are the tutorial's. The step size sigma is not kept apart: `covariance` is sigma^2 C, and
`paths` holds p_sigma and sigma p_c.
"""

from __future__ import annotations

import math
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from pydantic import Field

from cerun.common import limits
from cerun.engine.arrays import Array, Moments, Parameters
from cerun.engine.contracts.abilities import AdaptsCovariance, HasMoments, HasOwnCoordinates
from cerun.engine.contracts.sampler import WIDENING, Sampler, closed_form
from cerun.engine.contracts.spaces import Reals
from cerun.errors import OptionError
from cerun.samplers.continuous.folding import Folding

SCALE_RANGE = (1e-100, 1e100)
# Added to the covariance's diagonal, as a share of it, so that it stays positive definite.
RIDGE = 1e-14
# Of all draws, about this share has some integer off the value that the search has settled on.
INTEGER_MARGIN = 0.1
# A later descent starts within this many starting stds of the first.
RESTART_REACH = 1.5


class Rates(NamedTuple):
    """The strategy parameters."""

    # One a rank: those of the elite sum to 1, and the others are negative.
    weights: Array
    mu_eff: float
    # The learning rates of the rank-one and the rank-mu update.
    c_1: float
    c_mu: float
    # Those of the two evolution paths, and the step size's damping.
    c_c: float
    c_sigma: float
    d_sigma: float


@lru_cache(maxsize=64)
def rates_for(n: int, ranked: int, mu: int, diagonal: bool) -> Rates:
    """The tutorial's defaults, for `n` variables and an elite of `mu`."""
    raw = math.log(mu + 0.5) - np.log(np.arange(1, ranked + 1))
    good, bad = raw[:mu] / raw[:mu].sum(), raw[mu:]
    mu_eff = 1 / float(good @ good)
    # A diagonal has fewer numbers to learn (Ros and Hansen, 2008).
    speed = (n + 2) / 3 if diagonal else 1
    c_1 = min(speed * 2 / ((n + 1.3) ** 2 + mu_eff), 0.5)
    c_mu = min(speed * 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff), 1 - c_1 - 1e-3)
    if len(bad):
        bad_mu_eff = float(bad.sum() ** 2 / (bad @ bad))
        positive_definite = (1 - c_1 - c_mu) / (n * c_mu)
        most = min(1 + c_1 / c_mu, 1 + 2 * bad_mu_eff / (mu_eff + 2), positive_definite)
        bad = bad / -bad.sum() * most
    c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
    return Rates(
        np.concatenate([good, bad]),
        mu_eff,
        c_1,
        c_mu,
        c_c=(4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n),
        c_sigma=c_sigma,
        d_sigma=1 + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1) + c_sigma,
    )


class CmaEs(Sampler, HasOwnCoordinates, AdaptsCovariance, HasMoments):
    """CMA-ES: one normal that learns how the variables act together, and its own step size."""

    class Options(Sampler.Options):
        diagonal: bool = Field(False, description="Learn only each variable's own scale.")

    spaces = (Reals,)
    uses_whole_sample = True
    adapts_covariance = True
    working_state = ("paths",)

    def __init__(self, space: Reals, options: Options) -> None:
        if space.size > limits.MATRIX_ROWS and not options.diagonal:
            raise OptionError(
                "diagonal", f"above the limit of {limits.MATRIX_ROWS:,} reals, it must be true."
            )
        self._space, self._diagonal = space, options.diagonal
        self._folding = Folding(space)
        chance = INTEGER_MARGIN / max(int(space.is_integer.sum()), 1)
        self._least_integer_std = 0.5 / NormalDist().inv_cdf(1 - chance / 2)

    def initial(self) -> Parameters:
        return self._at_rest(self._space.mean, self._space.std)

    def moments(self, params: Parameters) -> Moments:
        return self.candidates(params["mean"]), np.sqrt(self._variances(params["covariance"]))

    def centred(self, moments: Moments) -> Parameters:
        return self._at_rest(self.rows_for(moments[0]), moments[1])

    def _at_rest(self, mean: Array, std: Array) -> Parameters:
        covariance = np.square(std) if self._diagonal else np.diag(np.square(std))
        return {"mean": mean, "covariance": covariance, "paths": np.zeros((2, len(mean)))}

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
        return self._folding.folded(samples)

    def rows_for(self, candidates: Array) -> Array:
        return self._folding.unfolded(candidates)

    @closed_form
    def fit(
        self, params: Parameters, samples: Array, weights: Array, rng: np.random.Generator
    ) -> Parameters:
        size, elite = self._space.size, int(np.count_nonzero(weights))
        rates = rates_for(size, len(samples), elite, self._diagonal)
        steps, root = samples - params["mean"], self._root(params)
        whitened = steps / root if self._diagonal else np.linalg.solve(root, steps.T).T
        lengths = np.maximum(np.square(whitened).sum(axis=1), 1e-100)
        # Rounding, or a local search, can make a step that this normal would never have drawn.
        clipping = np.minimum(1, (math.sqrt(size) + 5) / np.sqrt(lengths))
        # The new mean is the elite's, weighed by rank.
        pull = rates.weights[:elite] * clipping[:elite]
        move = pull @ steps[:elite]

        # The evolution paths. h_sigma stalls p_c while the step size is far too small.
        p_sigma = _cumulate(params["paths"][0], pull @ whitened[:elite], rates.c_sigma, rates)
        expected = math.sqrt(size) * (1 - 1 / (4 * size) + 1 / (21 * size**2))
        path_length = float(np.linalg.norm(p_sigma)) / expected
        h_sigma = path_length < 1.4 + 2 / (size + 1)
        p_c = _cumulate(params["paths"][1], move * h_sigma, rates.c_c, rates)

        # The rank-mu update from the steps, and the rank-one update from p_c.
        shares = rates.weights * np.where(rates.weights > 0, clipping**2, size / lengths)
        rows = np.vstack([steps, p_c])
        shares = np.append(rates.c_mu * shares, rates.c_1)
        learned = shares @ np.square(rows) if self._diagonal else (rows.T * shares) @ rows
        kept = 1 - rates.c_1 * h_sigma - rates.c_mu * rates.weights.sum()
        # The covariance that was drawn from, ridge included: the negative weights rely on it.
        covariance = kept * (np.square(root) if self._diagonal else root @ root.T) + learned

        # Cumulative step-size adaptation: sigma grows if p_sigma is longer than a random walk.
        growth = math.exp(min(1, rates.c_sigma / rates.d_sigma * (path_length - 1)))
        largest = math.sqrt(covariance.max())
        growth = min(max(growth, SCALE_RANGE[0] / largest), SCALE_RANGE[1] / largest)
        return {
            "mean": params["mean"] + move,
            "covariance": self._with_margin(covariance * growth**2, params["mean"]),
            "paths": np.array([p_sigma, p_c * growth]),
        }

    def smoothed(self) -> tuple[str, ...]:
        return "mean", "covariance"

    def spread(self, params: Parameters) -> float:
        # An integer's spread never shrinks to nothing.
        variances, reals = self._variances(params["covariance"]), ~self._space.is_integer
        return math.sqrt((variances[reals] if reals.any() else variances).max())

    def widened(self, params: Parameters) -> Parameters:
        start = self.initial()
        covariance = params["covariance"] + WIDENING**2 * start["covariance"]
        return {**start, "mean": params["mean"], "covariance": covariance}

    def mode(self, params: Parameters) -> Array:
        return params["mean"]

    def _variances(self, covariance: Array) -> Array:
        return covariance if self._diagonal else np.diagonal(covariance)

    def _with_margin(self, covariance: Array, mean: Array) -> Array:
        """Each integer keeps a chance of its neighbours (after Hamano et al., 2022)."""
        space = self._space
        if not space.is_integer.any():
            return covariance
        centre = self.candidates(mean)
        unit = space.next_integers(centre, 1) - space.next_integers(centre, 0)
        least = np.square(self._least_integer_std * unit) * space.is_integer
        lacking = np.maximum(least - self._variances(covariance), 0)
        return np.asarray(covariance + (lacking if self._diagonal else np.diag(lacking)))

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


def _cumulate(path: Array, move: Array, rate: float, rates: Rates) -> Array:
    return np.asarray((1 - rate) * path + math.sqrt(rate * (2 - rate) * rates.mu_eff) * move)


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
