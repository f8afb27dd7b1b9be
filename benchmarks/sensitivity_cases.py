"""Events whose probability is a closed form of the inputs' parameters, and so can be derived."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.rare_cases import TAIL, normal_mean


class SlopeCase(NamedTuple):
    event: str
    variables: dict
    # The probability, from each input's parameters.
    probability: Callable
    options: dict = {}  # noqa: RUF012

    @property
    def config(self):
        problem = {"name": "model", "variables": self.variables, **self.options}
        return {"problem": problem, "event": self.event}


def true_slopes(case):
    """By central differences, for each parameter that is one number."""

    def log_probability(name, key, change):
        own = case.variables[name]
        return math.log(case.probability(**case.variables | {name: own | {key: own[key] + change}}))

    slopes = {}
    for name, variable in case.variables.items():
        for key, value in variable.items():
            if key != "size" and not isinstance(value, str):
                step = 1e-4 * (abs(value) or 1)
                ends = [log_probability(name, key, way * step) for way in (-1, 1)]
                slopes[name, key] = (ends[1] - ends[0]) / (2 * step)
    return slopes


def of(distribution, **parameters):
    return {"distribution": distribution, **parameters}


def margin(correlation):
    def probability(strength, load):
        spreads = strength["std"], load["std"]
        variance = spreads[0] ** 2 + spreads[1] ** 2 - 2 * correlation * math.prod(spreads)
        return TAIL((strength["mean"] - load["mean"]) / math.sqrt(variance))

    return probability


def log_moments(own):
    variance = math.log1p(own.get("cov", own.get("std", 0) / own["mean"]) ** 2)
    return {"mean": math.log(own["mean"]) - variance / 2, "std": math.sqrt(variance)}


def gumbel(own):
    scale = own["std"] * math.sqrt(6) / math.pi
    return stats.gumbel_r(own["mean"] - np.euler_gamma * scale, scale)


def both_coins(a, b):
    """Under a normal copula with the correlation 0.64, by their common factor."""
    steps = stats.norm.isf([a["p"], b["p"]])
    return normal_mean(lambda t: TAIL((steps - 0.8 * t) / 0.6).prod())


NORMALS = {"strength": of("normal", mean=180, std=10), "load": of("normal", mean=100, std=20)}
FAILS = "load >= strength"
CASES = {
    "normal": SlopeCase(FAILS, NORMALS, margin(0)),
    "correlated": SlopeCase(FAILS, NORMALS, margin(0.6), {"correlation": 0.6}),
    "lognormal": SlopeCase(
        FAILS,
        {"strength": of("lognormal", mean=120, cov=0.1), "load": of("lognormal", mean=30, std=7.5)},
        lambda strength, load: margin(0)(log_moments(strength), log_moments(load)),
    ),
    "Gumbel": SlopeCase(
        "wind >= 90 + gust",
        {"wind": of("gumbel", mean=30, std=6), "gust": of("normal", mean=0, std=4)},
        lambda wind, gust: normal_mean(
            lambda t: gumbel(wind).sf(90 + gust["mean"] + gust["std"] * t)
        ),
    ),
    "Weibull and gamma": SlopeCase(
        "wire <= 1 and rain >= 30",
        {"wire": of("weibull", shape=3, scale=10), "rain": of("gamma", shape=2, scale=3)},
        lambda wire, rain: (
            stats.weibull_min.cdf(1, wire["shape"], 0, wire["scale"])
            * stats.gamma.sf(30, rain["shape"], 0, rain["scale"])
        ),
    ),
    "Bernoulli": SlopeCase(
        "sum(pumps) >= 6 or (valve and sum(pumps) >= 4)",
        {"pumps": of("bernoulli", p=0.01, size=20), "valve": of("bernoulli", p=0.002)},
        lambda pumps, valve: stats.binom.sf([5, 3], 20, pumps["p"]) @ [1 - valve["p"], valve["p"]],
    ),
    "correlated Bernoulli": SlopeCase(
        "a + b >= 2",
        {"a": of("bernoulli", p=0.001), "b": of("bernoulli", p=0.0002)},
        both_coins,
        {"correlation": 0.64},
    ),
    "Poisson": SlopeCase(
        "sum(calls) >= 30",
        {"calls": of("scipy.poisson", mu=2, size=5)},
        lambda calls: stats.poisson.sf(29, 5 * calls["mu"]),
    ),
    "dependent": SlopeCase(
        "b >= 14",
        {"a": of("normal", mean=1, std=1), "b": of("normal", mean="2 * a", std=2)},
        lambda a, b: TAIL((14 - 2 * a["mean"]) / math.hypot(2 * a["std"], b["std"])),
    ),
}
