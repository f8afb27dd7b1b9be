"""Random inputs, as functions of standard normal variables."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from cerun.common.wording import listing, suggestion
from cerun.engine.arrays import Array
from cerun.engine.contracts.options import Options
from cerun.problems.model.scipy_families import scipy_transform
from cerun.problems.model.variables import Size, common_size

Transform = Callable[[Array], Array]


def _log_cdf(z: Array) -> Array:
    from scipy.special import log_ndtr

    return np.asarray(log_ndtr(z))


def _lognormal(mean: Array, std: Array) -> Transform:
    variance = np.log1p(np.square(std / mean))
    return lambda z: mean * np.exp(np.sqrt(variance) * z - variance / 2)


def _gumbel(mean: Array, std: Array) -> Transform:
    scale = std * math.sqrt(6) / math.pi
    return lambda z: np.asarray(mean - scale * (np.euler_gamma + np.log(-_log_cdf(z))))


def _uniform(low: Array, high: Array) -> Transform:
    def transform(z: Array) -> Array:
        inside = (high - low) * np.exp(_log_cdf(-np.abs(z)))
        return np.asarray(np.where(z > 0, high - inside, low + inside))

    return transform


def _gamma(shape: Array, scale: Array) -> Transform:
    """Above the median through the survival function, where the CDF has no digits left."""
    from scipy.special import gammainccinv, gammaincinv

    def transform(z: Array) -> Array:
        tails = np.exp(_log_cdf(-np.abs(z)))
        upper, lower = gammainccinv(shape, tails), gammaincinv(shape, tails)
        return np.asarray(scale * np.where(z > 0, upper, lower))

    return transform


@dataclass(frozen=True, eq=False)
class Steps:
    """A discrete input's transform. Its value rises to the next wherever z passes a cut."""

    values: Array
    # Ascending along the last axis. A leading axis gives each entry cuts of its own.
    cuts: Array

    def __call__(self, z: Array) -> Array:
        if self.cuts.ndim == 1:
            return np.asarray(self.values[np.searchsorted(self.cuts, z)])
        return np.asarray(self.values[(z[..., None] > self.cuts).sum(axis=-1)])


def _bernoulli(p: Array) -> Transform:
    from scipy.special import ndtri

    return Steps(np.array([0.0, 1.0]), -ndtri(p[..., None]))


def _discrete(values: Array, probabilities: Array) -> Transform:
    from scipy.special import ndtri

    order = np.argsort(values)
    below = np.cumsum(probabilities[order])[:-1]
    above = np.cumsum(probabilities[order][::-1])[-2::-1]
    cuts = np.where(below < above, ndtri(np.minimum(below, 1)), -ndtri(np.minimum(above, 1)))
    return Steps(values[order], cuts)


# Each family's parameters, those that must be above 0, and its transform.
_FAMILIES: dict[str, tuple[str, str, Callable[..., Transform]]] = {
    "normal": ("mean std", "std", lambda mean, std: lambda z: mean + std * z),
    "lognormal": ("mean std", "mean std", _lognormal),
    "gumbel": ("mean std", "std", _gumbel),
    "uniform": ("low high", "", _uniform),
    "exponential": ("mean", "mean", lambda mean: lambda z: -mean * _log_cdf(-z)),
    "weibull": (
        "shape scale",
        "shape scale",
        lambda k, scale: lambda z: scale * (-_log_cdf(-z)) ** (1 / k),
    ),
    "gamma": ("shape scale", "shape scale", _gamma),
    "bernoulli": ("p", "", _bernoulli),
    "discrete": ("values probabilities", "", _discrete),
}
_DEFAULTS = {
    "normal": {"mean": 0, "std": 1},
    "uniform": {"low": 0, "high": 1},
    "weibull": {"scale": 1},
    "gamma": {"scale": 1},
}


class RandomVariable(Options):
    """Its further keys are the distribution's parameters: numbers, or a list with one an entry."""

    model_config = ConfigDict(extra="allow")

    distribution: str = Field(description=f"{listing(_FAMILIES, 'or')}; or scipy.NAME.")
    size: Size | None = None

    @property
    def length(self) -> int | None:
        """The number of entries, or None for a single number."""
        lists = () if self.distribution == "discrete" else (self.model_extra or {}).values()
        return common_size(self.size, *lists)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.transform()
        common_size(self.length)
        return self

    def transform(self) -> Transform:
        """From standard normals z to values: x = F^-1(Phi(z))."""
        given = {name: _numbers(name, value) for name, value in (self.model_extra or {}).items()}
        if self.distribution.startswith("scipy."):
            return scipy_transform(self.distribution.rpartition(".")[2], given)
        if self.distribution not in _FAMILIES:
            advice = suggestion(self.distribution, _FAMILIES)
            raise ValueError(f"no distribution '{self.distribution}'. {advice} Or use scipy.NAME.")
        names, positive, family = _FAMILIES[self.distribution]
        given = {k: np.array(v) for k, v in _DEFAULTS.get(self.distribution, {}).items()} | given
        if given.keys() != set(names.split()):
            takes, found = listing(names.split()), listing(given) or "nothing"
            raise ValueError(f"{self.distribution} takes {takes}, not {found}.")
        _require_valid(given, positive.split())
        return family(*(given[name] for name in names.split()))


def _numbers(name: str, value: Any) -> Array:
    entries = value if isinstance(value, list) else [value]
    if not entries or not all(
        type(entry) in (int, float) and math.isfinite(entry) for entry in entries
    ):
        raise ValueError(f"{name} must be a finite number or a list of them, not {value!r}.")
    return np.array(value, dtype=float)


def _require_valid(given: dict[str, Array], positive: list[str]) -> None:
    for name in positive:
        if np.any(given[name] <= 0):
            raise ValueError(f"{name} must be above 0.")
    if "low" in given and np.any(given["low"] > given["high"]):
        raise ValueError("low is above high. Exchange them.")
    chances = given.get("p", given.get("probabilities", np.array(0)))
    if np.any((chances < 0) | (chances > 1)):
        raise ValueError("a probability is from 0 to 1.")
    if "values" in given and not (
        given["values"].shape == chances.shape != ()
        and math.isclose(chances.sum(), 1, abs_tol=1e-6)
    ):
        raise ValueError("give a list of probabilities that sum to 1, one for each value.")
