"""Rare events whose probabilities are known exactly, or by quadrature."""

import math
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

TAIL = stats.norm.sf


class Case(NamedTuple):
    formula: str
    variables: dict
    event: dict
    truth: float
    # The most that it may cost, where there is a target.
    cost: float | None = None
    correlation: object = None

    @property
    def config(self):
        problem = {"formula": self.formula, "variables": self.variables}
        problem |= {"name": "model", "correlation": self.correlation}
        return {"problem": problem, "event": self.event}


def inputs(size, distribution="normal", **parameters):
    return {"z": {"distribution": distribution, "size": size, **parameters}}


def above(level):
    return {"at_least": level}


def normal_mean(function):
    def weighted(t):
        return function(t) * stats.norm.pdf(t)

    return integrate.quad(weighted, -12, 12, epsabs=0, limit=200)[0]


def any_of(chances):
    return -math.expm1(np.log1p(-np.asarray(chances)).sum())


FAILS = {"at_most": 0}
BRIDGE = "min(z[0] + z[3], z[1] + z[4], z[0] + z[2] + z[4], z[1] + z[2] + z[3])"
FOUR_BRANCH = (
    "min(3 + 0.1 * (z[0] - z[1])^2 - abs(z[0] + z[1]) / sqrt(2), 7 / sqrt(2) - abs(z[0] - z[1]))"
)
LOG_VARIANCES = math.log1p(0.1**2), math.log1p(0.25**2)

MARGINS = np.linspace(4.5, 5.5, 41)

STANDARD = {
    "bridge": Case(
        BRIDGE,
        inputs(5, "exponential", mean=[0.25, 0.4, 0.1, 0.3, 0.2]),
        above(2),
        1.3424598e-5,
        60,
    ),
    "linear 2": Case("sum(z) / sqrt(2)", inputs(2), above(5), TAIL(5), 12),
    "linear 20": Case("sum(z) / sqrt(20)", inputs(20), above(5), TAIL(5), 12),
    "linear 100": Case("sum(z) / 10", inputs(100), above(5), TAIL(5), 100),
    "two-sided": Case("abs(z[0])", inputs(2), above(4.5), 2 * TAIL(4.5), 12),
    "four-branch": Case(FOUR_BRANCH, inputs(2), FAILS, 2.222795e-3, 12),
    "parabola": Case("5 - z[1] - 0.5 * (z[0] - 0.1)^2", inputs(2), FAILS, 3.0163e-3),
    "narrow": Case("3.5 - z[0] + sum(z[1:]^2)", inputs(5), FAILS, 2.8102e-6),
}
FURTHER = {
    "lognormal margin": Case(
        "strength - load",
        {
            "strength": {"distribution": "lognormal", "mean": 120, "std": 12},
            "load": {"distribution": "lognormal", "mean": 30, "std": 7.5},
        },
        FAILS,
        TAIL((math.log(4) + np.diff(LOG_VARIANCES)[0] / 2) / math.sqrt(sum(LOG_VARIANCES))),
    ),
    "correlated sum": Case(
        "sum(z)", inputs(10), above(35), TAIL(35 / math.sqrt(55)), correlation=0.5
    ),
    "correlated parallel": Case(
        "min(z)",
        inputs(4),
        above(3),
        normal_mean(lambda t: TAIL((3 - 0.6 * t) / 0.8) ** 4),
        correlation=0.36,
    ),
    "series of 10": Case("max(z)", inputs(10), above(5), any_of([TAIL(5)] * 10)),
    "weakest of 5": Case(
        "min(z)", inputs(5, "weibull", shape=3, scale=10), {"at_most": 0.1}, -math.expm1(-5e-6)
    ),
    "parallel of 5": Case("min(z)", inputs(5), above(2), TAIL(2) ** 5),
    "steep branch": Case(
        "min(4.5 - z[0], 8 * (4.2 - z[1]))", inputs(2), FAILS, 1 - (1 - TAIL(4.5)) * (1 - TAIL(4.2))
    ),
    "shell 10": Case("sum(z^2)", inputs(10), above(50), stats.chi2.sf(50, 10)),
    "small ball": Case(
        "(z[0] - 3)^2 + sum(z[1:]^2)", inputs(3), {"at_most": 0.04}, stats.ncx2.cdf(0.04, 3, 9)
    ),
    "100 exponentials": Case(
        "sum(z)", inputs(100, "exponential", mean=1), above(155), stats.gamma.sf(155, 100)
    ),
    "two-sided 50": Case("abs(sum(z)) / sqrt(50)", inputs(50), above(4.5), 2 * TAIL(4.5)),
    "30 uniforms": Case("sum(z)", inputs(30, "uniform"), above(22), stats.irwinhall.sf(22, 30)),
    "30 coins": Case(
        "sum(z)", inputs(30, "bernoulli", p=0.1), above(14), stats.binom.sf(13, 30, 0.1)
    ),
    "plateau": Case("max(floor(z[0] + z[1]) - 3, 0)", inputs(2), above(4), TAIL(7 / math.sqrt(2))),
    "not rare": Case("z[0] + z[1]", inputs(2), above(1), TAIL(1 / math.sqrt(2))),
}
# Dozens of separate ways to fail.
SYSTEMS = {
    "series of 50": Case("max(z)", inputs(50), above(5), any_of([TAIL(5)] * 50)),
    "uneven series": Case(
        f"max(z - {MARGINS.tolist()})", inputs(41), above(0), any_of(TAIL(MARGINS))
    ),
    "either side of 20": Case("max(abs(z))", inputs(20), above(6), any_of([2 * TAIL(6)] * 20)),
    "3 of 30 parts": Case("sum(z > 3)", inputs(30), above(3), stats.binom.sf(2, 30, TAIL(3))),
    "4 of 40 switches": Case(
        "sum(z)", inputs(40, "bernoulli", p=0.001), above(4), stats.binom.sf(3, 40, 0.001)
    ),
    "30 under one load": Case(
        "0.6 * z[0] - 0.8 * min(z[1:])",
        inputs(31),
        above(5),
        normal_mean(lambda t: -math.expm1(30 * stats.norm.logcdf((5 - 0.6 * t) / 0.8))),
    ),
}
# The same, where each way needs two inputs of its own. The default does not master these.
BEYOND_REACH = {
    "any of 20 pairs": Case(
        "max(z[:20] - z[20:])", inputs(40), above(7), any_of([TAIL(7 / math.sqrt(2))] * 20)
    ),
}
