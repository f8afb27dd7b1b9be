"""Inputs that a simulation draws as often as it likes, each with one parameter to tilt it by.

Every kind is an exponential family. Its parameter is the mean of a statistic of the draws, so the
cross-entropy fit is a ratio of weighted sums, and a likelihood ratio needs only a count and a sum.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Protocol

import numpy as np

from cerun.common.limits import FURTHEST_NORMAL
from cerun.engine.arrays import Array, log_sum_exp
from cerun.engine.contracts.streamed import Tiltable
from cerun.problems.model.inputs.distributions import RandomVariable
from cerun.problems.model.inputs.families import Steps, Transform, own_parameters

# A tilted mean is found from so many quantiles.
QUANTILES = 2000


class StreamFamily(Tiltable, Protocol):
    """A stream's family of tilted distributions, which can be drawn from."""

    def draw(self, tilt: float, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The values, and their statistics."""

    def described(self, tilt: float) -> dict[str, float]:
        """The mean of its values, and any other figure that the family is known by."""


@dataclass(frozen=True)
class Scaled(StreamFamily):
    """`scale` times a power of a gamma: exponential, gamma and Weibull draws."""

    scale: float
    shape: float = 1
    power: float = 1

    @property
    def nominal(self) -> float:
        return self.shape

    def allowed(self, tilt: float) -> float:
        return max(tilt, 1e-12 * self.shape)

    def log_density(self, tilt: float, counts: Array, sums: Array) -> Array:
        factor = tilt / self.shape
        return sums * (1 - 1 / factor) - counts * self.shape * math.log(factor)

    def draw(self, tilt: float, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        gammas = rng.gamma(self.shape, tilt / self.shape, n)
        return self.scale * (gammas if self.power == 1 else gammas**self.power), gammas

    def described(self, tilt: float) -> dict[str, float]:
        moment = math.exp(math.lgamma(self.shape + self.power) - math.lgamma(self.shape))
        mean = self.scale * (tilt / self.shape) ** self.power * moment
        return {"mean": mean} | ({"rate": 1 / mean} if self.shape == self.power == 1 else {})


@dataclass(frozen=True)
class Shifted(StreamFamily):
    """A function of a normal, whose mean moves. Normal and lognormal draws stay what they are."""

    transform: Transform
    nominal: float = 0

    def allowed(self, tilt: float) -> float:
        return min(max(tilt, -FURTHEST_NORMAL / 2), FURTHEST_NORMAL / 2)

    def log_density(self, tilt: float, counts: Array, sums: Array) -> Array:
        return tilt * sums - counts * tilt**2 / 2

    def draw(self, tilt: float, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        normals = rng.normal(tilt, 1, n)
        return self.transform(normals[:, None])[:, 0], normals

    def described(self, tilt: float) -> dict[str, float]:
        normals = [NormalDist(tilt).inv_cdf((at + 0.5) / QUANTILES) for at in range(QUANTILES)]
        return {"mean": float(self.transform(np.array(normals)[:, None]).mean())}


@dataclass(frozen=True, eq=False)
class Listed(StreamFamily):
    """A few values, whose chances are multiplied by an exponential of the value."""

    values: Array
    log_chances: Array

    @property
    def nominal(self) -> float:
        return float(np.exp(self.log_chances) @ self.values)

    def allowed(self, tilt: float) -> float:
        return tilt

    def log_density(self, tilt: float, counts: Array, sums: Array) -> Array:
        slope, log_total, _ = _tilted(self, tilt)
        return slope * sums - counts * log_total

    def draw(self, tilt: float, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        values = self.values[np.searchsorted(_tilted(self, tilt)[2], rng.random(n), side="right")]
        return values, values

    def described(self, tilt: float) -> dict[str, float]:
        return {"mean": tilt}


@lru_cache(maxsize=256)
def _tilted(family: Listed, mean: float) -> tuple[float, float, Array]:
    """The exponent's slope for that mean, the log of the divisor, and the cumulative chances."""
    values = family.values.astype(float)
    reach = 0 if mean == family.nominal else 200 / (np.ptp(values) or 1)
    low, high = -reach, reach
    for _ in range(60):
        slope = (low + high) / 2
        log_total = float(log_sum_exp(family.log_chances + slope * values, axis=0))
        chances = np.exp(family.log_chances + slope * values - log_total)
        low, high = (slope, high) if chances @ values < mean else (low, slope)
    return slope, log_total, np.cumsum(chances)[:-1]


def family_of(variable: RandomVariable) -> StreamFamily:
    """The family that tilts a stream: the distribution's own, if that can be tilted."""
    transform, (given, low, high) = variable.transform(), variable.parameters()
    if isinstance(transform, Steps):
        from scipy.special import ndtr

        cuts = np.concatenate([[-np.inf], transform.steps.ravel(), [np.inf]])
        upper = cuts[:-1] > 0  # a far tail keeps its digits only from its own side
        chances = np.where(upper, -np.diff(ndtr(-cuts)), np.diff(ndtr(cuts)))
        is_integer = variable.distribution == "bernoulli"
        values = transform.values.astype(int if is_integer else float)
        return Listed(values[chances > 0], np.log(chances[chances > 0]))
    is_cut = np.isfinite([low, high]).any()
    if is_cut or variable.distribution not in ("exponential", "gamma", "weibull"):
        return Shifted(transform)
    own = {
        name: float(value) for name, value in own_parameters(variable.distribution, given).items()
    }
    if variable.distribution == "weibull":
        return Scaled(own["scale"], power=1 / own["shape"])
    return Scaled(own.get("mean") or own["scale"], own.get("shape", 1))
