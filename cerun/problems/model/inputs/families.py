"""The built-in distributions, each as a transform of a standard normal."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cerun.common.wording import listing, suggestion
from cerun.engine.arrays import Array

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


def gamma_transform(shape: Array, scale: Array) -> Transform:
    """A gamma's quantiles. Above the median they come from the survival function, for precision."""
    from scipy.special import gammainccinv, gammaincinv

    def transform(z: Array) -> Array:
        tails = np.exp(_log_cdf(-np.abs(z)))
        upper, lower = gammainccinv(shape, tails), gammaincinv(shape, tails)
        return np.asarray(scale * np.where(z > 0, upper, lower))

    return transform


@dataclass(frozen=True, eq=False)
class Steps:
    """A discrete input's transform. Its value rises to the next wherever z passes a step."""

    values: Array
    # Ascending along the last axis. A leading axis gives each entry steps of its own.
    steps: Array

    def __call__(self, z: Array) -> Array:
        if self.steps.ndim == 1:
            return np.asarray(self.values[np.searchsorted(self.steps, z)])
        return np.asarray(self.values[(z[..., None] > self.steps).sum(axis=-1)])


def _bernoulli(p: Array) -> Transform:
    from scipy.special import ndtri

    return Steps(np.array([0.0, 1.0]), -ndtri(p[..., None]))


def discrete(values: Array, probabilities: Array) -> Steps:
    """The transform of an input that takes these values with these probabilities."""
    from scipy.special import ndtri

    order = np.argsort(values)
    below = np.cumsum(probabilities[order])[:-1]
    above = np.cumsum(probabilities[order][::-1])[-2::-1]
    steps = np.where(below < above, ndtri(np.minimum(below, 1)), -ndtri(np.minimum(above, 1)))
    return Steps(values[order], steps)


# Each family's parameters, those that must be above 0, and its transform.
FAMILIES: dict[str, tuple[str, str, Callable[..., Transform]]] = {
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
    "gamma": ("shape scale", "shape scale", gamma_transform),
    "bernoulli": ("p", "", _bernoulli),
    "discrete": ("values probabilities", "", discrete),
}
_DEFAULTS = {
    "normal": {"mean": 0, "std": 1},
    "uniform": {"low": 0, "high": 1},
    "weibull": {"scale": 1},
    "gamma": {"scale": 1},
}


def family_transform(name: str, given: dict[str, Array]) -> Transform:
    """The transform of a built-in family. Raises `ValueError` for parameters that do not suit."""
    require_parameters(name, given)
    names, positive, family = FAMILIES[name]
    given = own_parameters(name, given)
    _require_valid(given, positive.split())
    return family(*(given[key] for key in names.split()))


def require_parameters(name: str, keys: Collection[str]) -> None:
    """Raise `ValueError` unless the family exists and is given by parameters of these names."""
    if name not in FAMILIES:
        advice = suggestion(name, [*FAMILIES, "empirical"])
        raise ValueError(f"no distribution '{name}'. {advice} Or use scipy.NAME.")
    names, own = FAMILIES[name][0].split(), own_parameters(name, dict.fromkeys(keys, np.array(1.0)))
    if own.keys() != set(names):
        also = ", or mean and std" * (name in _BY_MOMENTS)
        raise ValueError(f"{name} takes {listing(names)}{also}, not {listing(own) or 'nothing'}.")


def with_defaults(name: str, given: dict[str, Array]) -> dict[str, Array]:
    """The given parameters, and the defaults that the family takes for those that are left out."""
    usual = {key: np.array(float(value)) for key, value in _DEFAULTS.get(name, {}).items()}
    is_by_moments = "cov" in given or (name in _BY_MOMENTS and "mean" in given)
    return given if is_by_moments else usual | given


def own_parameters(name: str, given: dict[str, Array]) -> dict[str, Array]:
    """The parameters that the family is made from, whichever ones the config gives."""
    return {k: np.array(v) for k, v in _DEFAULTS.get(name, {}).items()} | _in_own_terms(name, given)


def _in_own_terms(name: str, given: dict[str, Array]) -> dict[str, Array]:
    """From a coefficient of variation to a std, and from moments to a shape and a scale."""
    if "cov" in given:
        if given.keys() != {"mean", "cov"} or np.any(given["mean"] == 0):
            raise ValueError("cov takes the place of std, beside a mean that is not 0.")
        _require_valid(given, ["cov"])
        given = {"mean": given["mean"], "std": given["cov"] * np.abs(given["mean"])}
    if name in _BY_MOMENTS and given.keys() == {"mean", "std"}:
        _require_valid(given, ["std"] if name == "uniform" else ["mean", "std"])
        return _BY_MOMENTS[name](given["mean"], given["std"])
    return given


def _weibull_by_moments(mean: Array, std: Array) -> dict[str, Array]:
    """The coefficient of variation falls as the shape rises, so bisection finds that."""
    from scipy.special import gammaln

    wanted, (low, high) = np.log1p(np.square(std / mean)), np.log([0.02, 1e5])
    for _ in range(60):
        shape = np.exp(middle := (low + high) / 2)
        found = gammaln(1 + 2 / shape) - 2 * gammaln(1 + 1 / shape)
        low, high = np.where(found > wanted, middle, low), np.where(found > wanted, high, middle)
    if not np.allclose(found, wanted, rtol=1e-3, atol=0):
        raise ValueError("this std is too small or too large for its mean.")
    return {"shape": shape, "scale": mean * np.exp(-gammaln(1 + 1 / shape))}


_BY_MOMENTS: dict[str, Callable[[Array, Array], dict[str, Array]]] = {
    "weibull": _weibull_by_moments,
    "gamma": lambda mean, std: {"shape": np.square(mean / std), "scale": np.square(std) / mean},
    "uniform": lambda mean, std: {"low": mean - 3**0.5 * std, "high": mean + 3**0.5 * std},
}


def range_faults(name: Any, given: dict[str, Array]) -> Iterator[tuple[Array, str]]:
    """For each rule of a built-in family's parameters: where they break it, and the rule."""
    positive = FAMILIES[name][1].split() if name in FAMILIES else []
    if name in _BY_MOMENTS or "cov" in given:
        positive += ["std", "cov", *["mean"] * (name in ("weibull", "gamma"))]
    return _faults(given, [key for key in positive if key in given])


def _faults(given: dict[str, Array], positive: list[str]) -> Iterator[tuple[Array, str]]:
    for name in positive:
        yield given[name] <= 0, f"{name} must be above 0."
    if "low" in given and "high" in given:
        yield given["low"] > given["high"], "low is above high. Exchange them."
    chances = given.get("p", given.get("probabilities", np.array(0)))
    yield (chances < 0) | (chances > 1), "a probability is from 0 to 1."


def _require_valid(given: dict[str, Array], positive: list[str]) -> None:
    for is_broken, rule in _faults(given, positive):
        if np.any(is_broken):
            raise ValueError(rule)
    chances = given.get("probabilities", np.array(0))
    if "values" in given and not (
        given["values"].shape == chances.shape != ()
        and math.isclose(chances.sum(), 1, abs_tol=1e-6)
    ):
        raise ValueError("give a list of probabilities that sum to 1, one for each value.")
